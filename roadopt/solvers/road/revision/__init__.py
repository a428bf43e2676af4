"""Designing stretches of a road again."""
