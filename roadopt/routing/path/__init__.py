"""Least-cost searches over a grid."""
