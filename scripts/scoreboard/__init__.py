"""Every development game, beside a stored baseline. docs/scoreboard.md defines the figures."""
