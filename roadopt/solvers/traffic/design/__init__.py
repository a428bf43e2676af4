"""Solvers that choose lane changes."""
