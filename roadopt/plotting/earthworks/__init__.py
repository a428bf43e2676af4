"""Drawings of earthworks."""
