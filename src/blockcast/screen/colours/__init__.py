"""RGB frames: the palette, and the exact colours that it cannot hold."""
