"""Putting the report together."""

import os
from collections.abc import Sequence
from typing import Any

import jinja2
from bokeh.resources import Resources

from fmm_dask.analyses.base.charts import KILOMETRE
from fmm_dask.analyses.population.pooling import Pools
from fmm_dask.results.backdrop import Source
from fmm_dask.results.cautions import reading_warnings
from fmm_dask.results.export.writers import atomic_output
from fmm_dask.results.map_content import land_of
from fmm_dask.results.report import listings, wording
from fmm_dask.results.report.material import Material
from fmm_dask.results.report.methods import CITATION, methods
from fmm_dask.results.report.room import Room
from fmm_dask.results.report.study import overview
from fmm_dask.results.report.tiles import Tiles
from fmm_dask.results.report.underlay import underlay
from fmm_dask.results.summary.data import summarise_run
from fmm_dask.results.summary.phrases import kernel_meaning, kernel_odds, model_phrase
from fmm_dask.store.stored_run import StoredRun
from fmm_dask.tracks.describe import printable


def _section(
    summary: dict[str, Any],
    material: Material,
    room: Room,
    of_reading: list[str],
    with_length: bool,
    layers: Sequence[Source],
) -> dict[str, Any]:
    animal, scale = material.subject.animal, material.subject.ground.scale
    view = material.path.view(animal.track.xy / KILOMETRE)
    return {
        "id": summary["id"],
        "findings": wording.findings(summary, material),
        "warnings": wording.warnings(summary, material, of_reading),
        "row": listings.animal_row(material, with_length),
        "plane": wording.plane_phrase(animal.track.plane),
        "underlay": underlay(animal.track.plane, KILOMETRE * view, scale, layers, land_of(animal), room),
        "thinning": wording.thinning(material, room),
        "bouts": listings.bouts(material, room),
        "outliers": listings.outliers(material, room),
        "parameters": listings.parameters(summary),
        "kernels": kernel_odds(summary),
        "switching": summary["switching"],
        "plots": material.plots,
        "document": material.document,
    }


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fmm_dask.results.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # Control characters in a name could reorder or hide the text around it.
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["counted"] = wording.counted
    return environment


def write_page(
    run: StoredRun,
    materials: list[Material],
    study: Pools | None,
    room: Room,
    out: str | os.PathLike[str],
    layers: Sequence[Source] = (),
    tiles: Sequence[Tiles] = (),
) -> None:
    """`study` is None for one animal."""
    summary = summarise_run(run, [material.subject.animal for material in materials])
    with_length = any(material.has_path_length for material in materials)
    sections = [
        # With one animal, the page's own warnings stand just above its section.
        _section(
            found,
            material,
            room,
            reading_warnings(run, [found["id"]]) if len(materials) > 1 else [],
            with_length,
            layers,
        )
        for found, material in zip(summary["animals"], materials, strict=True)
    ]
    covariates = [one.name for one in materials[0].subject.track.covariates]
    page = (
        _environment()
        .get_template("page.html")
        .render(
            summary=summary,
            model=model_phrase(summary),
            animals=sections,
            study=study and overview(study, materials, room, layers),
            tiles=[one._asdict() for one in tiles],
            herd=wording.herd_finding(materials),
            fitted=len(run.animals()),
            columns=run.manifest.reading["columns"],
            meaning=kernel_meaning,
            methods=methods(
                summary, len(materials[0].subject.animal.posterior_arrays["kernel_index"]), covariates
            ),
            citation=CITATION,
            settings=listings.settings(summary["settings"]),
            bokeh=Resources(mode="inline", components=["bokeh"], minified=True, log_level="warn").js_raw,
        )
    )
    with atomic_output(out) as draft:
        draft.write_text(page, encoding="utf-8")
