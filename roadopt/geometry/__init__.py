"""Design standards, curves, cross-sections and volumes."""
