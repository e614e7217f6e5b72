"""The sprite layer, which sees the screen as sprites over scenery."""
