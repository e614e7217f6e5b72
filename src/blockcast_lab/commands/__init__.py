"""What each command of `blockcast` does."""
