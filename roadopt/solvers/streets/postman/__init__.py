"""Solvers that route crews along every street."""
