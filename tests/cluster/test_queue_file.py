import re
import shlex

import pytest

from fmm_dask.cluster.connection import connect
from fmm_dask.cluster.jobqueue import job_script
from fmm_dask.cluster.options import ClusterOptions
from fmm_dask.cluster.queue_file import read_queue_file, walltime_seconds
from fmm_dask.errors import ClusterError, InputError
from tests.clusters import DEPLOY


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(folder, slurm="", ours=""):
    path = folder / "cluster.yaml"
    path.write_text(f"jobqueue: {{slurm: {{cores: 2, memory: 2GB, {slurm}}}}}\nfmm-dask: {{{ours}}}")
    return path


@pytest.mark.parametrize(
    ("system", "directive"),
    [
        ("slurm", "#SBATCH -t 01:00:00"),
        ("pbs", "#PBS -l walltime=01:00:00"),
        ("sge", "#$ -l h_rt=01:00:00"),
        ("sge", "#$ -S /bin/bash"),
        ("lsf", "#BSUB -W 01:00"),
    ],
)
def test_each_example_gives_encrypted_one_thread_workers_that_retire_in_time(system, directive, tmp_path):
    script = job_script(DEPLOY / f"{system}.yaml")
    for expected in (directive, "--nthreads 1", "--nworkers 8", "--tls-key", "NUMBA_NUM_THREADS=1"):
        assert expected in script
    assert "MALLOC_TRIM_THRESHOLD_=67108864" in script
    lifetime, stagger = map(float, re.search(r"--lifetime (\S+)s --lifetime-stagger (\S+)s", script).groups())
    assert 2700 < lifetime - stagger < lifetime + stagger < 3500
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("system", "walltime", "seconds"),
    [
        ("slurm", 10, 600),
        ("slurm", "10:30", 630),
        ("slurm", "2-1", 176400),
        ("slurm", "1-00:30", 88200),
        ("slurm", "1-01:01:01", 90061),
        ("pbs", 600, 600),
        ("sge", "1:00:00", 3600),
        ("lsf", "10:30", 37800),
        ("lsf", 90, 5400),
    ],
)
def test_walltime_is_read_as_the_queue_reads_it(system, walltime, seconds):
    assert walltime_seconds(system, walltime) == seconds


def test_an_unquoted_walltime_keeps_its_meaning(tmp_path):
    assert "-t 1:00:00" in job_script(written(tmp_path, "walltime: 1:00:00"))


def test_a_lifetime_among_the_worker_arguments_is_respected(tmp_path):
    script = job_script(written(tmp_path, "worker-extra-args: [--lifetime, 5m]", "tls: false"))
    assert re.findall(r"--lifetime\S* \S+", script) == ["--lifetime 5m"]
    assert "tls" not in script.splitlines()[-1].partition(" -m ")[2]


def test_a_key_folder_with_a_space_stays_one_argument(tmp_path):
    words = shlex.split(job_script(written(tmp_path, "shared-temp-directory: /my keys")))
    assert words[words.index("--tls-key") + 1] == "/my keys/keys-XXXXXXXX/key.pem"


@pytest.mark.parametrize(
    ("slurm", "ours", "message"),
    [
        ("waltime: 10", "", "no setting 'waltime'; use walltime"),
        ("walltime: soon", "", "not a time"),
        ("memory: lots", "", "lots"),
        ("processes: 3", "", "must not exceed cores"),
        ("job-script-prologue: module load python", "", "must be a list"),
        ("", "jobs: 0", "jobs must be a whole number"),
        ("", "jobs: 2, maximum-jobs: 3", "either jobs"),
        ("", "minimum-jobs: 3, maximum-jobs: 2", "3 or more"),
        ("", "lifetime: 2h", "shorter than the walltime"),
        ("", "lifetime: long", "not a duration"),
        ("[", "", "line 1"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, slurm, ours, message):
    with pytest.raises(InputError, match=message):
        job_script(written(tmp_path, slurm, ours))


def test_a_machine_without_the_queue_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    path = written(
        tmp_path, f"scheduler-options: {{host: 127.0.0.1}}, shared-temp-directory: {tmp_path}/keys"
    )
    with pytest.raises(ClusterError, match="sbatch cannot be run"), connect(ClusterOptions(cluster=path)):
        pass
    assert list((tmp_path / "keys").iterdir()) == []


def test_a_file_saved_in_a_windows_code_page_is_read(tmp_path):
    path = written(tmp_path, "queue: größe")
    path.write_bytes(path.read_text().encode("cp1252"))
    assert "größe" in read_queue_file(path).sample_script()
