"""Videos, plots' axes and the keyboard player."""
