"""Opening a vector file through GDAL."""

GEOPACKAGE, SHAPEFILE = b"SQLite format 3", b"\x00\x00\x27\x0a"  # how the files begin
