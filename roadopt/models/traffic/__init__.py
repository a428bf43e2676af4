"""Trips, and the directed links that carry them."""
