"""The registry of derived quantities. An entry makes a command, and a method of `Run`.

The command line reads this as it starts, so an entry names its functions as "module:function", and nothing
heavy is imported until one is used.
"""

import math
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from numbers import Real
from typing import TYPE_CHECKING, Any

from fmm_dask.errors import InputError
from fmm_dask.inference.settings import metres, one_of, whole_number

if TYPE_CHECKING:
    from datetime import timedelta, tzinfo

    import numpy as np

Function = Callable[..., Any] | str


def resolve(function: Function) -> Callable[..., Any]:
    return pkgutil.resolve_name(function) if isinstance(function, str) else function


class Output(Enum):
    """A kind of result, and the suffixes of the files that hold it."""

    TABLE = (".csv", ".parquet")
    POINTS = (".csv", ".parquet", ".geojson", ".gpkg")  # a table with x and y
    CONTOURS = (".geojson", ".gpkg")  # a table with a geometry
    GRID = (".tif", ".tiff", ".nc")  # a dataset of one animal


@dataclass(frozen=True)
class Option:
    """A keyword, and the flag of that name. `check(flag, value)` refuses the value or gives it as used."""

    name: str
    metavar: str
    help: str
    check: Callable[[str, Any], Any]
    kind: type = str  # what the command line makes of its text
    default: Any = None
    required: bool = False


def _duration(flag: str, value: Any) -> "timedelta":
    from fmm_dask.tracks.times.requested import parse_duration

    return parse_duration(value, flag)


def _zone(flag: str, value: Any) -> "tzinfo":
    from fmm_dask.tracks.times.timestamps import parse_zone

    return parse_zone(str(value))


def _instant(flag: str, value: Any) -> "np.datetime64":
    from fmm_dask.tracks.options import ReadOptions
    from fmm_dask.tracks.times.requested import parse_bound

    return parse_bound(str(value), flag, ReadOptions())


def _groups(flag: str, value: Any) -> dict[str, str]:
    from fmm_dask.tracks.groups import read_groups

    return read_groups(value)


def _speed(flag: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{flag} is in m/s and above 0, such as 0.02, not {value!r}.")
    return float(value)


EVERY = Option(
    "every", "TIME", "Duration of a step, such as 2h. Default: the typical fix interval.", _duration
)
TIMEZONE = Option("timezone", "ZONE", "Whose midnights, such as America/Denver. Default UTC.", _zone)
REST_SPEED = Option("rest_speed", "M/S", "Slower is rest. Default: to suit the animal.", _speed, float)
CELL_SIZE = Option(
    "cell_size", "METRES", "Side of the grid's cells. Default: to suit the track.", metres, float
)
START = Option("start", "TIME", "Use the path only from this time on, such as 2024-03-01. In UTC.", _instant)
END = Option("end", "TIME", "Use the path only up to this time; a date alone includes that day.", _instant)
GROUPS = Option("groups", "FILE", "A table with the columns id and group, to compare the groups.", _groups)
SHARED_EVERY = replace(
    EVERY, help="Duration of every animal's step, such as 2h. Default: the median fix interval."
)
WITHIN = Option("within", "METRES", "Two animals that are this close are in contact.", metres, float)
CONTACT_EVERY = replace(
    EVERY, help="Step at which paths are compared. Default: an eighth of the fix interval."
)
RASTER = Option(
    "raster", "FILE", "A GeoTIFF in any coordinate system.", lambda _, value: value, required=True
)
MAX_GAP = Option("max_gap", "TIME", "Leave out the time in longer gaps between fixes.", _duration)
BAND = Option(
    "band",
    "N",
    "The raster's band, if it has several.",
    lambda flag, value: whole_number(flag, value, 1, 65_535),
    int,
)
VALUES = Option(
    "values",
    "classes|numbers",
    "What the raster holds. Default: classes, if it has 50 whole values or fewer.",
    lambda flag, value: one_of(flag, value, ("classes", "numbers")),
)
FEWEST_SAMPLES, USUAL_SAMPLES = 40, 400
SAMPLES = Option(
    "samples",
    "N",
    f"Path draws. Default {USUAL_SAMPLES}, or fewer for a very long track.",
    lambda flag, value: whole_number(flag, value, FEWEST_SAMPLES, 100_000),
    int,
)
RANGE_SAMPLES = replace(SAMPLES, help=f"Path draws. Default {FEWEST_SAMPLES}.")
SEED = Option(
    "seed",
    "S",
    "Seed of the draws. Default 0.",
    lambda flag, value: whole_number(flag, value, 0, 2**63 - 1),
    int,
    0,
)


@dataclass(frozen=True)
class Quantity:
    """`outputs` gives a recipe, a function from a `Plan` to a `Job`, for each kind of result.

    The first is what Python returns and the command prints. The suffix of `--out` chooses the one written.
    """

    name: str  # of the method; the command has hyphens for its underscores
    help: str
    outputs: Mapping[Output, Function]
    options: tuple[Option, ...] = ()
    draws_paths: bool = True  # and so takes --samples, --seed and the cluster's options
    pools_animals: bool = False  # its recipes take a list of every animal's plan
    on_a_terminal: Function | None = None  # the table as text, in place of CSV
    samples: Option = SAMPLES
    rounds: tuple[float, ...] = (1,)  # of tasks, each with its weight in the progress bar

    @property
    def returned(self) -> Output:
        return next(iter(self.outputs))

    @property
    def suffixes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(suffix for output in self.outputs for suffix in output.value))

    @property
    def all_options(self) -> tuple[Option, ...]:
        return (*self.options, self.samples, SEED) if self.draws_paths else self.options


def per_animal(function: Function) -> Function:
    """The recipe of a table with a row for each animal, and for each column its median and limits.

    `function(paths, seconds, ground, **options)` takes (draw, time, 2) paths at `seconds` from the first fix,
    and gives each column's name and (draw,) values. The times are those of `--every`, and the track's ends.
    """
    return lambda plan: resolve("fmm_dask.api.recipes:by_animal")(plan, resolve(function))


def per_step(function: Function) -> Function:
    """As `per_animal`, with a row for each step of `--every`. The values are (draw, time - 1)."""
    return lambda plan: resolve("fmm_dask.api.recipes:by_step")(plan, resolve(function))


QUANTITIES: dict[str, Quantity] = {}


def register(quantity: Quantity) -> None:
    if QUANTITIES.setdefault(quantity.name, quantity) is not quantity:
        raise ValueError(f"There is a quantity {quantity.name!r} already.")


register(
    Quantity(
        "activity",
        "Tabulate activity over time: low is rest, high is travel.",
        {Output.TABLE: "fmm_dask.api.recipes:activity"},
        draws_paths=False,
    )
)
register(
    Quantity(
        "fixes",
        "List the fitted fixes, each with its outlier probability.",
        {Output.POINTS: "fmm_dask.api.recipes:fixes"},
        draws_paths=False,
    )
)
register(
    Quantity(
        "speed", "Tabulate speed over time, in m/s.", {Output.TABLE: "fmm_dask.api.recipes:speed"}, (EVERY,)
    )
)
register(
    Quantity(
        "distance",
        "Tabulate distance, path length and net displacement by day.",
        {Output.TABLE: "fmm_dask.api.recipes:distance"},
        (EVERY, TIMEZONE),
    )
)
register(
    Quantity(
        "bouts",
        "List the bouts of rest and travel, and their places.",
        {Output.POINTS: "fmm_dask.api.recipes:bouts"},
        (REST_SPEED,),
    )
)
register(
    Quantity(
        "table",
        "Compare the animals, a row each.",
        {Output.TABLE: "fmm_dask.api.recipes:table"},
        (EVERY,),
        on_a_terminal="fmm_dask.results.table_text:format_animals",
    )
)
register(
    Quantity(
        "occurrence",
        "Map where one animal spent its time.",
        {Output.GRID: "fmm_dask.api.recipes:occurrence", Output.CONTOURS: "fmm_dask.api.recipes:contours"},
        (CELL_SIZE,),
    )
)
register(
    Quantity(
        "contours",
        "Outline where each animal spent 50 % and 95 % of its time.",
        {Output.CONTOURS: "fmm_dask.api.recipes:contours"},
        (CELL_SIZE,),
    )
)
register(
    Quantity(
        "home_range",
        "Estimate each animal's home range, and say whether it has one.",
        {
            Output.TABLE: "fmm_dask.api.ranges:table",
            Output.GRID: "fmm_dask.api.ranges:grid",
            Output.CONTOURS: "fmm_dask.api.ranges:contours",
        },
        (START, END, CELL_SIZE),
        samples=RANGE_SAMPLES,
    )
)
register(
    Quantity(
        "population",
        "Estimate the population's means, and the variation between animals.",
        {Output.TABLE: "fmm_dask.api.populations:table"},
        (GROUPS, START, END, SHARED_EVERY, REST_SPEED),
        pools_animals=True,
    )
)
register(
    Quantity(
        "encounters",
        "Give each pair's overlap of ranges, and with --within its time in contact.\n\n"
        "A .geojson or .gpkg gets the episodes of contact, which `contacts` lists.",
        {Output.TABLE: "fmm_dask.api.encounters:table", Output.POINTS: "fmm_dask.api.encounters:episodes"},
        (WITHIN, START, END, CONTACT_EVERY),
        pools_animals=True,
        rounds=(1, 2),
    )
)
register(
    Quantity(
        "contacts",
        "List the episodes in which two animals were --within a distance.",
        {Output.POINTS: "fmm_dask.api.encounters:episodes"},
        (replace(WITHIN, required=True), START, END, CONTACT_EVERY),
        pools_animals=True,
        rounds=(1, 2),
    )
)
register(
    Quantity(
        "effects",
        "Give each covariate's effect, as a factor on speed.",
        {Output.TABLE: "fmm_dask.api.surroundings:effects"},
        samples=RANGE_SAMPLES,
    )
)
register(
    Quantity(
        "rhythm",
        "Tabulate activity by the hour of local solar time.",
        {Output.TABLE: "fmm_dask.api.surroundings:rhythm"},
        samples=replace(SAMPLES, help="Path draws. Default 100, or fewer for a very long track."),
    )
)
register(
    Quantity(
        "habitat",
        "Read a raster along the paths, beside what each home range offers.",
        {Output.TABLE: "fmm_dask.api.surroundings:habitat"},
        (RASTER, BAND, VALUES, REST_SPEED, MAX_GAP),
        pools_animals=True,
    )
)
