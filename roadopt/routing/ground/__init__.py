"""Where water flows."""
