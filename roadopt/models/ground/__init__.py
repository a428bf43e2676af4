"""The terrain, and the zones, points and streams on it."""
