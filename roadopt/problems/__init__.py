"""The jobs: each problem, its result and its check."""
