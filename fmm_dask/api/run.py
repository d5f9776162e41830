"""A finished run, and everything that can be asked of it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from fmm_dask.analyses.base.subject import Subject
from fmm_dask.api import prediction
from fmm_dask.api.computing import Cluster, warn
from fmm_dask.api.types import (
    ClusterKeywords,
    Duration,
    FilePath,
    Id,
    Ids,
    Instant,
    Layers,
    Rasters,
    Table,
    Times,
)
from fmm_dask.errors import InputError
from fmm_dask.geo.plane import Plane
from fmm_dask.results import cautions
from fmm_dask.results.summary.data import summarise_run
from fmm_dask.store.location import Location
from fmm_dask.store.stored_run import StoredRun
from fmm_dask.tracks.describe import counted

if TYPE_CHECKING:
    import xarray as xr
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure
    from movingpandas import TrajectoryCollection


# The stub comes last, since the manual's builder takes the last import of a name.
if not TYPE_CHECKING:
    from fmm_dask.api.methods import Analyses
else:
    from fmm_dask.api.signatures import Analyses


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


class Run(Analyses):
    """A finished fit. Get one from `fit` or `open_run`.

    In a table, a column `name` has its 95 % limits in `name_lower` and `name_upper`. The warnings that bear
    on a table or a grid are logged, and are in its `attrs["warnings"]`.
    """

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored

    def __repr__(self) -> str:
        return f"<fmm_dask.Run of {counted(len(self.ids), 'animal')} at {self.path}>"

    def _repr_html_(self) -> str:
        from fmm_dask.results.summary.text import as_html

        return as_html(self.summary())

    def _planes(self) -> dict[str, Plane]:
        return {animal.id: animal.track.plane for animal in self._stored.animals()}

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
        return summarise_run(self._stored, self._stored.animals(id))

    def warnings(self) -> dict[str, list[str]]:
        """The reasons for caution that the summary gives.

        Returns
        -------
        dict
            For each fitted animal, those from its fit, then those from the reading of its track.
        """
        return {
            animal["id"]: animal["warnings"] + cautions.reading_warnings(self._stored, [animal["id"]])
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
        warn(warnings := cautions.about(self._stored, [Subject(animal, {}) for animal in animals]))
        return cautions.attached(pd.DataFrame(rows).T.rename_axis("id"), warnings)

    def predict(
        self,
        *,
        every: Duration | None = None,
        at: Times | None = None,
        samples: int | None = None,
        with_error: bool = False,
        max_gap: Duration | None = None,
        raster: Rasters = None,
        band: int | None = None,
        id: Ids = None,
        seed: int = 0,
        forecast: bool = False,
        until: Duration | Instant | None = None,
        region: FilePath | None = None,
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
        raster : path or several, optional
            A GeoTIFF, whose value at each position is added as the column `raster`. Several have a column
            each, such as `raster_slope` for slope.tif.
        band : int, optional
            Its band, counted from 1, if it has several.
        id : str, int or several of them, optional
            Only these animals. By default, all.
        seed : int
            Seed of the draws.
        forecast : bool
            Carry the model on past the last fix. Without `every` or `at`, it gives the position at `until`.
        until : str, time or timedelta, optional
            How far the forecast goes: "now", a time, or a length of time from the last fix. By default, 24 h.
        region : path, optional
            Also write where to search at the forecast's last time, to a .gpkg, .geojson or .gpx file.
        out : path, optional
            Write the rows to this .csv, .parquet, .geojson, .gpkg, .gpx or .nc file, and return none.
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
            forecast=bool(forecast),
            until=until,
            region=region,
            seed=seed,
        )

    def to_geopandas(self, table: pd.DataFrame) -> "GeoDataFrame":
        """One of this run's results, with a geometry and a coordinate system.

        Parameters
        ----------
        table : pandas.DataFrame
            From `predict`, `fixes`, `bouts`, `contacts`, `contours` or `utilisation`, or any of its rows.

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
            {y}, or "none". They must be in Web Mercator. By default OpenTopoMap and Esri's imagery.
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
        areas: Table | None = None,
        lines: Table | None = None,
        raster: Rasters = None,
        **cluster: Unpack[ClusterKeywords],
    ) -> "Figure":
        """Draw one figure.

        Parameters
        ----------
        figure : str
            One of `map`, `coordinates`, `kernel-probabilities`, `posteriors`, `traces`, `variograms`,
            `kernels` and `basis`, or an analysis that has a chart, such as `activity` or `rhythm`.
        id : str or int, optional
            The animal, if the run has several.
        out : path, optional
            Also write it to this .png, .pdf or .svg file.
        layers : path, GeoDataFrame or a list of them, optional
            GeoTIFFs and vector layers to draw under the map. "land" is the world's coastline.
        areas : path or GeoDataFrame, optional
            The polygons for the figure `visits`.
        lines : path or GeoDataFrame, optional
            The lines for the figure `crossings`.
        raster : path or several, optional
            The rasters for the figures `selection` and `habitat`.
        **cluster
            Where to compute, as for `fit`.

        Returns
        -------
        matplotlib.figure.Figure
            Any warnings stand under it; `figure.supxlabel("")` takes them off.
        """
        from fmm_dask.api.presenting import draw_figure, draw_table
        from fmm_dask.results.figures import figures_of_files

        files = {"areas": areas, "lines": lines, "raster": raster}
        given = {name: file for name, file in files.items() if file is not None}
        if figure in figures_of_files() and layers is None:
            return draw_table(self._stored, figure, id, out, {**given, **cluster})
        if given:
            raise InputError(f"The figure {figure} takes no --{min(given)}, or no --layer with it.")
        return draw_figure(self._stored, figure, id, out, Cluster.from_keywords(cluster), layers)
