"""Asking a run for several answers at once, as the report does."""

from fmm_dask.analyses import ANALYSES
from fmm_dask.api.asking import of_each, subjects_of
from fmm_dask.api.computing import Connection
from fmm_dask.results import cautions


def tables_of(run, client, names, ids=None, **options):
    """By animal and name, from one graph. A table's `attrs` hold only its own warnings."""
    subjects = subjects_of(run._stored.animals(ids), options)
    found = of_each(Connection(client, False).compute, subjects, [ANALYSES[name].answer for name in names])
    return {
        subject.id: {name: cautions.attached(*own[number]) for name, own in zip(names, found, strict=True)}
        for number, subject in enumerate(subjects)
    }
