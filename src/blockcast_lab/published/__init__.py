"""Published results, and the protocols that they were measured under."""
