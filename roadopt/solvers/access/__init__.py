"""Solvers for a network of access roads: a layout on a grid, and then a road for each branch."""
