"""Designing a road: the problems, the result and its check."""
