"""CSV and GeoJSON.

GeoJSON's points are put together here, a column at a time. For 200,000 rows that takes 0.7 s, against 1.5 s
by pyogrio, which is only an extra, and 1.6 s by pandas with shapely, which also rounds the numbers.
"""

import json
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fmm_dask.results.export.rows import Rows, floats, map_longitudes


def _csv_cells(rows: Rows, cells: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(cells.type):
        return rows.iso_times(cells)
    if not pa.types.is_string(cells.type):
        return cells
    # A spreadsheet would run such a cell as a formula; an apostrophe makes it text.
    escaped = pc.replace_substring_regex(cells, r"^([\s\pZ]*[=+\-@]|[\t\r\n])", r"'\1", max_replacements=1)
    return pc.if_else(pc.match_substring_regex(cells, r"^-\d+(\.\d+)?$"), cells, escaped)


def write_csv(rows: Rows, path: Path) -> None:
    from pyarrow import csv

    header = pa.record_batch({name: [name] for name in rows.schema.names})
    with path.open("wb") as stream:
        for batch in chain([header], rows):
            columns = [_csv_cells(rows, column) for column in batch.columns]
            # Arrow quotes all text or none. Some spreadsheets also split at semicolons and tabs.
            texts = (column for column in columns if pa.types.is_string(column.type))
            needs_quotes = any(pc.match_substring_regex(text, r'[",;\t\r\n]').true_count for text in texts)
            style = csv.WriteOptions(include_header=False, quoting_style="needed" if needs_quotes else "none")
            csv.write_csv(pa.record_batch(columns, names=batch.schema.names), stream, style)


def _joined(*parts: Any, separator: str = "") -> pa.Array:
    return pc.binary_join_element_wise(*parts, separator)


def _json_values(rows: Rows, cells: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(cells.type):
        return _joined('"', rows.iso_times(cells), '"')
    if pa.types.is_string(cells.type):
        encoded = cells.dictionary_encode()
        spelled = [json.dumps(text, ensure_ascii=False) for text in encoded.dictionary.to_pylist()]
        return pa.array(spelled, pa.string()).take(encoded.indices)
    if pa.types.is_floating(cells.type):
        return pc.if_else(pc.is_finite(cells), cells, None).cast(pa.string())
    return cells.cast(pa.string())


def write_geojson(rows: Rows, path: Path) -> None:
    """RFC 7946 points. A row with no position keeps its place, with a null geometry."""
    with path.open("wb") as stream:
        stream.write(b'{"type":"FeatureCollection","features":[\n')
        for index, batch in enumerate(rows):
            lon, lat = (
                _json_values(rows, pa.array(v)) for v in (map_longitudes(batch), floats(batch, "lat"))
            )
            point = _joined('{"type":"Point","coordinates":[', lon, ",", lat, "]}").fill_null("null")
            pairs = (
                _joined(json.dumps(name), ":", _json_values(rows, batch[name]).fill_null("null"))
                for name in batch.schema.names
            )
            properties = _joined(*pairs, separator=",")
            features = _joined('{"type":"Feature","geometry":', point, ',"properties":{', properties, "}}")
            stream.write(b",\n" if index else b"")
            lines = pa.ListArray.from_arrays([0, len(features)], features)
            stream.write(pc.binary_join(lines, ",\n")[0].as_buffer())
        stream.write(b"\n]}\n")
