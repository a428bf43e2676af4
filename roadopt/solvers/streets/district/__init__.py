"""Solvers that divide streets into lots."""
