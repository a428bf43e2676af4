"""Drawings of a road."""
