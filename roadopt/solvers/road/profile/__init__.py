"""Solvers that choose the profile of a given plan."""
