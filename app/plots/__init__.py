"""Figures, built without pyplot so that they need no screen and no global state."""
