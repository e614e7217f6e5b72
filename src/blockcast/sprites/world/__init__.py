"""A moment of play, the tables that it refers to, and how events change it."""
