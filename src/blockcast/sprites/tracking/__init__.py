"""From frames to what happened: objects, their moves, and changes to the scenery."""
