"""Running a model over a source of frames, and what comes of it."""
