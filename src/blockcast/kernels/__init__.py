"""What compiled code stands on: decorators, arrays, structs, hashes and random numbers."""
