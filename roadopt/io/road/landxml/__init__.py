"""LandXML, whose points are northing first, then easting."""
