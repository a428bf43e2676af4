"""Exchanging roads with GIS and CAD."""
