"""The ground as rasters and as triangles."""
