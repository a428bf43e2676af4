"""Routes that cover streets."""
