"""A layer's forecast of the frame, and the interface through which coders read it."""
