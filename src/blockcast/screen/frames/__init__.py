"""Blocks, the recent frames, and the context variables read from them."""
