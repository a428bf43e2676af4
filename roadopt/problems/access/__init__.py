"""A network of access roads: its problem, its result and its check."""
