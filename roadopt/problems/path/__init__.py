"""The least-cost path, and its check."""
