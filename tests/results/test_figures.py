import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import fmm_dask
from fmm_dask.analyses.activity import running_mean
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.reconstruction import shown_times
from fmm_dask.api.computing import Cluster
from fmm_dask.api.presenting import draw_figure
from fmm_dask.geo.plane import Plane
from fmm_dask.model.kernels.shapes import KERNELS, evaluate
from fmm_dask.results.figures import figure_names
from fmm_dask.results.figures.kernel_shapes import kernels_of
from fmm_dask.results.map_content import map_labels
from fmm_dask.store.location import Location
from fmm_dask.store.stored_run import StoredRun

NAME = r"$\nosuchcommand$ <b>"
OUTLIER = 30


class NoCluster:
    on_demand = Cluster.on_demand

    def connected(self, location, work):
        raise AssertionError("a cluster was started")


def ramp(u):
    return np.clip(u, 0, 1)


def fitted(track, folder, client, **options):
    fmm_dask.fit(track, folder / "run.zarr", warps=4, client=client, progress=False, **options)
    return StoredRun.open(Location(folder / "run.zarr"))


@pytest.fixture(scope="module")
def cluster(client):
    return Cluster.from_keywords({"client": client, "progress": False})


@pytest.fixture(scope="module")
def track():
    fixes = fmm_dask.simulate(fixes=60, seed=1).assign(id=NAME)
    fixes.loc[OUTLIER, "x"] += 50_000
    return fixes


@pytest.fixture(scope="module")
def run(track, client, tmp_path_factory):
    return fitted(track, tmp_path_factory.mktemp("refined"), client, iterations=100, kernels="bm,resident")


@pytest.fixture(scope="module")
def paper_run(track, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    return fitted(track.drop(OUTLIER), folder, client, preset="paper", knots=40, kernels=["bm", ramp])


def line(panel, label):
    [found] = [artist for artist in panel.lines if artist.get_label().startswith(label)]
    return found


@pytest.mark.parametrize("name", figure_names())
def test_every_figure_is_saved_with_the_name_as_text(run, cluster, name, tmp_path):
    needs_paths = name in ("map", "coordinates", "variograms", "rhythm", "speed", "distance")
    needs_paths |= name in ("sites", "trips", "migrations", "behaviour")
    figure = draw_figure(run, name, None, tmp_path / "f.svg", cluster if needs_paths else NoCluster())
    assert all(panel.has_data() for panel in figure.axes)
    assert figure.get_suptitle() == ("" if name in ("kernels", "basis") else NAME)
    assert [file.name for file in tmp_path.iterdir()] == ["f.svg"]


@pytest.mark.parametrize(("suffix", "magic"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF")])
def test_the_suffix_chooses_the_format(run, suffix, magic, tmp_path):
    draw_figure(run, "kernel-probabilities", None, tmp_path / f"f.{suffix}", NoCluster())
    assert (tmp_path / f"f.{suffix}").read_bytes().startswith(magic)


def test_a_far_outlier_is_marked_and_leaves_the_map_alone(run, track, cluster):
    panel = draw_figure(run, "map", None, None, cluster).axes[0]
    west, east = panel.get_xlim()
    assert west < track.true_x.min() / 1000 < track.true_x.max() / 1000 < east < track.x[OUTLIER] / 1000 - 30
    assert line(panel, "Probable outliers").get_xdata() == pytest.approx([track.x[OUTLIER] / 1000])
    assert line(panel, "Fixes").get_label() == "Fixes (1 out of view)"
    assert panel.get_aspect() == 1


def test_a_map_of_a_track_in_degrees_says_where_it_is():
    plane = Plane.centred_on(np.array([[239.4, -35.25]]), west_limit=0)
    assert map_labels(plane) == ("Easting (km from 121° W)", "Northing (km from 35° S)")
    assert map_labels(Plane("EPSG:32612")) == map_labels(Plane()) == ("Easting (km)", "Northing (km)")


def test_the_coordinates_follow_the_truth(run, track, cluster):
    panels = draw_figure(run, "coordinates", None, None, cluster).axes
    for panel, truth in zip(panels, (track.true_x, track.true_y), strict=True):
        times, kilometres = line(panel, "Mean path").get_data()
        at_fixes = pd.Series(kilometres, times)[track.timestamp.dt.tz_localize(None)]
        assert np.median(np.abs(at_fixes.to_numpy() * 1000 - truth)) < 30


def test_residuals_lose_the_structure_that_the_data_have(run, cluster):
    top, bottom = draw_figure(run, "variograms", None, None, cluster).axes
    data, residuals = line(top, "Fixes").get_ydata(), line(bottom, "Their median").get_ydata()
    assert data.max() > 5 * data[0] and data[0] < 1
    assert residuals.max() < 2 * residuals[0]


def test_only_a_refined_rate_gets_a_log_axis(run, paper_run):
    scales = [
        draw_figure(r, "activity", None, None, NoCluster()).axes[0].get_yscale() for r in (run, paper_run)
    ]
    assert scales == ["log", "linear"]


def test_the_exponent_is_drawn_on_a_linear_axis(run):
    panels = draw_figure(run, "posteriors", None, None, NoCluster()).axes
    assert {panel.get_xlabel(): panel.get_xscale() for panel in panels}["Turning exponent"] == "linear"


def test_the_resident_kernel_is_drawn_from_rough_to_smooth(run):
    early = [evaluate(kernel, np.array([0.2]), 1.0)[0] for kernel in kernels_of(run)[1:]]
    assert len(early) == 3 and early[0] > 0.7 > early[1] > early[2] > 0


def test_a_users_kernel_is_drawn_from_its_bank(paper_run):
    built_in, own = kernels_of(paper_run)
    lags = np.linspace(-1, 1, 50)
    assert built_in is KERNELS["bm"]
    np.testing.assert_allclose(evaluate(own, lags, 0.5), ramp(lags / 0.5), atol=1e-3)


def test_the_running_mean_weights_periods_by_their_length():
    edges = np.datetime64("2024-01-01", "ns") + np.array([0, 3, 4, 7]) * np.timedelta64(1, "h")
    rate = np.array([1.0, 5, 1])
    assert running_mean(np.array([edges[:-1], edges[1:]]), rate, np.timedelta64(2, "h")) == pytest.approx(
        [1, 3, 1]
    )


@pytest.mark.parametrize("most", [50, 300, 10_000])
def test_the_times_shown_span_the_track_within_their_budget(run, most):
    chosen = shown_times(Subject(run.animal(), {"points": most}))
    assert min(0.7 * most, 400) < len(chosen) <= most and (chosen[0], chosen[-1]) == (0, 1)


@pytest.mark.parametrize(
    ("name", "id", "out", "message"),
    [
        ("mop", None, None, "Choose from kernels, basis, map"),
        ("map", "nobody", None, "no fitted animal 'nobody'"),
        ("kernels", "nobody", None, "no fitted animal 'nobody'"),
        ("map", None, "f.jpg", r"\.png, \.pdf, \.svg"),
        ("map", None, "missing/f.png", "does not exist"),
    ],
)
def test_mistakes_are_refused_before_a_cluster_starts(run, name, id, out, message, tmp_path):
    with pytest.raises(fmm_dask.InputError, match=message):
        draw_figure(run, name, id, out and tmp_path / out, NoCluster())


def test_drawing_needs_neither_pyplot_nor_dask():
    code = (
        "import sys; from fmm_dask.results.figures import catalogue; "
        "sys.exit('matplotlib.pyplot' in sys.modules or 'distributed' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
