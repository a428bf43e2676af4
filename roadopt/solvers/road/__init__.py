"""Solvers for a road's plan and profile."""
