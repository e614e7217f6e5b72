"""What compiled code stands on: decorators, arrays, checks, hashes and random numbers."""
