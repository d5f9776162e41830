"""Finding a job's id in what the queue printed on accepting it.

Sites add banners, quotas and warnings to that output, so only the queue's own sentence counts. A wrong id
would have us cancel somebody's other job.
"""

import re
from typing import NamedTuple

from fmm_dask.errors import ClusterError

# Each queue's usual answer, and then the bare line that it gives with --parsable or -terse.
_ANSWERS = {
    "slurm": (
        r"Submitted batch job (?P<id>\d+)(?: on cluster (?P<cluster>[\w.-]+))?",
        r"^(?P<id>\d+)(?:;(?P<cluster>[\w.-]+))?$",
    ),
    "pbs": (r"^(?P<id>\d+(?:\[\])?\.[\w.-]*[A-Za-z][\w.@:-]*)$", r"^(?P<id>\d+(?:\[\])?)$"),
    "sge": (
        r"Your job(?:-array)? (?P<id>\d+)\S* \(.*\) has been submitted",
        r"^(?P<id>\d+)(?:\.\d+-\d+:\d+)?$",
    ),
    "lsf": (r"Job <(?P<id>\d+)> is submitted",),
}
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


class Receipt(NamedTuple):
    id: str
    scope: tuple[str, ...] = ()  # the arguments under which the id means this job


def read_receipt(system: str, answer: str) -> Receipt:
    lines = [line.strip() for line in _COLOUR.sub("", answer).splitlines()]
    for pattern in _ANSWERS[system]:
        matches = [match for line in lines if (match := re.search(pattern, line))]
        jobs = {(match["id"], match.groupdict().get("cluster")) for match in matches}
        if len(jobs) > 1:
            break
        if jobs:
            [(job_id, cluster)] = jobs
            return Receipt(job_id, (f"--clusters={cluster}",) if cluster else ())
    raise ClusterError(
        f"The queue's answer does not name one job: {answer.strip()!r}. If it did accept a job, cancel that "
        "yourself; it ends anyway when it finds no scheduler."
    )
