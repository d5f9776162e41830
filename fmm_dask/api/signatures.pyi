# Written by `make declarations` from fmm_dask/analyses. Do not edit.
# fmt: off
from collections.abc import Sequence
from typing import Unpack

import pandas
import xarray

from fmm_dask.api.types import ClusterKeywords, Duration, FilePath, Groups, Id, Ids, Instant, Table, Zone

class Analyses:
    def activity(self, id: Ids = None, *, periods: Table | None = None, start: Instant | None = None,
            end: Instant | None = None, state: str | None = None, timezone: Zone | None = None,
            out: FilePath | None = None) -> pandas.DataFrame:
        """Tabulate activity over time: low is rest, high is travel."""
    def behaviour(self, *, rest_speed: float | None = None, periods: Table | None = None,
            start: Instant | None = None, end: Instant | None = None, state: str | None = None,
            timezone: Zone | None = None, samples: int | None = None, seed: int = 0, id: Ids = None,
            out: FilePath | None = None, **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Give the probability of rest, local movement and travel through time."""
    def bouts(self, *, rest_speed: float | None = None, periods: Table | None = None,
            start: Instant | None = None, end: Instant | None = None, state: str | None = None,
            timezone: Zone | None = None, samples: int | None = None, seed: int = 0, id: Ids = None,
            out: FilePath | None = None, **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """List the bouts of rest and travel, and their places."""
    def contacts(self, within: float, *, every: Duration | None = None, periods: Table | None = None,
            start: Instant | None = None, end: Instant | None = None, state: str | None = None,
            timezone: Zone | None = None, samples: int | None = None, seed: int = 0, id: Ids = None,
            out: FilePath | None = None, **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """List the episodes in which two animals were --within a distance."""
    def contours(self, *, cell_size: float | None = None, periods: Table | None = None,
            start: Instant | None = None, end: Instant | None = None, state: str | None = None,
            timezone: Zone | None = None, samples: int | None = None, seed: int = 0, id: Ids = None,
            out: FilePath | None = None, **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Outline where each animal spent 50 % and 95 % of its time."""
    def crossings(self, lines: Table, *, lines_layer: str | None = None, buffer: float | None = None,
            population: bool = False, periods: Table | None = None, start: Instant | None = None,
            end: Instant | None = None, state: str | None = None, timezone: Zone | None = None,
            samples: int | None = None, seed: int = 0, id: Ids = None, out: FilePath | None = None,
            **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Count each animal's crossings of each line, and learn how permeable it is."""
    def distance(self, *, every: Duration | None = None, periods: Table | None = None,
            start: Instant | None = None, end: Instant | None = None, state: str | None = None,
            timezone: Zone | None = None, samples: int | None = None, seed: int = 0, id: Ids = None,
            out: FilePath | None = None, **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Tabulate distance, path length and net displacement by day."""
    def effects(self, *, periods: Table | None = None, start: Instant | None = None,
            end: Instant | None = None, state: str | None = None, timezone: Zone | None = None,
            samples: int | None = None, seed: int = 0, id: Ids = None, out: FilePath | None = None,
            **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Give each covariate's effect, as a factor on speed."""
    def encounters(self, *, within: float | None = None, every: Duration | None = None,
            periods: Table | None = None, start: Instant | None = None, end: Instant | None = None,
            state: str | None = None, timezone: Zone | None = None, samples: int | None = None, seed: int = 0,
            id: Ids = None, out: FilePath | None = None,
            **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Give each pair's overlap of ranges, and with --within its time in contact."""
    def fixes(self, id: Ids = None, *, periods: Table | None = None, start: Instant | None = None,
            end: Instant | None = None, state: str | None = None, timezone: Zone | None = None,
            out: FilePath | None = None) -> pandas.DataFrame:
        """List the fitted fixes, each with its outlier probability."""
    def habitat(self, raster: FilePath | Sequence[FilePath], *, band: int | None = None,
            values: str | Sequence[str] | None = None, rest_speed: float | None = None,
            max_gap: Duration | None = None, periods: Table | None = None, start: Instant | None = None,
            end: Instant | None = None, state: str | None = None, timezone: Zone | None = None,
            samples: int | None = None, seed: int = 0, id: Ids = None, out: FilePath | None = None,
            **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Give the time spent in each habitat, beside what each home range offers."""
    def home_range(self, *, cell_size: float | None = None, periods: Table | None = None,
            start: Instant | None = None, end: Instant | None = None, state: str | None = None,
            timezone: Zone | None = None, samples: int | None = None, seed: int = 0, id: Ids = None,
            out: FilePath | None = None, **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Estimate each animal's home range, and say whether it has one."""
    def migrations(self, *, periods: Table | None = None, start: Instant | None = None,
            end: Instant | None = None, state: str | None = None, timezone: Zone | None = None,
            samples: int | None = None, seed: int = 0, id: Ids = None, out: FilePath | None = None,
            **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """List each move between two ranges."""
    def occurrence(self, *, cell_size: float | None = None, periods: Table | None = None,
            start: Instant | None = None, end: Instant | None = None, state: str | None = None,
            timezone: Zone | None = None, samples: int | None = None, seed: int = 0, id: Id | None = None,
            out: FilePath | None = None, **cluster: Unpack[ClusterKeywords]) -> xarray.Dataset:
        """Map where one animal spent its time."""
    def population(self, *, groups: Groups | None = None, every: Duration | None = None,
            rest_speed: float | None = None, periods: Table | None = None, start: Instant | None = None,
            end: Instant | None = None, state: str | None = None, timezone: Zone | None = None,
            samples: int | None = None, seed: int = 0, id: Ids = None, out: FilePath | None = None,
            **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Estimate the population's means, and the variation between animals."""
    def rhythm(self, *, periods: Table | None = None, start: Instant | None = None,
            end: Instant | None = None, state: str | None = None, timezone: Zone | None = None,
            samples: int | None = None, seed: int = 0, id: Ids = None, out: FilePath | None = None,
            **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Tabulate activity by the hour of local solar time."""
    def selection(self, raster: FilePath | Sequence[FilePath], *, band: int | None = None,
            values: str | Sequence[str] | None = None, groups: Groups | None = None,
            cell_size: float | None = None, population: bool = False, periods: Table | None = None,
            start: Instant | None = None, end: Instant | None = None, state: str | None = None,
            timezone: Zone | None = None, samples: int | None = None, seed: int = 0, id: Ids = None,
            out: FilePath | None = None, **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Estimate each animal's long-run preference for several rasters at once."""
    def sites(self, *, since: Instant | None = None, min_duration: Duration | None = None,
            periods: Table | None = None, start: Instant | None = None, end: Instant | None = None,
            state: str | None = None, timezone: Zone | None = None, samples: int | None = None, seed: int = 0,
            id: Ids = None, out: FilePath | None = None,
            **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """List the places where each animal stayed or kept returning."""
    def speed(self, *, every: Duration | None = None, periods: Table | None = None,
            start: Instant | None = None, end: Instant | None = None, state: str | None = None,
            timezone: Zone | None = None, samples: int | None = None, seed: int = 0, id: Ids = None,
            out: FilePath | None = None, **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Tabulate speed over time, in m/s."""
    def stopovers(self, *, periods: Table | None = None, start: Instant | None = None,
            end: Instant | None = None, state: str | None = None, timezone: Zone | None = None,
            samples: int | None = None, seed: int = 0, id: Ids = None, out: FilePath | None = None,
            **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """List the places where each migration paused."""
    def table(self, *, every: Duration | None = None, periods: Table | None = None,
            start: Instant | None = None, end: Instant | None = None, state: str | None = None,
            timezone: Zone | None = None, samples: int | None = None, seed: int = 0, id: Ids = None,
            out: FilePath | None = None, **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Compare the animals, a row each."""
    def time_budget(self, *, rest_speed: float | None = None, periods: Table | None = None,
            start: Instant | None = None, end: Instant | None = None, state: str | None = None,
            timezone: Zone | None = None, samples: int | None = None, seed: int = 0, id: Ids = None,
            out: FilePath | None = None, **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Tabulate each state's share of the time, speed, straightness and bout length."""
    def trips(self, *, home: str | Sequence[float] | None = None, radius: float | None = None,
            min_duration: Duration | None = None, periods: Table | None = None, start: Instant | None = None,
            end: Instant | None = None, state: str | None = None, timezone: Zone | None = None,
            samples: int | None = None, seed: int = 0, id: Ids = None, out: FilePath | None = None,
            **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Split each track into trips from a nest, den or colony."""
    def utilisation(self, *, groups: Groups | None = None, weights: str | None = None,
            cell_size: float | None = None, periods: Table | None = None, start: Instant | None = None,
            end: Instant | None = None, state: str | None = None, timezone: Zone | None = None,
            samples: int | None = None, seed: int = 0, id: Ids = None, out: FilePath | None = None,
            **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Map where the population spent its time, and say how well the sample stands for it."""
    def visits(self, areas: Table, *, areas_layer: str | None = None, buffer: float | None = None,
            periods: Table | None = None, start: Instant | None = None, end: Instant | None = None,
            state: str | None = None, timezone: Zone | None = None, samples: int | None = None, seed: int = 0,
            id: Ids = None, out: FilePath | None = None,
            **cluster: Unpack[ClusterKeywords]) -> pandas.DataFrame:
        """Tabulate the time that each animal spent in each polygon, and its visits."""
