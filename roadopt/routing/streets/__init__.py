"""Joins, flows and cuts for routes that cover streets."""
