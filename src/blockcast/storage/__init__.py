"""Files, and the formats of models and configs."""
