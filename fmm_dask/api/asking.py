"""Asking any analysis of a run: check, compute, warn and write. The checks precede the cluster."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fmm_dask.analyses import Analysis, Answer, Output
from fmm_dask.analyses.base.joining import Joining, rounds_across
from fmm_dask.analyses.base.splitting import Split, split
from fmm_dask.analyses.base.states.limiting import limited
from fmm_dask.analyses.base.subject import Call, Study, Subject
from fmm_dask.api.computing import Cluster, refuse_leftovers, warn
from fmm_dask.api.types import FilePath, Ids
from fmm_dask.errors import InputError
from fmm_dask.results import cautions
from fmm_dask.results.export import maps, writers
from fmm_dask.store.stored_run import StoredAnimal, StoredRun
from fmm_dask.tracks.options import flag

if TYPE_CHECKING:
    from dask.delayed import Delayed

MOST_ROWS = 20_000_000
_FINDING_THE_STATE = 0.2  # its weight in the progress bar, beside the pass over the draws

Compute = Callable[[list["Delayed"]], list[Any]]


def refuse_too_many(rows: int, advice: str) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"That would make {rows:,} positions, over the limit of {MOST_ROWS:,}. {advice}")


def check_destination(stored: StoredRun, animals: list[StoredAnimal], out: FilePath) -> None:
    manifest = stored.manifest
    writers.refuse_to_replace_inputs(out, manifest.inputs)
    # An older run knows its inputs only by name, so any existing file of such a name is taken for one.
    names = () if manifest.inputs else (manifest.reading["source"], manifest.settings.barrier)
    if Path(out).name in names and os.path.exists(Path(out).expanduser()):
        raise InputError(
            f"--out {out} has the name of a file that this run was fitted to, and would replace it. "
            "Choose another --out."
        )
    if (kind := writers.IN_DEGREES.get(maps.suffix_of(out))) and None in systems_of(animals).values():
        raise InputError(f"{kind} needs a known coordinate system. Fit with --crs, or write .gpkg.")


def systems_of(animals: list[StoredAnimal]) -> dict[str, str | None]:
    return {animal.id: animal.track.plane.crs for animal in animals}


def _write(output: Output, result: Any, animals: list[StoredAnimal], out: FilePath) -> None:
    if output is Output.GRID:
        maps.write_grid(result, result.attrs.get("projection") or animals[0].track.plane.crs, out)
    elif output is not Output.CONTOURS:
        writers.write_table(result, out, systems_of(animals) if output is Output.POINTS else None)
    elif "geometry" not in result or result["geometry"].isna().all():
        raise InputError(
            f"No animal has contours, so there is nothing to write to {out}. The warnings say why."
        )
    else:
        planes = {animal.id: animal.track.plane for animal in animals}
        maps.write_contours(result[result["geometry"].notna()], planes, out)


def checked_options(analysis: Analysis, keywords: dict[str, Any]) -> dict[str, Any]:
    """Remove the analysis's own options from `keywords`."""
    options = {}
    for option in analysis.all_options:
        value, name = keywords.pop(option.name, None), flag(option.name)
        if value is None and option.required:
            raise InputError(f"`{analysis.command}` needs {name} {option.metavar}. {option.help}")
        if value is None:
            options[option.name] = option.default
        elif option.repeated:
            several = value if isinstance(value, list | tuple) else [value]
            options[option.name] = tuple(option.check(name, one) for one in several)
        else:
            options[option.name] = option.check(name, value)
    return options


def subjects_of(
    animals: list[StoredAnimal],
    options: dict[str, Any],
    prepare: Callable[[list[Subject]], Any] | None = None,
    periods: Split | None = None,
) -> list[Subject]:
    subjects = [Subject(one, options, periods.periods.get(one.id, ()) if periods else ()) for one in animals]
    shared = prepare(subjects) if prepare else {}
    for subject in subjects:
        subject.options.update(shared)
    return subjects


def in_periods(compute: Compute, subjects: list[Subject], answers: Sequence[Answer]) -> list[Any]:
    """By answer and then animal, the results by period and the notices. Only draws need the cluster."""
    if any(answer.needs for answer in answers):
        from fmm_dask.graph import draws

        found = compute([draws.answers(subject, answers) for subject in subjects])
    else:
        found = [[one.results(one.parts(subject)) for one in answers] for subject in subjects]
    return list(zip(*found, strict=True))


def of_each(compute: Compute, subjects: list[Subject], answers: Sequence[Answer]) -> list[Any]:
    """The same for whole tracks, each with its one result."""
    found = in_periods(compute, subjects, answers)
    return [[(results[None], notices) for results, notices in own] for own in found]


def study_of(compute: Compute, stored: StoredRun, subjects: list[Subject]) -> Study:
    def across(calls: list[Call]) -> list[Any]:
        from fmm_dask.graph import draws

        return compute(draws.across(calls))

    return Study(subjects, stored.manifest.animals, across)


def _here(calls: list[Call]) -> list[Any]:
    """For an analysis that takes no cluster."""
    return [function(*arguments) for function, *arguments in calls]


def ask(
    stored: StoredRun, analysis: Analysis, ids: Ids, out: FilePath | None, keywords: dict[str, Any]
) -> Any:
    """`keywords` are the analysis's own options, and those of the cluster."""
    keywords, outputs = dict(keywords), [analysis.returned]
    if out is not None:
        for option in analysis.all_options:
            if "FILE" in option.metavar:
                writers.refuse_to_replace(out, keywords.get(option.name))
        writers.check_output(out, analysis.suffixes)
        written = next(output for output in analysis.outputs if maps.suffix_of(out) in output.value)
        outputs = list(dict.fromkeys([*outputs, written]))
    options = checked_options(analysis, keywords)
    if why := analysis.refused_states.get(options["state"]):
        raise InputError(f"--state {options['state']} has no meaning for `{analysis.command}`. {why}")
    analysis = analysis.asked_with(options)
    if not analysis.draws_paths:
        refuse_leftovers(keywords, options)
    cluster = Cluster.from_keywords(keywords, options)
    maps_one = Output.GRID in outputs and not analysis.outputs[Output.GRID].across
    animals = [stored.animal(ids)] if maps_one else stored.animals(ids)
    if out is not None:
        check_destination(stored, animals, out)
    answers = [analysis.outputs[one] for one in outputs]
    periods = split(animals, options, [entry.id for entry in stored.manifest.animals])
    del options["periods"]  # a long table need not travel with every task

    found, said = [], []
    first, *later = analysis.rounds
    calls = max(rounds_across(answer, periods) for answer in answers)
    weights = [first, *(weight / calls for weight in later for _ in range(calls))]
    if options["state"]:
        weights.insert(0, first * _FINDING_THE_STATE)
    with cluster.on_demand(stored.location, *weights) as compute:
        if options["state"]:
            study = study_of(compute, stored, subjects_of(animals, options, periods=periods))
            periods = limited(periods, study.subjects, study.compute if analysis.draws_paths else _here)
        subjects = subjects_of(animals, options, analysis.prepare, periods)
        for rows in filter(None, (answer.rows for answer in answers)):
            refuse_too_many(sum(map(rows, subjects)), "Use a longer --every, or one --id at a time.")
        joining = Joining(study_of(compute, stored, subjects), periods)
        for answer, parts in zip(answers, in_periods(compute, subjects, answers), strict=True):
            results, own = zip(*parts, strict=True)
            result, of_study = joining.joined(answer, results)
            said += (notices := [*of_study, *cautions.about(stored, subjects, own)])
            found.append(cautions.attached(result, notices))
    warn(said)
    if out is not None:
        _write(outputs[-1], found[-1], animals, out)
    return found[0]
