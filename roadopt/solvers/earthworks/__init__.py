"""Solvers that allocate and haul soil."""
