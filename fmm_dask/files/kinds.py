"""What kind of file one is, by how it begins, so that a refusal can say what was given."""

import re
from pathlib import Path

GEOPACKAGE, SHAPEFILE, GEOJSON = "a GeoPackage", "a shapefile", "GeoJSON"
GEOTIFF, ASCII_GRID = "a GeoTIFF", "an ASCII grid"
_STARTS = {
    GEOPACKAGE: rb"SQLite format 3",
    SHAPEFILE: rb"\x00\x00\x27\x0a",
    GEOTIFF: rb"II[*+]\x00|MM\x00[*+]",
    ASCII_GRID: rb"(?i)\s*ncols\s+\d+\s+nrows\s",
    GEOJSON: rb'(?s)[^,;]{0,9}\{.*?"type"\s*:\s*"(Feature|(Multi)?(Point|LineString|Polygon))',
    "JSON": rb'\s*\[?\s*\{\s*"',
    "KML": rb"(?s)\W*<.*?<kml\b",
    "a virtual GDAL file, which only points to others": rb"\s*<(OGR)?VRT",
    "a log of NMEA sentences": rb"(?s)(.*?\$G[A-Z](RMC|GGA|GLL),\d){2}",
    "in Argos's DIAG format": rb"(?s).*?Date : .{0,60}?LC : .{0,60}?Lat1 : ",
    "in Argos's DS format": rb"(?s)(.*?\n)?\d{4,5} +\d{5,6} +\d+ +\d+ [A-Z]\s+([0-3ABZ] )?\d{4}-\d\d-",
    "an IGC flight log": rb"(?s)A.*?\nHFDTE",
    "a Garmin FIT file": rb"(?s).{8}\.FIT",
    "a Garmin TCX file": rb"(?s)\W*<.*?<TrainingCenterDatabase",
    "R's own data (.rds or .RData)": rb"RD[XA]\d\n|X\n\x00\x00\x00",
    "MATLAB's own data": rb"MATLAB \d",
    "NetCDF or HDF": rb"CDF[\x01\x02\x05]|\x89HDF|\x0e\x03\x13\x01",
    "an Access database": rb"(?s).{4}Standard (Jet|ACE) DB",
    "a dBase table, perhaps of a shapefile": rb"(?s)[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\x00\x00",
    "an Arrow or Feather file": rb"ARROW1|FEA1",
    "an ERDAS Imagine raster": rb"EHFA_HEADER_TAG",
    "a PDF document": rb"%PDF-",
    "a picture": rb"\x89PNG|\xff\xd8\xff",
    "a 7-Zip, RAR or tar archive": rb"(?s)7z\xbc\xaf|Rar!\x1a|.{257}ustar[\x00 ]",
    "a zip archive": rb"PK\x03\x04",
}
START_BYTES = 4096


def kind_of(start: bytes) -> str | None:
    """What follows "The file is", given its first `START_BYTES`; None for a table or an unknown kind."""
    return next((kind for kind, pattern in _STARTS.items() if re.match(pattern, start)), None)


def kind_of_file(path: Path) -> str | None:
    with path.open("rb") as stream:
        return kind_of(stream.read(START_BYTES))
