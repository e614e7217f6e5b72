"""Running many evaluations from one config."""
