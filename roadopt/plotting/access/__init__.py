"""Drawings of access networks."""
