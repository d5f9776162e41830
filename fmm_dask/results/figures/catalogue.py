"""For each figure, what it needs of the draws, and what draws it."""

from typing import Any

from matplotlib.figure import Figure

from fmm_dask.analyses import ANALYSES, Answer, Notice, parameters, reconstruction, variograms
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.results.backdrop import Source
from fmm_dask.results.figures import canvas, inference, kernel_shapes
from fmm_dask.results.figures.charts import charts_figure
from fmm_dask.results.figures.map import map_backdrop, map_figure
from fmm_dask.store.stored_run import StoredRun

_OF_THE_FIT = {
    "map": Answer(reconstruction.path_of, (reconstruction.PATH,)),
    "coordinates": Answer(reconstruction.coordinate_charts, (reconstruction.PATH,)),
    "variograms": Answer(variograms.variogram_charts, (variograms.RESIDUALS,)),
    "traces": Answer(parameters.trace_charts),
    "kernel-probabilities": Answer(inference.kernel_probabilities_figure),
    "posteriors": Answer(inference.posteriors_figure),
}


def of_kernels(name: str, run: StoredRun) -> Figure:
    draw = kernel_shapes.kernels_figure if name == "kernels" else kernel_shapes.basis_figure
    return draw(kernel_shapes.kernels_of(run))


def needs_of(name: str) -> tuple[Answer, dict[str, Any], Any]:
    """An answer, its options, and what prepares them. An analysis is drawn with its defaults."""
    if name in _OF_THE_FIT:
        return _OF_THE_FIT[name], {}, None
    analysis = ANALYSES[name.replace("-", "_")]
    return (
        analysis.charted,
        {option.name: option.default for option in analysis.all_options},
        analysis.prepare,
    )


def drawn(name: str, subject: Subject, content: Any, layers: list[Source]) -> tuple[Figure, list[Notice]]:
    """`content` is the result of the figure's answer."""
    missing: list[str] = []
    if name == "map":
        backdrop = map_backdrop(subject.animal, content, layers)
        figure, missing = map_figure(subject, content, backdrop), backdrop.missing
    else:
        figure = content if isinstance(content, Figure) else charts_figure(content)
    canvas.name_figure(figure, subject.id)
    return figure, [Notice("empty layer", "{name} has nothing here.", name=name) for name in missing]
