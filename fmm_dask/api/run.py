"""A finished run, and everything that can be asked of it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from fmm_dask.api import prediction
from fmm_dask.api.computing import Cluster, warn
from fmm_dask.api.quantities import QUANTITIES
from fmm_dask.api.types import (
    ClusterKeywords,
    Duration,
    FilePath,
    Id,
    Ids,
    Instant,
    Layers,
    Table,
    Times,
    Zone,
)
from fmm_dask.geo.plane import Plane
from fmm_dask.results import cautions
from fmm_dask.results.summary import reading_warnings, summarise_run
from fmm_dask.store.location import Location
from fmm_dask.store.stored_run import StoredRun
from fmm_dask.tracks.describe import counted

if TYPE_CHECKING:
    import xarray as xr
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure
    from movingpandas import TrajectoryCollection


def open_run(path: FilePath) -> "Run":
    """Open a finished run.

    Parameters
    ----------
    path : path or str
        The `out` of its fit: a folder or an fsspec URL.

    Returns
    -------
    Run
        It reads the store as it is asked for things.
    """
    return Run(StoredRun.open(Location(path)))


class Run:
    """A finished fit. Get one from `fit` or `open_run`.

    In a table, a column `name` has its 95 % limits in `name_lower` and `name_upper`. The warnings that bear
    on a table or a grid are logged, and are in its `attrs["warnings"]`.
    """

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored

    def __repr__(self) -> str:
        return f"<fmm_dask.Run of {counted(len(self.ids), 'animal')} at {self.path}>"

    def _repr_html_(self) -> str:
        from fmm_dask.results.overview_text import as_html

        return as_html(self.summary())

    def _planes(self) -> dict[str, Plane]:
        return {animal.id: animal.track.plane for animal in self._stored.animals()}

    def _derive(self, name: str, /, id: Ids = None, *, out: FilePath | None = None, **keywords: Any) -> Any:
        from fmm_dask.api.derived import derive

        return derive(self._stored, name, id, out, keywords)

    if not TYPE_CHECKING:  # or a type checker would accept any misspelt method

        def __getattr__(self, name: str) -> Callable[..., Any]:
            """A registered quantity needs no method of its own."""
            if name not in QUANTITIES:
                raise AttributeError(f"'Run' object has no attribute {name!r}", name=name, obj=self)
            return partial(self._derive, name)

    @property
    def path(self) -> str:
        """Where the run is stored."""
        return self._stored.location.url

    @property
    def ids(self) -> list[str]:
        """The animals that were fitted."""
        return [animal.id for animal in self._stored.animals()]

    @property
    def settings(self) -> dict[str, Any]:
        """The choices that, with the data, decided the run's numbers."""
        return self._stored.manifest.settings.to_json()

    def summary(self, id: Ids = None) -> dict[str, Any]:
        """What the run found.

        Parameters
        ----------
        id : str, int or several of them, optional
            Only these animals. By default, all.

        Returns
        -------
        dict
            What `fmm-dask summary --json` prints: each animal's parameters, diagnostics and warnings.
        """
        return summarise_run(self._stored, id)

    def warnings(self) -> dict[str, list[str]]:
        """The reasons for caution that the summary gives.

        Returns
        -------
        dict
            For each fitted animal, those from its fit, then those from the reading of its track.
        """
        return {
            animal["id"]: animal["warnings"] + reading_warnings(self._stored, [animal["id"]])
            for animal in self.summary()["animals"]
        }

    def failures(self) -> dict[str, str]:
        """The animals whose fit broke down. Repeating the fit tries them again.

        Returns
        -------
        dict
            For each such animal, the reason.
        """
        return {entry.id: entry.reason for entry in self._stored.manifest.animals if entry.status == "failed"}

    def models(self, id: Id | None = None) -> "xr.Dataset":
        """The fan-out over kernels and candidate warps.

        A default fit has one warp, the identity, and its models are worked out here, in this process.

        Parameters
        ----------
        id : str or int, optional
            The animal, if the run has several.

        Returns
        -------
        xarray.Dataset
            `log_evidence` and `probability` by `kernel` and `warp`, and each `warp_field`.
        """
        return self._stored.animal(id).models()

    def posterior(self, id: Id | None = None) -> "xr.Dataset":
        """Draws of the parameters, as stored.

        Parameters
        ----------
        id : str or int, optional
            The animal, if the run has several.

        Returns
        -------
        xarray.Dataset
            Each parameter by `chain` and `draw`. Lengths are in the metres of the plane that was fitted on.
        """
        return self._stored.animal(id).posterior

    def kernel_probabilities(self, id: Ids = None) -> pd.DataFrame:
        """The posterior probability of each kernel.

        A default fit compares none, so `resident` has 1 by construction. Name some in `kernels` to compare.

        Parameters
        ----------
        id : str, int or several of them, optional
            Only these animals. By default, all.

        Returns
        -------
        pandas.DataFrame
            A row for each animal and a column for each kernel.
        """
        animals = self._stored.animals(id)
        rows = {animal.id: animal.estimates.kernel_probability.to_pandas() for animal in animals}
        warn(warnings := cautions.about(self._stored, animals))
        return cautions.attached(pd.DataFrame(rows).T.rename_axis("id"), warnings)

    def activity(self, id: Ids = None, *, out: FilePath | None = None) -> pd.DataFrame:
        """Speed over its mean, or without the chains the warp rate: low is rest, and high is travel.

        Parameters
        ----------
        id : str, int or several of them, optional
            Only these animals. By default, all.
        out : path, optional
            Also write it to this .csv or .parquet file.

        Returns
        -------
        pandas.DataFrame
            A row for each period from `start` to `end`, with the estimate `rate` and `rate_median`.
        """
        return self._derive("activity", id, out=out)

    def fixes(self, id: Ids = None, *, out: FilePath | None = None) -> pd.DataFrame:
        """The fixes that were fitted.

        Parameters
        ----------
        id : str, int or several of them, optional
            Only these animals. By default, all.
        out : path, optional
            Also write it to this .csv, .parquet, .geojson or .gpkg file.

        Returns
        -------
        pandas.DataFrame
            A row for each fix, with its time, place and `outlier_probability`.
        """
        return self._derive("fixes", id, out=out)

    def predict(
        self,
        *,
        every: Duration | None = None,
        at: Times | None = None,
        samples: int | None = None,
        with_error: bool = False,
        max_gap: Duration | None = None,
        raster: FilePath | None = None,
        band: int | None = None,
        id: Ids = None,
        seed: int = 0,
        out: FilePath | None = None,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame | None:
        """The path at any times, with its uncertainty. Give either `every` or `at`.

        Parameters
        ----------
        every : str or timedelta, optional
            Predict at the whole multiples of this, such as "10min".
        at : path, data frame or times, optional
            Predict at these times. A table has a `timestamp` column, and perhaps an `id` column.
        samples : int, optional
            Give this many joint draws instead of the mean and limits.
        with_error : bool
            Add measurement error, to predict a new fix.
        max_gap : str or timedelta, optional
            Leave the positions empty inside gaps longer than this.
        raster : path, optional
            A GeoTIFF, whose value at each position is added as the column `raster`.
        band : int, optional
            Its band, counted from 1, if it has several.
        id : str, int or several of them, optional
            Only these animals. By default, all.
        seed : int
            Seed of the draws.
        out : path, optional
            Write the rows to this .csv, .parquet, .geojson, .gpkg or .nc file instead of returning them.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame or None
            A row for each animal, time and draw, with `x`, `y` and `status`. None with `out`.
        """
        return prediction.predict(
            self._stored,
            id,
            Cluster.from_keywords(cluster),
            out,
            every=every,
            at=at,
            max_gap=max_gap,
            raster=raster,
            band=band,
            samples=samples,
            with_error=bool(with_error),
            seed=seed,
        )

    def speed(
        self,
        *,
        every: Duration | None = None,
        out: FilePath | None = None,
        id: Ids = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame:
        """Straight-line speed over time.

        Parameters
        ----------
        every : str or timedelta, optional
            Duration of a step, such as "2h". By default, the typical fix interval.
        out : path, optional
            Also write it to this .csv or .parquet file.
        id : str, int or several of them, optional
            Only these animals. By default, all.
        samples : int, optional
            Path draws, at least 40. By default 400, or fewer for a very long track.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each step, with `speed_m_s`, and `resolved` if fixes pin down both of its ends.
        """
        return self._derive("speed", id, out=out, every=every, samples=samples, seed=seed, **cluster)

    def distance(
        self,
        *,
        every: Duration | None = None,
        timezone: Zone | None = None,
        out: FilePath | None = None,
        id: Ids = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame:
        """Distance travelled and net displacement, by day.

        Parameters
        ----------
        every : str or timedelta, optional
            Duration of a step, such as "2h". By default, the typical fix interval.
        timezone : str or tzinfo, optional
            Whose midnights cut the days, such as "America/Denver". By default, UTC.
        out : path, optional
            Also write it to this .csv or .parquet file.
        id : str, int or several of them, optional
            Only these animals. By default, all.
        samples : int, optional
            Path draws, at least 40. By default 400, or fewer for a very long track.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each day, with `distance_km`, `path_length_km`, `net_displacement_km` and `gap_share`.
            The path length is empty if the fixes are too far apart to bound it.
        """
        return self._derive(
            "distance", id, out=out, every=every, timezone=timezone, samples=samples, seed=seed, **cluster
        )

    def bouts(
        self,
        *,
        rest_speed: float | None = None,
        out: FilePath | None = None,
        id: Ids = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame:
        """Bouts of rest and travel, as the model labels them.

        Parameters
        ----------
        rest_speed : float, optional
            In m/s; slower is rest. By default, to suit the animal.
        out : path, optional
            Also write it to this .csv, .parquet, .geojson or .gpkg file.
        id : str, int or several of them, optional
            Only these animals. By default, all.
        samples : int, optional
            Path draws, at least 40. By default 400, or fewer for a very long track.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each bout, with its `state`, times, place, `probability` and `gap_share`.
        """
        return self._derive(
            "bouts", id, out=out, rest_speed=rest_speed, samples=samples, seed=seed, **cluster
        )

    def table(
        self,
        *,
        every: Duration | None = None,
        out: FilePath | None = None,
        id: Ids = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame:
        """The animals side by side.

        Parameters
        ----------
        every : str or timedelta, optional
            Duration of a step, such as "2h". By default, the typical fix interval.
        out : path, optional
            Also write it to this .csv or .parquet file.
        id : str, int or several of them, optional
            Only these animals. By default, all.
        samples : int, optional
            Path draws, at least 40. By default 400, or fewer for a very long track.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each animal: its fit, distance, path length, speed, rest and occurrence areas.
        """
        return self._derive("table", id, out=out, every=every, samples=samples, seed=seed, **cluster)

    def occurrence(
        self,
        *,
        cell_size: float | None = None,
        out: FilePath | None = None,
        id: Id | None = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> "xr.Dataset":
        """The share of one animal's time that it spent in each cell of a grid.

        Parameters
        ----------
        cell_size : float, optional
            Side of the grid's cells in metres. By default, to suit the track.
        out : path, optional
            Also write the grid (.tif, .nc) or its contours (.geojson, .gpkg).
        id : str or int, optional
            The animal, if the run has several.
        samples : int, optional
            Path draws, at least 40. By default 400, or fewer for a very long track.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        xarray.Dataset
            `probability` by `y` and `x`, and the contours' `area_km2` by `level`.
        """
        return self._derive(
            "occurrence", id, out=out, cell_size=cell_size, samples=samples, seed=seed, **cluster
        )

    def contours(
        self,
        *,
        cell_size: float | None = None,
        out: FilePath | None = None,
        id: Ids = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame:
        """The smallest regions in which each animal spent 50 % and 95 % of its time.

        Parameters
        ----------
        cell_size : float, optional
            Side of the grid's cells in metres. By default, to suit the track.
        out : path, optional
            Also write it to this .geojson or .gpkg file.
        id : str, int or several of them, optional
            Only these animals. By default, all.
        samples : int, optional
            Path draws, at least 40. By default 400, or fewer for a very long track.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each animal and `level`, with `area_km2` and a shapely `geometry` in x and y.
        """
        return self._derive(
            "contours", id, out=out, cell_size=cell_size, samples=samples, seed=seed, **cluster
        )

    def home_range(
        self,
        *,
        start: Instant | None = None,
        end: Instant | None = None,
        cell_size: float | None = None,
        out: FilePath | None = None,
        id: Ids = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame:
        """The area that each animal uses in the long run, if it keeps to one.

        Parameters
        ----------
        start : str or datetime, optional
            Use the path only from this time on. A time with no offset is in UTC.
        end : str or datetime, optional
            Use the path only up to this time. A date alone includes that day.
        cell_size : float, optional
            Side of the grid's cells in metres. It does not change the table.
        out : path, optional
            Also write the table (.csv, .parquet), the contours (.geojson, .gpkg) or one animal's forecast
            `probability` (.tif, .nc).
        id : str, int or several of them, optional
            Only these animals. By default, all.
        samples : int, optional
            Path draws, at least 40, which is the default.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each animal, with `resident`, `crossings`, `area_50_km2` and `area_95_km2`. One that is
            not resident has a `reason` and its `resident_stretches` in place of areas.
        """
        options = {"start": start, "end": end, "cell_size": cell_size, "samples": samples, "seed": seed}
        return self._derive("home_range", id, out=out, **options, **cluster)

    def population(
        self,
        *,
        groups: Table | Mapping[Id, str] | None = None,
        start: Instant | None = None,
        end: Instant | None = None,
        every: Duration | None = None,
        rest_speed: float | None = None,
        out: FilePath | None = None,
        id: Ids = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame:
        """The population's means and the variation between its animals, from a hierarchical model.

        Parameters
        ----------
        groups : path, data frame or dict, optional
            A table with `id` and `group`, or each id's group. Adds each group's figures, and their ratios.
        start : str or datetime, optional
            Use the paths only from this time on. A time with no offset is in UTC.
        end : str or datetime, optional
            Use the paths only up to this time. A date alone includes that day.
        every : str or timedelta, optional
            Duration of every animal's step, such as "2h". By default, the median of their fix intervals.
        rest_speed : float, optional
            In m/s; slower is rest. By default, to suit each animal.
        out : path, optional
            Also write it to this .csv or .parquet file.
        id : str, int or several of them, optional
            Only these animals. By default, all.
        samples : int, optional
            Path draws, at least 40. By default 400, or fewer for a range or a very long track.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each `group` and `quantity`, with `animals`, `mean`, `cv`, and who was `left_out`.
        """
        options = {"groups": groups, "start": start, "end": end, "every": every, "rest_speed": rest_speed}
        return self._derive("population", id, out=out, samples=samples, seed=seed, **options, **cluster)

    def encounters(
        self,
        *,
        within: float | None = None,
        start: Instant | None = None,
        end: Instant | None = None,
        every: Duration | None = None,
        out: FilePath | None = None,
        id: Ids = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame:
        """How far each pair's home ranges overlap, and how long the two were in contact.

        Parameters
        ----------
        within : float, optional
            Two animals that are this close, in metres, are in contact.
        start : str or datetime, optional
            Use the paths only from this time on. A time with no offset is in UTC.
        end : str or datetime, optional
            Use the paths only up to this time. A date alone includes that day.
        every : str or timedelta, optional
            Step at which the paths are compared. By default, an eighth of a pair's shorter fix interval.
        out : path, optional
            Also write it (.csv, .parquet), or the episodes that `contacts` gives (.geojson, .gpkg).
        id : several str or int, optional
            Only these animals. By default, all.
        samples : int, optional
            Path draws, at least 40. By default 400, or fewer for a range or a very long track.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each `id` and `other`, with `overlap`, and with `within` their `contact_hours`.
        """
        options = {"within": within, "start": start, "end": end, "every": every, "samples": samples}
        return self._derive("encounters", id, out=out, seed=seed, **options, **cluster)

    def contacts(
        self,
        *,
        within: float,
        start: Instant | None = None,
        end: Instant | None = None,
        every: Duration | None = None,
        out: FilePath | None = None,
        id: Ids = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame:
        """The episodes in which two animals were close.

        Parameters
        ----------
        within : float
            Two animals that are this close, in metres, are in contact.
        start : str or datetime, optional
            Use the paths only from this time on. A time with no offset is in UTC.
        end : str or datetime, optional
            Use the paths only up to this time. A date alone includes that day.
        every : str or timedelta, optional
            Step at which the paths are compared. By default, an eighth of a pair's shorter fix interval.
        out : path, optional
            Also write it to this .csv, .parquet, .geojson or .gpkg file.
        id : several str or int, optional
            Only these animals. By default, all.
        samples : int, optional
            Path draws, at least 40. By default 400, or fewer for a range or a very long track.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each episode, with `id`, `other`, its `probability`, times and place.
        """
        options = {"within": within, "start": start, "end": end, "every": every, "samples": samples}
        return self._derive("contacts", id, out=out, seed=seed, **options, **cluster)

    def effects(
        self,
        *,
        out: FilePath | None = None,
        id: Ids = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame:
        """The effect of each of the fit's `covariates`.

        Parameters
        ----------
        out : path, optional
            Also write it to this .csv or .parquet file.
        id : str, int or several of them, optional
            Only these animals. By default, all.
        samples : int, optional
            Path draws, at least 40, which is the default.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each animal and `covariate`, with `effect`: the factor on speed for one unit more of it,
            or for its category against the `reference`.
        """
        return self._derive("effects", id, out=out, samples=samples, seed=seed, **cluster)

    def rhythm(
        self,
        *,
        out: FilePath | None = None,
        id: Ids = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame:
        """Activity by the hour of local solar time.

        Parameters
        ----------
        out : path, optional
            Also write it to this .csv or .parquet file.
        id : str, int or several of them, optional
            Only these animals. By default, all.
        samples : int, optional
            Path draws, at least 40. By default 100, or fewer for a very long track.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each animal and `hour`, with `rate` (1 is its mean), `speed_m_s` and `daylight`.
            An hour that the fixes never follow has no estimates, and its `days` is 0.
        """
        return self._derive("rhythm", id, out=out, samples=samples, seed=seed, **cluster)

    def habitat(
        self,
        raster: FilePath,
        *,
        band: int | None = None,
        values: str | None = None,
        rest_speed: float | None = None,
        max_gap: Duration | None = None,
        out: FilePath | None = None,
        id: Ids = None,
        samples: int | None = None,
        seed: int = 0,
        **cluster: Unpack[ClusterKeywords],
    ) -> pd.DataFrame:
        """The time spent in each class of a raster, or its mean value along the path.

        Parameters
        ----------
        raster : path
            A GeoTIFF in any coordinate system, which every worker can see.
        band : int, optional
            Its band, counted from 1, if it has several.
        values : {"classes", "numbers"}, optional
            What it holds. By default classes, if it has 50 whole values or fewer about the tracks.
        rest_speed : float, optional
            In m/s; slower is rest. By default, to suit the animal.
        max_gap : str or timedelta, optional
            Leave out the time in longer gaps between fixes.
        out : path, optional
            Also write it to this .csv or .parquet file.
        id : str, int or several of them, optional
            Only these animals. By default, all.
        samples : int, optional
            Path draws, at least 40. By default 400, or fewer for a range or a very long track.
        seed : int
            Seed of the draws.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        pandas.DataFrame
            A row for each animal, `state` and `class`, with `share` or `mean`, and what is `available`.
        """
        options = {
            "raster": raster,
            "band": band,
            "values": values,
            "rest_speed": rest_speed,
            "max_gap": max_gap,
        }
        return self._derive("habitat", id, out=out, samples=samples, seed=seed, **options, **cluster)

    def to_geopandas(self, table: pd.DataFrame) -> "GeoDataFrame":
        """One of this run's results, with a geometry and a coordinate system.

        Parameters
        ----------
        table : pandas.DataFrame
            From `predict`, `fixes`, `bouts`, `contacts` or `contours`, or any of its rows.

        Returns
        -------
        geopandas.GeoDataFrame
            In the system of `x` and `y`, or in degrees if the run's animals differ in that.
        """
        from fmm_dask.results import geoframes

        return geoframes.to_geopandas(table, self._planes())

    def to_movingpandas(self, table: pd.DataFrame) -> "TrajectoryCollection":
        """One of this run's paths as trajectories.

        Parameters
        ----------
        table : pandas.DataFrame
            From `predict` or `fixes`. Rows with no position are left out.

        Returns
        -------
        movingpandas.TrajectoryCollection
            A trajectory for each animal, or each draw of one. Its times are in UTC, with no zone.
        """
        from fmm_dask.results import geoframes

        return geoframes.to_movingpandas(table, self._planes())

    def report(
        self,
        out: FilePath,
        *,
        id: Ids = None,
        layers: Layers = None,
        tiles: str | Sequence[str] | None = None,
        **cluster: Unpack[ClusterKeywords],
    ) -> None:
        """Write the report, which opens offline in a browser.

        Parameters
        ----------
        out : path
            The .html file to write.
        id : str, int or several of them, optional
            Only these animals. By default, all.
        layers : path, GeoDataFrame or a list of them, optional
            GeoTIFFs and vector layers to draw under the maps. "land" is the world's coastline.
        tiles : str or a list of them, optional
            The map tiles that the reader may turn on: names from xyzservices, addresses with {z}, {x} and
            {y}, or "none". By default OpenTopoMap, Esri's imagery and OpenStreetMap.
        **cluster
            Where to compute, as for `fit`.
        """
        from fmm_dask.api.presenting import write_report

        write_report(self._stored, out, id, Cluster.from_keywords(cluster), layers, tiles)

    def plot(
        self,
        figure: str,
        *,
        id: Id | None = None,
        out: FilePath | None = None,
        layers: Layers = None,
        **cluster: Unpack[ClusterKeywords],
    ) -> "Figure":
        """Draw one figure.

        Parameters
        ----------
        figure : str
            One of `map`, `coordinates`, `activity`, `rhythm`, `kernel-probabilities`, `posteriors`,
            `traces`, `variograms`, `kernels` and `basis`.
        id : str or int, optional
            The animal, if the run has several.
        out : path, optional
            Also write it to this .png, .pdf or .svg file.
        layers : path, GeoDataFrame or a list of them, optional
            GeoTIFFs and vector layers to draw under the map. "land" is the world's coastline.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        matplotlib.figure.Figure
            Any warnings stand under it; `figure.supxlabel("")` takes them off.
        """
        from fmm_dask.api.presenting import draw_figure

        return draw_figure(self._stored, figure, id, out, Cluster.from_keywords(cluster), layers)
