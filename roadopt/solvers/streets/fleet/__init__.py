"""Solvers for vehicles with loads and shifts on streets."""
