"""The wide features of an object layer, from which an agent learns its values."""
