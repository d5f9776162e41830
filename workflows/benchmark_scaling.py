"""How the commands scale. Prints Markdown tables.

    python workflows/benchmark_scaling.py TRACK [--id ID] [--repeats N] [--quick]
    python workflows/benchmark_scaling.py --sizes [[ANIMALSx]FIXES ...] [--iterations N]

The first times `--preset paper` with more workers, warps and animals. The herd is copies of one animal.
The second takes simulated tracks through fit, predict, table and report with the default model: unless told
otherwise, one animal of 100,000 fixes and 200 animals of 500, each after a quarter of itself.

Each command has a process of its own, so that start-up and peak memory count. Run it on an idle machine with
at least two cores.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

Measures = dict[str, Any]

SIZES = ("25000", "100000", "50x500", "200x500")


class Case(NamedTuple):
    workers: int
    warps: int
    animals: int


def measure_here(track: str, out: str, workers: int, warps: int, trivial_tasks: int) -> Measures:
    """One fit, started as the command line starts it, and then a graph of tasks that do nothing."""
    from fmm_dask.cluster.local import warm_up

    warm_up("fan-out")
    from dask.utils import key_split
    from distributed import get_task_stream

    import fmm_dask
    from fmm_dask.cluster.connection import connect
    from fmm_dask.cluster.execute import execute
    from fmm_dask.cluster.options import ClusterOptions
    from fmm_dask.graph.tasks import task

    fit = fmm_dask.fit
    with connect(ClusterOptions(workers=workers, dashboard="off")) as client:
        with get_task_stream(client) as stream:
            fit(track, out, preset="paper", warps=warps, client=client, progress=False)
            ended, peak = time.time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        nothing = [task("nothing", abs, number) for number in range(trivial_tasks)]
        total, began = task("total", sum, nothing), time.process_time()
        execute(client, [total], progress=False)
        overhead = (time.process_time() - began) / trivial_tasks

    spans: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for record in stream.data:
        stage = "fan-out" if record["key"].startswith(("fit-", "fit_")) else key_split(record["key"])
        spans["bank" if stage.startswith("bank") else stage] += [
            (span["start"], span["stop"]) for span in record["startstops"] if span["action"] == "compute"
        ]
    starts, stops = zip(*spans["fan-out"], strict=True)
    return {
        "ended": ended,
        "fan-out": max(stops) - min(starts),
        "megabytes": peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024),
        "overhead": overhead,
        "tasks": {stage: [stop - start for start, stop in found] for stage, found in spans.items()},
    }


def measure(case: Case, folder: Path, trivial_tasks: int) -> Measures:
    with tempfile.TemporaryDirectory(dir=folder) as out:
        arguments = [str(folder / f"{case.animals}.csv"), out, case.workers, case.warps, trivial_tasks]
        command, began = [sys.executable, __file__, "--measure", json.dumps(arguments)], time.time()
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        found = json.loads(
            subprocess.run(command, stdout=subprocess.PIPE, env=environment, check=True).stdout
        )
    return found | {"whole": found["ended"] - began}


def write_herds(track: str, id: str | None, sizes: set[int], folder: Path) -> int:
    """Returns the number of fixes of each animal."""
    import pandas as pd

    from fmm_dask.tracks.downloads import read_tracks
    from fmm_dask.tracks.options import ReadOptions

    animal = read_tracks(track, ReadOptions(ids=(id,) if id else ())).tracks[0]
    fixes = pd.DataFrame({"timestamp": animal.times, "x": animal.xy[:, 0], "y": animal.xy[:, 1]})
    for size in sizes:
        herd = pd.concat(fixes.assign(id=f"copy-{number}") for number in range(size))
        herd.to_csv(folder / f"{size}.csv", index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ")
    return len(fixes)


def print_rows(header: list[str], rows: list[list[str]]) -> None:
    import pandas as pd  # not at the top, where it would delay the measured fit's workers
    from helpers.tables import print_table

    print_table(pd.DataFrame(rows, columns=header), label=None)


def report(found: dict[Case, Measures], base: Case) -> None:
    def beside_base(measures: Measures, name: str, digits: int) -> str:
        return f"{measures[name]:.{digits}f} ({measures[name] / found[base][name]:.2f}x)"

    print_rows(
        ["workers", "warps", "animals", "tasks", "whole fit, s", "fan-out, s", "driver's peak memory, MB"],
        [
            [
                *(f"{number:,}" for number in (*case, sum(map(len, measures["tasks"].values())))),
                beside_base(measures, "whole", 1),
                beside_base(measures, "fan-out", 2),
                beside_base(measures, "megabytes", 0),
            ]
            for case, measures in found.items()
        ],
    )
    print(f"Tasks with {base.workers} workers, {base.warps:,} warps and one animal:\n")
    print_rows(
        ["stage", "tasks", "total, s", "median, s", "longest, s"],
        [
            [stage, str(len(times)), *(f"{reduce(times):.3f}" for reduce in (sum, statistics.median, max))]
            for stage, times in found[base]["tasks"].items()
        ],
    )
    overhead, batch = found[base]["overhead"], statistics.mean(found[base]["tasks"]["fan-out"])
    print(
        f"The scheduler and driver spend {overhead * 1e3:.2f} ms of CPU on a task. With batches of "
        f"{batch:.2f} s, they could keep an estimated {batch / overhead:.0f} workers busy."
    )


def report_sizes(sizes: list[str], iterations: int | None) -> None:
    import pandas as pd
    from helpers import timing
    from helpers.tables import print_table
    from helpers.tracks import simulated_study

    rows = []
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            study, run = simulated_study(size), f"{folder}/run.zarr"
            study.to_csv(f"{folder}/study.csv", index=False)
            commands = {
                "fit": (
                    f"{folder}/study.csv",
                    "--out",
                    run,
                    *["--iterations", iterations] * bool(iterations),
                ),
                "predict": (run, "--every", "30min", "--out", f"{folder}/path.csv"),
                "table": (run, "--out", f"{folder}/table.csv"),
                "report": (run, "--out", f"{folder}/report.html"),
            }
            for command, words in commands.items():
                print(f"Measuring {command} of {size}", file=sys.stderr)
                seconds, megabytes = timing.measure(command, *words, "--workers", 2)
                rows.append(
                    (study.id.nunique(), len(study), command, seconds, 1000 * seconds / len(study), megabytes)
                )
    header = ["animals", "fixes", "command", "s", "s for 1,000 fixes", "largest process, MB"]
    print_table(pd.DataFrame(rows, columns=header), label=None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    subject = parser.add_mutually_exclusive_group(required=True)
    subject.add_argument("track", nargs="?")
    subject.add_argument("--sizes", nargs="*", metavar="[ANIMALSx]FIXES")
    parser.add_argument("--iterations", type=int, help="with --sizes: the length of each chain")
    parser.add_argument("--id", help="the animal to fit; default: the first")
    parser.add_argument("--repeats", type=int, default=1, help="report the fit of median time among so many")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, only to check that this runs")
    options = parser.parse_args()
    if options.sizes is not None:
        report_sizes(options.sizes or list(SIZES), options.iterations)
        return

    warps, herd, trivial_tasks = (10, 2, 50) if options.quick else (4000, 10, 1000)
    base = Case(workers=2, warps=warps, animals=1)
    cases = [base, base._replace(workers=1), base._replace(warps=10 * warps), base._replace(animals=herd)]
    found = {}
    with tempfile.TemporaryDirectory() as name:
        fixes = write_herds(options.track, options.id, {1, herd}, Path(name))
        if not options.quick:
            measure(base._replace(warps=10), Path(name), 1)  # the first fit ever also compiles
        for case in cases:
            print(f"Measuring {case}", file=sys.stderr)
            repeats = [measure(case, Path(name), trivial_tasks) for _ in range(options.repeats)]
            found[case] = sorted(repeats, key=lambda measures: measures["whole"])[len(repeats) // 2]
    print(f"{Path(options.track).name}, {fixes:,} fixes, `--preset paper`. Ratios are to the first row.\n")
    report(found, base)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure_here(*json.loads(sys.argv[2]))))
    else:
        main()
