"""Frozen models of the world: terrain, zones, roads, prices and traffic."""
