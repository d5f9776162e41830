"""Sorting out keyword options, and running tasks on whichever cluster they name."""

import contextlib
import difflib
import functools
import itertools
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from fmm_dask.analyses.base.notices import Notice
from fmm_dask.api.types import ClusterKeywords
from fmm_dask.cluster.local import warm_up
from fmm_dask.cluster.options import ClusterOptions
from fmm_dask.cluster.preload import Work
from fmm_dask.cluster.progress import Stage
from fmm_dask.errors import FmmError, InputError
from fmm_dask.store.location import Location
from fmm_dask.tracks.options import ReadOptions

if TYPE_CHECKING:
    from dask.delayed import Delayed
    from distributed import Client

logger = logging.getLogger("fmm_dask")

_FEW_ANIMALS = 3


def take(kind: type, options: dict[str, Any]) -> dict[str, Any]:
    """Remove from `options` those that are fields of the dataclass `kind`."""
    return {known.name: options.pop(known.name) for known in fields(kind) if known.name in options}


def take_read_options(options: dict[str, Any]) -> ReadOptions:
    if "id" in options:
        options["ids"] = options.pop("id")
    return ReadOptions(**take(ReadOptions, options))


def refuse_leftovers(options: Mapping[str, Any], known: Iterable[str]) -> None:
    if options:
        name, known = min(options), sorted(known)
        guess = "".join(f" Did you mean {close!r}?" for close in difflib.get_close_matches(name, known, 1))
        others = f" Beyond its named arguments, this takes {', '.join(known)}." if known else ""
        raise InputError(f"There is no option {name!r} here.{guess}{others}")


def warn(notices: Iterable[Notice | str]) -> None:
    """Log each once. One that many animals share names them all in one line, lest it bury the others."""
    animals: dict[str, dict[str | None, None]] = {}
    for notice in notices:
        text, animal = (notice, None) if isinstance(notice, str) else (notice.text, notice.animal)
        animals.setdefault(text, {})[animal] = None
    for text, own in animals.items():
        ids = [repr(animal) for animal in own if animal is not None]
        for names in [", ".join(ids)] if len(ids) > _FEW_ANIMALS or not ids else ids:
            logger.warning(f"{names}: {text}" if names else text)


@contextlib.contextmanager
def speaking(progress: bool) -> Iterator[None]:
    """Show notes such as the dashboard's address, unless the program has set up logging for itself."""
    if not progress or logger.hasHandlers():
        yield
        return
    handler, level = logging.StreamHandler(sys.stderr), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@dataclass(frozen=True)
class Connection:
    client: "Client"
    progress: bool
    stage: Stage = field(default_factory=Stage)

    def in_stages(self, *weights: float) -> list["Connection"]:
        """One for each graph that a command runs in turn, so that its progress never starts again."""
        return [replace(self, stage=stage) for stage in self.stage.split(weights)]

    def attempt(self, tasks: list["Delayed"], keep: Callable[[Any], Any] | None = None) -> list[Any]:
        """Each task's value, or what `keep` makes of it on arrival, or the exception that it failed with."""
        from fmm_dask.cluster.execute import execute

        return execute(self.client, tasks, progress=self.progress, keep=keep, stage=self.stage)

    def compute(self, tasks: list["Delayed"], keep: Callable[[Any], Any] | None = None) -> list[Any]:
        values = self.attempt(tasks, keep)
        for value in values:
            if isinstance(value, BaseException):
                raise value
        return values


@dataclass(frozen=True)
class Cluster:
    """A checked choice of cluster, not yet started."""

    options: ClusterOptions
    progress: bool

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], others: Iterable[str] = ()) -> "Cluster":
        """`keywords` may hold only ClusterKeywords. `others` names those that the caller has taken out."""
        keywords = dict(keywords)
        chosen = cls(ClusterOptions(**take(ClusterOptions, keywords)), bool(keywords.pop("progress", True)))
        refuse_leftovers(keywords, {*ClusterKeywords.__annotations__, *others})
        return chosen

    @contextlib.contextmanager
    def connected(self, location: Location, work: Work = "paths") -> Iterator[Connection]:
        # Without Dask loaded, the user can have no client of their own.
        if self.options.is_default and "distributed" not in sys.modules:
            warm_up(work)
        from fmm_dask.cluster.connection import connect
        from fmm_dask.cluster.execute import compile_ahead

        with (
            speaking(self.progress),
            connect(self.options, location, write=work in ("chains", "fan-out"), work=work) as client,
        ):
            if work == "chains":
                compile_ahead(client, progress=self.progress)
            yield Connection(client, self.progress)

    @contextlib.contextmanager
    def on_demand(
        self, location: Location, *weights: float, work: Work = "paths"
    ) -> Iterator[Callable[..., list[Any]]]:
        """A way to compute a round of tasks for each weight, on one cluster that starts only if needed."""
        with contextlib.ExitStack() as stack:

            @functools.cache
            def stages() -> Iterator[Connection]:
                found = stack.enter_context(self.connected(location, work)).in_stages(*weights)
                return itertools.chain(found, itertools.repeat(found[-1]))

            yield lambda tasks, *keep: next(stages()).compute(tasks, *keep) if tasks else []

    def compute(
        self, location: Location, tasks: list["Delayed"], keep: Callable[[Any], Any] | None = None
    ) -> list[Any]:
        """Connected only meanwhile, and not at all for no tasks."""
        if not tasks:
            return []
        with self.connected(location) as connection:
            return connection.compute(tasks, keep)


def explain(error: BaseException) -> str:
    return str(error) if isinstance(error, FmmError) else f"{type(error).__name__}: {error}"
