"""Drawings of traffic and lane changes."""
