"""Solvers for traffic assignment and network design."""
