"""Solvers that find least-cost paths on a grid."""
