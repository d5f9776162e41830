"""Figures and the report: computing what they show, and handing that to `results`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fmm_dask.analyses import ANALYSES, population
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.api.asking import ask, of_each, study_of, subjects_of
from fmm_dask.api.computing import Cluster, warn
from fmm_dask.api.types import FilePath, Ids, Layers
from fmm_dask.errors import InputError
from fmm_dask.results import cautions
from fmm_dask.results.backdrop import open_layers
from fmm_dask.results.export.writers import check_output
from fmm_dask.results.figures import OF_KERNELS, figure_names, figures_of_files
from fmm_dask.store.stored_run import StoredRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
REPORT_SUFFIXES = (".html", ".htm")


def draw_figure(
    stored: StoredRun, name: str, id: Ids, out: FilePath | None, cluster: Cluster, layers: Layers = None
) -> "Figure":
    """It is also saved if `out` is given. Only a figure that needs draws starts a cluster."""
    if name not in figure_names():
        names = figure_names() + figures_of_files()
        raise InputError(f"There is no figure {name!r}. Choose from {', '.join(names)}.")
    if layers is not None and name != "map":
        raise InputError("--layer is only for the map.")
    if out is not None:
        check_output(out, FIGURE_SUFFIXES)
    from fmm_dask.results.figures import canvas, catalogue

    if name in OF_KERNELS:
        stored.animals(id)  # all animals share the kernels, but a wrong id is still a mistake
        figure = catalogue.of_kernels(name, stored)
    else:
        answer, options, prepare = catalogue.needs_of(name)
        [subject] = subjects = subjects_of([stored.animal(id)], options, prepare)
        sources = open_layers(layers, [subject.track.plane])
        with cluster.on_demand(stored.location, 1) as compute:
            [[(content, own)]] = of_each(compute, subjects, [answer])
        figure, of_figure = catalogue.drawn(name, subject, content, sources)
        warn(notices := cautions.about(stored, subjects, [[*own, *of_figure]]))
        canvas.add_warnings(figure, cautions.in_words(notices))
    if out is not None:
        canvas.save(figure, out)
    return figure


def draw_table(
    stored: StoredRun, name: str, id: Ids, out: FilePath | None, keywords: dict[str, Any]
) -> "Figure":
    """One of `figures_of_files`. The `keywords` hold the analysis's files, and the cluster's options."""
    if out is not None:
        check_output(out, FIGURE_SUFFIXES)
    from fmm_dask.results.figures import canvas, catalogue

    analysis, subject = ANALYSES[name.replace("-", "_")], Subject(stored.animal(id), {})
    assert analysis.chart is not None
    table = ask(stored, analysis, subject.id, None, keywords)
    figure = catalogue.drawn(name, subject, analysis.chart(subject, table), [])[0]
    canvas.add_warnings(figure, table.attrs["warnings"])
    if out is not None:
        canvas.save(figure, out)
    return figure


def write_report(
    stored: StoredRun,
    out: FilePath,
    ids: Ids,
    cluster: Cluster,
    layers: Layers = None,
    tiles: str | Sequence[str] | None = None,
) -> None:
    """One HTML file about the animals named, or all of them."""
    animals = stored.animals(ids)
    check_output(out, REPORT_SUFFIXES)

    from fmm_dask.results.report import material, page
    from fmm_dask.results.report.room import Room
    from fmm_dask.results.report.tiles import choose_tiles

    offered, sources = choose_tiles(tiles), open_layers(layers, [animal.track.plane for animal in animals])
    room, is_study = Room.among(len(animals)), len(animals) > 1
    options = {"room": room, "points": room.points}
    subjects = subjects_of(animals, options, population.shared_options if is_study else None)
    with cluster.on_demand(stored.location, *((49, 1) if is_study else (1,)), work="report") as compute:
        [found] = of_each(compute, subjects, [material.material_answer(is_study)])
        materials = [replace(own, subject=subject) for (own, _), subject in zip(found, subjects, strict=True)]
        members = [own.member for own in materials]
        pools = (
            population.pooling.Pools.of(study_of(compute, stored, subjects), members) if is_study else None
        )
    page.write_page(stored, materials, pools, room, out, sources, offered)
    # The page itself says who has no home range.
    own = [
        [one for name, said in m.notices.items() if name != "home_range" for one in said] for m in materials
    ]
    warn(cautions.about(stored, subjects, own))
