import importlib
import logging

import dask
from distributed import Client, LocalCluster

from ota_benchmarks.sweeps import workers
from ota_benchmarks.sweeps.workers import run_jobs

# Sound jobs wait for two deaths, so that they are on the worker at both.
JOBS = """
import os, time
from dataclasses import dataclass
from pathlib import Path

DIED = Path(__file__).with_name("died")

@dataclass(frozen=True, eq=False)
class Job:
    name: str
    market: dict

    def run(self):
        if self.name == "dies":
            with DIED.open("ab") as file:
                file.write(b"%d " % os.getpid())
            os._exit(9)
        while len(set(DIED.read_bytes().split()) - {b"%d" % os.getpid()}) < 2:
            time.sleep(0.01)
        return {self.name: self.market["prices"]}
"""


def test_a_job_that_kills_its_worker_fails_alone(tmp_path, monkeypatch):
    (tmp_path / "deadly_jobs.py").write_text(JOBS, "utf-8")
    (tmp_path / "died").touch()
    monkeypatch.syspath_prepend(tmp_path)
    market = {"prices": b"1"}
    jobs = [importlib.import_module("deadly_jobs").Job(name, market) for name in ("a", "b", "dies", "c")]
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),  # so that Dask gives up the bystanders too
        LocalCluster(n_workers=1, threads_per_worker=4, **quiet) as cluster,
    ):
        outcomes = sorted((job.name, outcome) for job, outcome in run_jobs(jobs, 1, cluster.scheduler_address))
    assert outcomes[:3] == [(name, {name: b"1"}) for name in "abc"]
    assert outcomes[3:] == [("dies", "its worker died, also when it ran alone")]
    assert len((tmp_path / "died").read_bytes().split()) == 3


def test_a_cluster_without_workers_says_so(capsys, monkeypatch):
    monkeypatch.setattr(workers, "LOOK_SECONDS", 0.05)
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        monkeypatch.setattr(workers, "say", lambda news: print(news) or cluster.scale(1))
        assert [future.result() for future in workers._as_they_end(client, [client.submit(abs, -2)])] == [2]
    assert capsys.readouterr().out.startswith("the cluster has no worker")
