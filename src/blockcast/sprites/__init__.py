"""The fast world model for planning, which sees the screen as sprites over scenery."""
