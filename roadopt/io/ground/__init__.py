"""Reading terrain from rasters and surveys."""
