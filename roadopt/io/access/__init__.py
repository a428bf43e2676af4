"""Reading and exporting access networks."""
