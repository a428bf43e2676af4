"""Solvers that decide how much soil goes where."""
