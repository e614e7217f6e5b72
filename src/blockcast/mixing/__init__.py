"""Context mixing, after Mahoney's PAQ: context tables, a gate, a mixer, and outcome heads."""
