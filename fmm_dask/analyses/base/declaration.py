"""What an analysis declares. Its command, its method of `Run`, its R function and its reference follow."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import TYPE_CHECKING, Any

from fmm_dask.analyses.base.charts import Chart
from fmm_dask.analyses.base.columns import Column, frame
from fmm_dask.analyses.base.draws import Statistic
from fmm_dask.analyses.base.notices import Notice, by_period
from fmm_dask.analyses.base.options import OF_TIME, POPULATION, SAMPLES, SEED, Option
from fmm_dask.analyses.base.subject import Study, Subject
from fmm_dask.model.behaviour import STATES

if TYPE_CHECKING:
    import pandas as pd


class Output(Enum):
    """A kind of result, and the suffixes of the files that hold it."""

    TABLE = (".csv", ".parquet")
    POINTS = (".csv", ".parquet", ".geojson", ".gpkg", ".gpx")  # a table with x and y
    CONTOURS = (".geojson", ".gpkg")  # a table with a geometry
    GRID = (".tif", ".tiff", ".nc")  # a dataset of one animal, or with `across` of all


class Purpose(Enum):
    """The headings of the first page of the help."""

    FITTING = "Fit a study, and see what it found"
    WHERE = "Find where each animal went"
    HOW = "Find how far, how fast, when and why"
    PAPER = "Get the numbers and figures of a paper"
    TESTING = "Test the method"
    OTHER = "Other commands"


# For the `refused_states` of an analysis of whole journeys.
OF_JOURNEYS = dict.fromkeys(
    STATES, "A journey passes through several states. Give its table as --periods to `time-budget`."
)


def _no_notices(subject: Subject) -> Iterable[Notice]:
    return ()


@dataclass(frozen=True)
class Answer:
    """How one kind of result is made: a pass over each animal's draws, and perhaps a round across animals."""

    of_animal: Callable[[Subject], Any]  # its `Values`, or whatever `across` takes. It may read the `needs`.
    needs: tuple[Statistic, ...] = ()
    columns: tuple[Column, ...] = ()
    notices: Callable[[Subject], Iterable[Notice]] = _no_notices
    # From each animal's part to the values of the whole table, and notices of the whole study.
    across: Callable[[Study, list[Any]], tuple[Any, Iterable[Notice]]] | None = None
    rows: Callable[[Subject], int] | None = None  # where the options can make them too many
    # It is worked out for each period, unless it lists things in time. These columns then date its rows,
    # which come from the whole track, and each goes to the periods that hold its middle.
    dated: tuple[str, ...] = ()
    takes_empty: bool = False  # whether it says for itself that an animal has no time in a period
    contrast: Callable[[Study, Study], Any] | None = None  # after `across`, rows that compare two periods

    def parts(self, subject: Subject) -> list[Subject]:
        """The views of the animal for which it is worked out."""
        if self.dated:
            return [subject]
        return [part for part in subject.parts if self.takes_empty or not part.period.is_empty]

    def result(self, subject: Subject) -> Any:
        """One animal's table, or its part as `of_animal` gave it."""
        part = self.of_animal(subject)
        is_table = isinstance(part, dict) and self.columns and not self.across
        return frame(self.columns, {"id": subject.id} | part) if is_table else part

    def results(self, parts: Iterable[Subject]) -> tuple[dict[str | None, Any], list[Notice]]:
        """Its result by the name of each period, and its notices."""
        found, notices = {}, {}
        for part in parts:
            found[part.period.name] = self.result(part)
            notices[part.period.name] = list(self.notices(part))
        return found, by_period(notices)


@dataclass(frozen=True)
class Analysis:
    name: str  # of the method; the command has hyphens for its underscores
    help: str
    # The first is what Python returns and the command prints. The suffix of `--out` chooses the one written.
    outputs: Mapping[Output, Answer]
    options: tuple[Option, ...] = ()
    samples: Option = SAMPLES
    purpose: Purpose = Purpose.OTHER
    example: str = ""  # the flags of a typical command
    chart: Callable[[Subject, "pd.DataFrame"], list[Chart]] | None = None  # of one animal's table
    on_a_terminal: Callable[["pd.DataFrame"], str] | None = None  # the table as text, in place of CSV
    # Before any cluster starts, it may refuse the request, and gives further options that all animals share.
    prepare: Callable[[list[Subject]], Mapping[str, Any]] | None = None
    rounds: tuple[float, ...] = (1,)  # each one's weight in the progress bar; two if `across` has tasks
    of_population: Answer | None = None  # it brings --population, under which this is the table
    refused_states: Mapping[str, str] = field(default_factory=dict)  # why --state can have no meaning

    def asked_with(self, options: Mapping[str, Any]) -> "Analysis":
        """The analysis with the table that these options choose."""
        if self.of_population is None or not options.get(POPULATION.name):
            return self
        return replace(self, outputs={**self.outputs, Output.TABLE: self.of_population})

    @property
    def command(self) -> str:
        return self.name.replace("_", "-")

    @property
    def returned(self) -> Output:
        return next(iter(self.outputs))

    @property
    def answer(self) -> Answer:
        return self.outputs[self.returned]

    @property
    def charted(self) -> Answer:
        """The answer whose result is the charts of one animal's table."""
        answer, chart = self.answer, self.chart
        assert chart is not None
        return Answer(
            lambda subject: chart(subject, answer.result(subject)), answer.needs, (), answer.notices
        )

    @property
    def draws_paths(self) -> bool:
        """If so, it takes --samples, --seed and the cluster's options."""
        return any(answer.needs for answer in self.outputs.values())

    @property
    def all_options(self) -> tuple[Option, ...]:
        own = (*self.options, POPULATION) if self.of_population else self.options
        return (*own, *OF_TIME, self.samples, SEED) if self.draws_paths else (*own, *OF_TIME)

    @property
    def suffixes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(suffix for output in self.outputs for suffix in output.value))

    @property
    def out_help(self) -> str:
        files = [f"the {output.name.lower()} ({', '.join(output.value)})" for output in self.outputs]
        return f"The file to write: {', or '.join(files)}."

    @property
    def id_help(self) -> str:
        if self.returned is Output.GRID:
            return "The animal, if the run has several."
        return "Only this animal, or these. Default: all."


ANALYSES: dict[str, Analysis] = {}


def register(analysis: Analysis) -> Analysis:
    if ANALYSES.setdefault(analysis.name, analysis) is not analysis:
        raise ValueError(f"There is an analysis {analysis.name!r} already.")
    return analysis
