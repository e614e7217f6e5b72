"""The screen model: frames → block symbols → contexts → tree → loss or sample."""
