"""Reading tables of earthwork."""
