import base64
import gzip
import html
import http.server
import io
import re
import shutil
import threading
from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from matplotlib.image import imread, imsave
from rasterio import Affine

import fmm_dask
from fmm_dask.analyses.reconstruction import fix_marks
from fmm_dask.analyses.speed import KM_H_PER_M_S, SPEED
from fmm_dask.api.computing import Cluster
from fmm_dask.api.presenting import write_report
from fmm_dask.geo.plane import Plane
from fmm_dask.results import backdrop
from fmm_dask.results.report import charts, listings, page, tiles, wording
from fmm_dask.results.report.methods import methods
from fmm_dask.results.report.room import Room
from fmm_dask.results.summary.text import format_summary
from fmm_dask.store.location import Location
from fmm_dask.store.stored_run import StoredRun
from tests.geo.test_layers import write_raster

NAMES = [
    "$$x^2$$ $x$ @{p} $index {{ 7*7 }} \"'><img src=x onerror=window.ran=1>",
    "</script><script>window.ran = 1</script><!--",
]
FILE_NAME = "<img src=x onerror=window.ran=1>.csv"
OUTLIER = 20
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
MODEL = "name => Bokeh.documents[0].get_model_by_name(name)"


@pytest.fixture(scope="module")
def track():
    fixes = fmm_dask.simulate(fixes=48, animals=2, warp="bouts", seed=2)
    fixes["id"] = np.repeat(NAMES, 48)
    fixes.loc[OUTLIER, "x"] += 50_000
    return pd.concat([fixes, fixes.tail(1), fixes.head(2).assign(id="<i>brief")], ignore_index=True)


@pytest.fixture(scope="module")
def written(track, client, tmp_path_factory):
    """The report's file, and what it was made from."""
    folder, given, write_page = tmp_path_factory.mktemp("report"), [], page.write_page
    track.to_csv(folder / FILE_NAME, index=False)
    cluster = {"client": client, "progress": False}
    options = {"iterations": 100, "crs": "EPSG:32612"}
    fmm_dask.fit(folder / FILE_NAME, folder / "run.zarr", **options, **cluster)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "write_page", lambda *args: given.extend(args) or write_page(*args))
        stored = StoredRun.open(Location(folder / "run.zarr"))
        write_report(stored, folder / "report.html", None, Cluster.from_keywords(cluster))
    return folder / "report.html", stored, given[1]


def words(file):
    markup = re.sub(r"<(script|style)\b.*?</\1>", "", file.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def test_findings_lead_and_the_input_and_methods_follow(written):
    text = words(written[0])
    order = [
        "Findings",
        "1 animal could not be fitted",
        "Usual daily distance",
        "The animal covered",
        "Following every turn",
        "It is not resident",
        "Path and activity",
        "Model-labelled",
        "Probable outliers",
        "Diagnostics",
        "1 row dropped",
        "<i>brief was not fitted",
        "96 fixes of 2 animals",
        "Basis function models for animal movement",
    ]
    places = [text.index(phrase) for phrase in order]
    assert places == sorted(places)
    assert "To keep this file small" not in text
    assert written[0].stat().st_size < 2_000_000


def test_the_figures_in_the_text_are_near_the_truth(written, track):
    truth = track.loc[:47, ["true_x", "true_y"]].to_numpy()
    covered = float(re.search(r"The animal covered ([\d.]+) km", words(written[0]))[1])
    assert covered == pytest.approx(np.linalg.norm(np.diff(truth, axis=0), axis=1).sum() / 1000, rel=0.15)
    [furthest] = listings.outliers(written[2][0], Room(points=100, rows=1)).rows
    assert furthest["Time (UTC)"] == f"{track.timestamp[OUTLIER]:%Y-%m-%d %H:%M:%S}"
    assert float(furthest["From the path, m"].replace(",", "")) == pytest.approx(50_000, rel=0.05)


def test_the_numbers_are_those_of_the_commands(written, client):
    table = fmm_dask.Run(written[1]).table(id=written[2][0].subject.id, client=client, progress=False)
    pd.testing.assert_frame_equal(table, written[2][0].derived["table"])


def test_each_distance_and_area_of_the_herd_says_which_it_is(written):
    text = words(written[0])
    for label in ("Distance in steps, km a day", "Path length, km a day", "95 % occurrence, km²"):
        assert label in text
    assert "km a day in straight steps, and the model" in text


def test_names_are_escaped_and_never_reach_bokeh(written):
    markup, text = written[0].read_text(encoding="utf-8"), words(written[0])
    for name in (*NAMES, FILE_NAME):
        assert name in text and name not in markup
    documents = re.findall(r'class="document">(.*?)</script>', markup)
    assert len(documents) == 2
    assert not any(b"window.ran" in gzip.decompress(base64.b64decode(packed)) for packed in documents)


def test_thinning_keeps_the_outliers_and_says_so(written, track):
    material, room = written[2][0], Room(points=10, rows=1)
    plot, marks = charts.blank("map", 100, "", ""), fix_marks(material.subject, *material.subject.track.xy.T)
    usual, outliers = (charts.draw_mark(plot, mark, charts.Sources(), room.points) for mark in marks)
    assert len(usual.data_source.data[usual.glyph.x]) == 10
    assert outliers.data_source.data[outliers.glyph.x].max() == pytest.approx(track.x[OUTLIER])
    assert re.search(r"10 of 4\d ordinary fixes", wording.thinning(material, room))


def test_one_wide_limit_does_not_flatten_the_speeds(written):
    material = written[2][0]
    speed = material.derived["speed"].copy()
    speed.loc[5, ["speed_m_s_upper", "resolved"]] = 1000, False
    [chart] = SPEED.chart(material.subject, speed)
    (bottom, top), fastest = chart.heights()[0], KM_H_PER_M_S * speed.speed_m_s.max()
    assert bottom < 0 and fastest < top < 5 * fastest


def test_an_argos_error_far_below_the_files_is_explained_if_shared_error_is_not_modelled(written):
    summary = fmm_dask.Run(written[1]).summary()
    animal = summary["animals"][0]
    animal["stated_coarse_error_metres"] = 6050
    for animal["switching"] in (True, False):
        for text in (
            " ".join(format_summary(summary, details=True).split()),
            wording.findings(animal, written[2][0])["Error"],
        ):
            assert ("implies an error of about 6,050 m" in text) != animal["switching"]


def test_the_default_kernel_is_not_offered_as_evidence(written):
    run = fmm_dask.Run(written[1])
    for text in (words(written[0]), format_summary(run.summary(), details=True)):
        assert "No kernels were compared" in text and "turning exponent" in text
        for phrase in ("1.000", "with probability", "mirror", "number of warps", "starting points"):
            assert phrase not in text
    assert "by construction" in run.plot("kernel-probabilities", id=NAMES[0]).axes[0].get_xlabel()


def test_an_intricate_contour_is_simplified_to_fit():
    angles = np.linspace(0, 2 * np.pi, 5000, endpoint=False)
    ragged = shapely.Polygon(
        (100 + np.cos(500 * angles))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    )
    simple = backdrop.simplified(ragged, 0.01, 200)
    assert shapely.get_num_coordinates(simple) <= 200
    assert simple.area == pytest.approx(ragged.area, rel=0.03)


def test_a_collar_that_barely_moves_keeps_its_precision():
    northings = 4400 + np.linspace(0, 0.01, 50)
    assert (charts.source(y=northings).data["y"] == northings).all()
    assert charts.source(y=northings + np.arange(50)).data["y"].dtype == np.float32


def test_the_methods_describe_the_model_that_was_fitted(written):
    settings, animal = written[1].manifest.settings, {"fixes": 9, "kernels_fitted": ["resident"]}
    paper = replace(settings, preset="paper", knots=400, refine=False, error_model="gaussian")
    versions = {"package_version": "1", "format_version": 3}
    default, gaussian, faithful = (
        methods(
            versions | {"settings": s.to_json(), "animals": [animal | {"switching": s.refine}]},
            4,
        )
        for s in (settings, replace(settings, error_model="gaussian"), paper)
    )
    parts = ("hidden Markov prior", "excursion", "share its error", "candidate time warp", "wild GPS fix")
    told = [[part for part in parts if part in text] for text in (default, gaussian, faithful)]
    assert told == [list(parts[:3]), list(parts[:2]), [parts[3]]]
    assert "4 Markov chains" in default and "heavy-tailed" in default and "knots" not in default
    assert "400 knots" in faithful and "chains" not in faithful and "heavy-tailed" not in faithful


@pytest.mark.parametrize(
    ("out", "ids", "message"),
    [
        ("r.pdf", None, r"\.html"),
        ("missing/r.html", None, "does not exist"),
        ("r.html", "nobody", "no fitted animal"),
    ],
)
def test_mistakes_are_refused_before_a_cluster_starts(written, out, ids, message, tmp_path):
    with pytest.raises(fmm_dask.InputError, match=message):
        write_report(written[1], tmp_path / out, ids, cluster=None)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def tab(browser, written):
    """The open report. Any test fails if the page logs a problem or asks for anything beyond its file."""
    tab, problems, url = browser.new_page(viewport={"width": 1366, "height": 900}), [], written[0].as_uri()
    tab.on("console", lambda message: message.type in ("error", "warning") and problems.append(message.text))
    tab.on("pageerror", lambda error: problems.append(str(error)))
    tab.on("request", lambda request: request.url != url and problems.append(request.url))
    tab.goto(url)
    tab.wait_for_selector("#animal-1[data-state=drawn]")
    yield tab
    tab.close()
    assert problems == []


def settle(tab):
    tab.evaluate("async () => { for (let i = 0; i < 8; i++) await new Promise(requestAnimationFrame); }")


def pixels(tab, plot, test):
    """How many of a plot's pixels pass `test`, an expression in r, g and b."""
    return tab.locator(f"{plot} canvas").first.evaluate(
        """canvas => {
            const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
            copy.drawImage(canvas, 0, 0);
            const data = copy.getImageData(0, 0, canvas.width, canvas.height).data;
            let count = 0;
            for (let i = 0; i < data.length; i += 4) {
                const [r, g, b] = data.subarray(i, i + 3);
                count += TEST;
            }
            return count;
        }""".replace("TEST", test)
    )


def map_view(tab):
    """West, east, and the ratio of the two axes' scales."""
    settle(tab)
    return tab.evaluate(
        f"""() => {{
            const {{x_range: x, y_range: y, inner_width, inner_height}} = ({MODEL})("map");
            return [x.start, x.end, (x.end - x.start) / inner_width / ((y.end - y.start) / inner_height)];
        }}"""
    )


@pytest.mark.system
def test_an_animal_is_drawn_when_opened_and_its_name_is_inert(tab):
    assert tab.locator("#animal-2 .plot canvas").count() == 0
    tab.locator("a.name").nth(1).click()
    tab.wait_for_selector("#animal-2[data-state=drawn]")
    settle(tab)
    names = tab.locator("#animal-2 .plot").evaluate_all("plots => plots.map(plot => plot.dataset.plot)")
    assert {"map", "easting", "northing", "activity", "speed", "distance", "displacement"} < set(names)
    for name in set(names) - {"variogram-fixes"}:
        assert pixels(tab, f"#animal-2 [data-plot={name}]", "b > r + 30") > 400, name
    assert tab.locator("summary .name").all_inner_texts() == NAMES
    assert tab.title() == f"Movement report: {FILE_NAME}"
    assert tab.evaluate("window.ran") is None and tab.locator("img").count() == 0


@pytest.mark.system
def test_zooming_the_time_axis_highlights_that_stretch_on_the_map(tab, track):
    orange = ("#animal-1 [data-plot=map]", "r > 220 && g > 150 && g < 170 && b < 20")
    settle(tab)
    before, panel = pixels(tab, *orange), tab.locator("#animal-1 [data-plot=activity]")
    panel.scroll_into_view_if_needed()
    box = panel.bounding_box()
    tab.mouse.move(box["x"] + 350, box["y"] + 90)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 560, box["y"] + 100, steps=3)
    tab.mouse.up()
    settle(tab)
    start, end, x = tab.evaluate(
        f"() => {{ const m = {MODEL}; return [m('time').start, m('time').end, m('stretch').data.x]; }}"
    )
    times = charts.milliseconds(track.timestamp[:48])
    assert times[OUTLIER] < start < end < times[-1]
    assert [x[0], x[-1]] == pytest.approx(np.interp([start, end], times, track.true_x[:48] / 1000), abs=0.05)
    assert pixels(tab, *orange) > before + 50
    tab.locator("#animal-1").get_by_role("button", name="Whole track").click()
    settle(tab)
    assert pixels(tab, *orange) == before


@pytest.mark.system
def test_the_map_ignores_the_outlier_and_keeps_equal_scales(tab, track):
    west, east, ratio = map_view(tab)
    assert west < track.true_x[0] / 1000 < east < track.x[OUTLIER] / 1000 - 20
    assert ratio == pytest.approx(1, abs=0.02)
    tab.locator("#animal-1 [data-plot=map]").hover()
    tab.mouse.wheel(0, -300)
    zoomed = map_view(tab)
    assert zoomed[1] - zoomed[0] < 0.9 * (east - west) and zoomed[2] == pytest.approx(1, abs=0.02)
    tab.set_viewport_size({"width": 900, "height": 900})
    settle(tab)
    assert map_view(tab)[2] == pytest.approx(1, abs=0.02)


@pytest.mark.system
def test_the_player_moves_the_animal_with_its_uncertainty(tab, track):
    player, now = tab.locator("#animal-1 .player"), f"() => ({MODEL})('now').data"
    widths = []
    for fix in (10, 30, 30.5):
        player.locator("input").fill(str(round(1000 * fix / 47)))
        shown = tab.evaluate(now)
        widths += shown["width"]
        assert shown["x"][0] == pytest.approx(
            np.interp(fix, range(48), track.true_x[:48]) / 1000, abs=widths[-1]
        )
    assert 0.01 < widths[1] < widths[2]
    player.get_by_role("button", name="Play").click()
    tab.wait_for_function("() => document.querySelector('.player input').value > 660")
    player.get_by_role("button", name="Pause").click()
    assert tab.evaluate(now)["x"] != shown["x"] and "2024-05-02" in player.locator("output").inner_text()


@pytest.mark.system
def test_the_scale_bar_is_true_at_any_zoom(tab):
    bar = tab.locator("#animal-1 .scale")
    tab.locator("#animal-1 [data-plot=map]").hover()
    for turn in (0, -900):
        tab.mouse.wheel(0, turn)
        west, east, _ = map_view(tab)
        length, unit = bar.inner_text().split()
        km = bar.bounding_box()["width"] * (east - west) / tab.evaluate(f"() => ({MODEL})('map').inner_width")
        assert km == pytest.approx(float(length) / (1000 if unit == "m" else 1), rel=0.02)


@pytest.mark.parametrize(("lon", "lat", "reach"), [(180, 52, 1e4), (0, -90, 3e6)])
def test_the_page_can_find_any_place_on_the_globe(lon, lat, reach):
    plane, unit = Plane.centred_on(np.array([[lon, lat]])), np.random.default_rng(0).uniform(-1, 1, (50, 2))
    terms = np.array(tiles.to_globe(plane, reach * np.array([[-1, -1], [1, 1]])))
    x, y, z = (np.prod(unit[:, None] ** terms[:, :2], axis=-1) @ terms[:, 2:]).T
    found = plane.from_lonlat(np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T)
    np.testing.assert_allclose(found, reach * unit, atol=1)


@pytest.mark.parametrize(
    "given",
    [
        "Esri.ArcticImagery",
        "NASAGIBS.BlueMarble3031",
        "https://tiles.example/wmts/epsg3413/{z}/{y}/{x}.jpeg",
        "https://tiles.example/wmts?TILEMATRIXSET=2154_10cm&TILEMATRIX={z}&TILEROW={y}&TILECOL={x}",
        "OpenAIP",  # counts its rows from the south
    ],
)
def test_tiles_on_another_grid_are_refused(given):
    with pytest.raises(fmm_dask.InputError, match="Web Mercator"):
        tiles.choose_tiles(given)


def test_tiles_in_web_mercator_are_offered_but_not_unasked_if_they_need_a_referer():
    named = ["NASAGIBS.BlueMarble", "OpenStreetMap.Mapnik", "https://tiles.example/EPSG:3857/{z}/{x}/{y}"]
    offered = tiles.choose_tiles(named)
    assert len(offered) == 3
    assert offered[1].origin not in {one.origin for one in tiles.choose_tiles(None)}


@pytest.fixture
def tile_server(track):
    """Its world is red east of the first animal's middle, and green north of it."""
    middle = pyproj.Transformer.from_crs(32612, 3857).transform(
        track.true_x[:48].mean(), track.true_y[:48].mean()
    )
    asked, world = [], 2 * np.pi * 6378137

    class Tiles(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            zoom, column, row = map(int, self.path.strip("/").split("/"))
            x, y = (
                ((first + (np.arange(256) + 0.5) / 256) / 2**zoom - 0.5) * world for first in (column, row)
            )
            colours = np.broadcast_arrays(x > middle[0], -y[:, None] > middle[1], False)
            imsave(png := io.BytesIO(), 1.0 * np.dstack(colours), format="png")
            self.send_response(200)
            self.end_headers()
            self.wfile.write(png.getvalue())

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}", asked
        server.shutdown()


@pytest.mark.system
def test_layers_are_drawn_offline_and_tiles_only_once_chosen(
    browser, written, track, tile_server, client, tmp_path
):
    (url, asked), x, y = tile_server, track.true_x[:48].mean(), track.true_y[:48].mean()
    blue = np.array([0, 0, 255], np.uint8)[:, None, None]
    raster = write_raster(tmp_path / "a.tif", blue, Affine(200, 0, x + 300, 0, -200, y + 500), 32612)
    geopandas.GeoDataFrame(geometry=[shapely.box(x - 500, y + 300, x - 300, y + 500)], crs=32612).to_crs(
        4326
    ).to_file(vector := tmp_path / "<img src=x onerror=window.ran=1>.geojson")
    fmm_dask.Run(written[1]).report(
        tmp_path / "r.html", id=NAMES[0], layers=[raster, vector], tiles=url, client=client
    )
    tab, requests = browser.new_page(viewport={"width": 1366, "height": 1400}), []
    tab.on("request", lambda request: request.url.startswith("http") and requests.append(request.url))
    tab.goto((tmp_path / "r.html").as_uri())
    tab.wait_for_selector("#animal-1[data-state=drawn]")

    def colours(*offsets):
        """On the screen, at so many metres from the middle, with the plot itself hidden."""
        settle(tab)
        view = tab.evaluate(
            f"() => {{ const m = ({MODEL})('map'); return [m.x_range.start, m.x_range.end, m.y_range.end]; }}"
        )
        shot = imread(io.BytesIO(tab.locator(".backdrop").screenshot(style=".plot { opacity: 0 }")))
        pixels = (np.add(offsets, [x, y]) / 1000 - view[::2]) * [1, -1] * shot.shape[1] / (view[1] - view[0])
        return shot[pixels[:, 1].astype(int), pixels[:, 0].astype(int), :3]

    picture, polygon, nothing = colours((400, 400), (-400, 400), (0, 0))
    assert picture[2] > 0.9 > 0.4 > picture[0] and 0.8 < polygon.min() < 0.95 and (nothing == 1).all()
    assert vector.name in tab.locator(".mapped").inner_text() and tab.evaluate("window.ran") is None
    assert requests == asked == []
    tab.locator(".mapped select").select_option(index=1)
    expected = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]
    for _ in range(50):
        if (found := colours((-30, -30), (30, -30), (-30, 30), (30, 30)).round(1).tolist()) == expected:
            break
    assert found == expected and 0 < len(asked) < 50
    tab.close()
