"""What the report is told about each animal. A worker makes it, from one pass over the animal's draws."""

import base64
import gzip
import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from bokeh.document import Document
from bokeh.models import Range1d
from bokeh.plotting import figure

from fmm_dask.analyses import ANALYSES, Answer, Chart, Mark, Notice, home_range, parameters, population
from fmm_dask.analyses.base.charts import PURPLE, periods_of
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.occurrence.maps import on_the_plane
from fmm_dask.analyses.population.pooling import Member
from fmm_dask.analyses.reconstruction import PATH, Reconstruction, coordinate_charts
from fmm_dask.analyses.variograms import RESIDUALS, variogram_charts
from fmm_dask.results.report import charts
from fmm_dask.results.report.map_chart import map_chart
from fmm_dask.results.report.room import Room

SHOWN = ("activity", "speed", "distance", "bouts", "contours", "table", "rhythm", "effects", "home_range")
IN_THE_FOREST = ("area_95_km2", "distance_km_per_day")
_PATH_DRAWS = 6


@dataclass(frozen=True)
class Material:
    subject: Subject
    path: Reconstruction
    from_the_path: np.ndarray  # (fix,) metres
    derived: dict[str, pd.DataFrame]  # by the name of the analysis
    notices: dict[str, list[Notice]]
    range_outlines: list[Any]  # in a study, those of a resident's areas in plane metres, widest first
    member: Member | None  # of a study
    plots: list[str]
    document: str

    @property
    def has_path_length(self) -> bool:
        return bool(self.derived["table"]["path_length_km"].notna().all())


def _with_rests(chart: Chart, bouts: pd.DataFrame, room: Room) -> Chart:
    rests = bouts[bouts["state"] == "rest"].nlargest(room.points, "duration_hours")
    strip = Mark("strip", periods_of(rests), label="Rests", colour=PURPLE)
    return replace(chart, marks=[*chart.marks, strip]) if len(rests) else chart


def _plots(
    subject: Subject, path: Reconstruction, tables: dict[str, pd.DataFrame], room: Room
) -> list[figure]:
    columns: dict[str, Any] = {}
    for index, axis in enumerate("xy"):
        parts = {axis: path.mean, f"{axis}_lower": path.lower, f"{axis}_upper": path.upper}
        columns |= {name: values[:, index] for name, values in parts.items()}
    mean = charts.source("path", t=path.times, **columns)
    first, last = charts.milliseconds(subject.track.times[[0, -1]])
    sources, time = charts.Sources(mean), Range1d(start=first, end=last, bounds=(first, last), name="time")
    wanted = [*coordinate_charts(subject), *variogram_charts(subject)]
    for name, table in tables.items():
        wanted += chart(subject, table) if (chart := ANALYSES[name].chart) else []
    wanted = [_with_rests(one, tables["bouts"], room) if one.name == "activity" else one for one in wanted]
    traces = parameters.trace_charts(subject) if parameters.has_chains(subject) else []
    return [
        map_chart(subject, path, tables, mean, sources, room),
        *(charts.draw_chart(one, sources, time, room.points, one.name != "northing") for one in wanted),
        *(charts.draw_chart(one, sources, time, room.points // 8, legend=False) for one in traces),
    ]


def _packed(plots: list[figure]) -> str:
    """A Bokeh document, which costs the browser nothing until its animal is opened."""
    document = Document()
    with document.models.freeze():
        for plot in plots:
            document.add_root(plot)
    text = json.dumps(document.to_json(deferred=False), separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


def _material(subject: Subject) -> Material:
    room, in_a_study = subject.option("room"), subject.option("study_step") is not None
    answers = {name: ANALYSES[name].answer for name in SHOWN if name != "effects" or subject.track.covariates}
    tables = {name: answer.result(subject) for name, answer in answers.items()}
    path = replace(subject[PATH], draws=subject[PATH].draws[:_PATH_DRAWS])
    plots, regions = _plots(subject, path, tables, room), home_range.outlines(subject) if in_a_study else []
    return Material(
        subject,
        path,
        subject.ground.lengths(subject.track.xy - np.median(subject[RESIDUALS], axis=0), subject.track.xy),
        tables,
        {name: list(answer.notices(subject)) for name, answer in answers.items()},
        [on_the_plane(own, own.runs[0]) for own in regions[::-1]],
        population.member(subject, IN_THE_FOREST) if in_a_study else None,
        [str(plot.name) for plot in plots],
        _packed(plots),
    )


def material_answer(in_a_study: bool) -> Answer:
    names = [*SHOWN, "population"] if in_a_study else SHOWN
    return Answer(
        _material, (PATH, RESIDUALS, *(one for name in names for one in ANALYSES[name].answer.needs))
    )
