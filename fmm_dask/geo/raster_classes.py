"""The names of a raster's classes, from the files that GDAL and ArcGIS keep beside it."""

from contextlib import suppress
from pathlib import Path

from fmm_dask.geo.gdal import address_of, import_pyogrio


def _named(columns: dict[str, list]) -> dict[int, str]:
    """From an attribute table: its column `value`, and its first one of words."""
    values = next((cells for name, cells in columns.items() if name.lower() in ("value", "id")), None)
    for cells in columns.values():
        if any(isinstance(cell, str) and any(map(str.isalpha, cell)) for cell in cells):
            pairs = zip(values or range(len(cells)), cells, strict=True)
            return {int(float(value)): name.strip() for value, name in pairs if name and name.strip()}
    return {}


def _of_gdal(path: Path, band: int) -> dict[int, str]:
    from defusedxml import ElementTree

    root, own = ElementTree.parse(path).getroot(), f"PAMRasterBand[@band='{band}']"
    fields = [field.findtext("Name", "") for field in root.iterfind(f"{own}/*/FieldDefn")]
    rows = [[cell.text for cell in row] for row in root.iterfind(f"{own}/*/Row")]
    table = {name: [row[index] for row in rows] for index, name in enumerate(fields)}
    return _named({"name": [each.text for each in root.iterfind(f"{own}/CategoryNames/*")]}) or _named(table)


def _of_arcgis(path: Path, band: int) -> dict[int, str]:
    meta, _, _, fields = import_pyogrio(path.name).raw.read(address_of(path))
    return _named({name: cells.tolist() for name, cells in zip(meta["fields"], fields, strict=True)})


def class_names(raster: Path, band: int) -> dict[int, str]:
    """By value. Names are only labels, so a damaged file gives none and stops nothing."""
    for suffix, read in ((".aux.xml", _of_gdal), (".vat.dbf", _of_arcgis)):
        beside = raster.with_name(raster.name + suffix)
        with suppress(SyntaxError, ValueError, TypeError, IndexError, RuntimeError, OSError):
            if beside.is_file() and (names := read(beside, band)):
                return names
    return {}
