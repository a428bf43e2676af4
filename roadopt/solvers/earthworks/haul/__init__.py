"""Solvers that route the vehicles that move soil."""
