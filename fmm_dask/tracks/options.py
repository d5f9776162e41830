"""What a user can say about a file when the file does not say it itself."""

from dataclasses import dataclass, field, fields
from typing import Any

from fmm_dask.errors import InputError

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "clock_change": ("earlier", "later", "drop"),
    "decimal": (".", ","),
}
SUN = "sun"
_NUMBER_FORMATS = ("unix", "unix-ms", "unix-us", "unix-ns", "excel")


def _option(metavar: str, help_text: str, default: Any = None) -> Any:
    return field(default=default, metadata={"help": help_text, "metavar": metavar})


EVERYONE = "all"  # the group that holds every animal


def flag(name: str) -> str:
    """An option's spelling on the command line."""
    return "--id" if name == "ids" else "--" + name.replace("_", "-")


@dataclass(frozen=True)
class ReadOptions:
    """Options for reading tracks. A column is given by its name, or by its number counted from 1."""

    ids: tuple[str, ...] = _option("ID", "Use only this animal; repeat for several.", ())
    start: str | None = _option("TIME", "Use only fixes from this time on, such as 2024-03-01.")
    end: str | None = _option("TIME", "Use only fixes up to this time; a date alone includes that day.")
    crs: str | None = _option("CRS", "Coordinate system of x and y, such as EPSG:32613, or local.")
    timezone: str | None = _option("ZONE", "Zone of times with no offset: Europe/Oslo, -07:00. Default UTC.")
    clock_change: str | None = _option(
        "earlier|later|drop", "What to do with local times in the hour that repeats when summer time ends."
    )
    id_column: str | None = _option("COLUMN", "Column that names the animal; none if all rows are one.")
    time_column: str | None = _option("COLUMN", "Column of the time, or DATE,TIME when they are apart.")
    lon_column: str | None = _option("COLUMN", "Column of the longitude, in degrees.")
    lat_column: str | None = _option("COLUMN", "Column of the latitude, in degrees.")
    x_column: str | None = _option("COLUMN", "Column of the projected x (easting).")
    y_column: str | None = _option("COLUMN", "Column of the projected y (northing).")
    accuracy_column: str | None = _option("COLUMN", "Column of each fix's error in metres (sd per axis).")
    dop_column: str | None = _option("COLUMN", "Column of the dilution of precision.")
    class_column: str | None = _option("COLUMN", "Column of the Argos location class.")
    no_header: bool = _option("", "The file has no column names; give the columns by number.", False)
    date_order: str | None = _option("dmy|mdy|ymd", "Order of day, month and year in dates like 01/02/03.")
    time_format: str | None = _option("FORMAT", "A pattern like '%d.%m.%Y %H:%M', or unix, unix-ms, excel.")
    encoding: str | None = _option("NAME", "Text encoding of the file, such as cp1250.")
    decimal: str | None = _option("MARK", "Decimal mark of numbers: '.' or ','.")
    sheet: str | None = _option("NAME", "Sheet of a workbook.")
    layer: str | None = _option("NAME", "Layer of a GeoPackage, or file within a zip archive.")
    valid_column: str | None = _option(
        "COLUMN[=VALUES]", "Column that marks good fixes: by yes and no, or as in status=A,B."
    )
    covariates: str | None = _option(
        "NAME,NAME", "Columns of numbers or categories that act on activity. The name sun needs no column."
    )
    deployments: Any = field(  # a path or a data frame
        default=None,
        metadata={
            "metavar": "TABLE",
            "help": "Use only fixes within these deployments: Movebank's reference data, or id, start, end.",
        },
    )

    def __post_init__(self) -> None:
        ids: Any = () if self.ids is None else self.ids
        several = hasattr(ids, "__iter__") and not isinstance(ids, str)
        object.__setattr__(self, "ids", tuple(map(str, ids if several else [ids])))
        # Python callers pass column numbers, EPSG codes, datetimes and zones as objects.
        for option in fields(self):
            value = getattr(self, option.name)
            if option.default is None and value is not None and option.name != "deployments":
                text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
                object.__setattr__(self, option.name, text.lower() if option.name in _CHOICES else text)
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                allowed = " or ".join(map(repr, choices))
                raise InputError(f"{flag(name)} must be {allowed}, not {getattr(self, name)!r}.")
        if self.time_format not in (None, *_NUMBER_FORMATS) and "%" not in str(self.time_format):
            raise InputError(
                f"--time-format must be a pattern like '%d.%m.%Y %H:%M' or one of "
                f"{', '.join(_NUMBER_FORMATS)}, not {self.time_format!r}."
            )
        if (self.lon_column or self.lat_column) and (self.x_column or self.y_column):
            raise InputError("Give --lon-column and --lat-column, or --x-column and --y-column, not both.")

    def column_options(self) -> list[str]:
        """The names of the column options that are set."""
        return [f.name for f in fields(self) if f.name.endswith("_column") and getattr(self, f.name)]

    def named_columns(self) -> list[str]:
        return [self.column(name) or "" for name in self.column_options()]

    def column(self, option: str) -> str | None:
        """The column that an option names."""
        given = getattr(self, option, None)
        return given.partition("=")[0] if given and option == "valid_column" else given

    def valid_values(self) -> list[str]:
        _, equals, values = (self.valid_column or "").partition("=")
        return [value.strip().casefold() for value in values.split(",")] if equals else []
