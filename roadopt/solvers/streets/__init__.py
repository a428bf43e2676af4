"""Solvers for routes that cover streets."""
