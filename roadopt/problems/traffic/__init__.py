"""Traffic assignment and network design."""
