"""Small exact recordings. docs/formats.md describes the bytes."""
