"""Allocating and hauling soil."""
