"""Cheapest trees that join terminals to a root, where an arc costs more the more flows along it."""
