"""Real worker processes, on loopback."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import distributed
import pytest

import hapcore
from hapcore.pipeline import chunked, cluster, executors
from tests.pipeline.trapped import Case, DiesOnce
from tests.support import ROOT, read_records, run

pytestmark = pytest.mark.usefixtures("toy")


@pytest.fixture
def case(tmp_path, monkeypatch):
    return Case(tmp_path, monkeypatch)


@pytest.fixture
def scheduler():
    with distributed.LocalCluster(
        n_workers=0,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def start_worker(scheduler, tmp_path):
    workers = []

    def start(environment, *extra):
        flags = ["--host=127.0.0.1", "--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler, *flags, "--nthreads=1"]
        workers.append(
            subprocess.Popen([*command, *extra], env=environment, cwd=tmp_path, stderr=subprocess.DEVNULL)
        )
        return workers[-1]

    yield start
    for worker in workers:
        worker.kill()
        worker.wait()


def test_a_local_cluster_gives_the_same_output_though_a_worker_dies(case):
    case.trap.write_text("die")
    case.finish("--scheduler=local", "--threads=2")
    assert not case.trap.exists()


def test_a_killed_client_resumes_on_a_cluster(case, scheduler, start_worker):
    trapped_worker = start_worker(os.environ)
    client = case.start_until_trapped(f"--scheduler={scheduler}")
    client.kill()
    client.communicate()
    trapped_worker.kill()
    finished = len(list(case.work.glob("chunks/*.chunk")))
    start_worker(os.environ)
    assert case.finish(f"--scheduler={scheduler}") == finished > 0


def test_a_worker_without_the_plugin_is_named(case, scheduler, start_worker):
    start_worker({key: value for key, value in os.environ.items() if key != "PYTHONPATH"})
    result = run(*case.arguments, f"--scheduler={scheduler}")
    assert result.exit_code == 2
    assert "lacks the plugin hapcore-toy" in result.stderr
    assert not case.out.exists()


@pytest.fixture
def every_stage(tmp_path):
    """A run that has all the stages, and makes its own indexes of the reads and the reference."""
    for name in ("truth.vcf", "reads.bam", "ref.fa"):
        shutil.copy(ROOT / "examples" / name, tmp_path)

    def phase(name, **settings):
        hapcore.phase(
            tmp_path / "truth.vcf",
            reads=tmp_path / "reads.bam",
            reference=tmp_path / "ref.fa",
            solver="toy",
            chunk={"sites": 50},
            output=tmp_path / name,
            **settings,
        )
        return read_records(tmp_path / name), (tmp_path / f"{name}.seen.tsv").read_text()

    return phase


def test_a_worker_may_die_in_every_stage(every_stage, tmp_path, monkeypatch):
    marks, plain_map = tmp_path / "marks", cluster.ClusterExecutor.map
    marks.mkdir()

    def deadly_map(self, task, items, run, label, large=False):
        return plain_map(self, DiesOnce(task, marks / label), items, run, label, large)

    monkeypatch.setattr(cluster.ClusterExecutor, "map", deadly_map)
    expected = every_stage("plain.vcf.gz")
    assert every_stage("out.vcf.gz", scheduler="local", threads=2) == expected
    stages = {"reading the input", "opening evidence", "phasing", "joining", "naming", "writing", "finishing"}
    assert {mark.name for mark in marks.iterdir()} >= stages


def test_every_task_may_run_twice_at_once(every_stage, monkeypatch):
    def doubled_map(self, task, items, run, label, large=False):
        with ThreadPoolExecutor(2) as pool:
            return [list(pool.map(task, [item, item], [run] * 2))[1] for item in items]

    expected = every_stage("plain.vcf.gz")
    monkeypatch.setattr(executors.LocalExecutor, "map", doubled_map)
    assert every_stage("out.vcf.gz") == expected


@pytest.mark.parametrize("name", ["out.vcf", "out.vcf.gz", "out.bcf"])
def test_an_output_that_lacks_records_is_not_delivered(every_stage, tmp_path, monkeypatch, name):
    write_chunk = chunked.write_chunk

    def lossy(job, chunk, run):
        notes = write_chunk(job, chunk, run)
        if chunk.own.start:
            job.scratch_path(chunk.own, "part0").write_bytes(b"")
        return notes

    monkeypatch.setattr(chunked, "write_chunk", lossy)
    with pytest.raises(RuntimeError, match=r"would hold \d+ records in place of 1\d\d"):
        every_stage(name)
    assert not (tmp_path / name).exists()


def test_workers_that_dask_has_paused_for_good_are_an_error(case, scheduler, start_worker, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_BETWEEN_LOOKS", 0.5)
    start_worker(os.environ, "--memory-limit=10MB")
    result = run(*case.arguments, f"--scheduler={scheduler}")
    assert (result.exit_code, "near its memory limit" in result.stderr) == (2, True)
