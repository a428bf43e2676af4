"""A road as sheets to print."""
