"""A road's plan, profile, limits, sections and volumes."""
