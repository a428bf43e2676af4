"""Solvers that choose a road's plan and profile."""
