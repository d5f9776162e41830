"""Planes, the ellipsoid, vector layers, rasters and the sun."""
