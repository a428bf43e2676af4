"""Drawings of streets and of routes on them."""
