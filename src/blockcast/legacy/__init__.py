"""The patch layer, which only old files and configs reach. Its losses must never change."""
