"""Callers that are not a plain script on a plain machine."""

import subprocess
import sys

import pytest
from helpers import DATA

BATCH = "print(*(one.status for one in dialign.batch({inputs!r}, {folder!r}, threads=2)))"
DAEMON = """
import multiprocessing, dialign
def work():
    {}
worker = multiprocessing.get_context("fork").Process(target=work, daemon=True)
worker.start(), worker.join()
"""
ADAPTIVE = """
import dialign, distributed
local = dict(n_workers=0, processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None)
with distributed.LocalCluster(**local) as cluster:
    cluster.adapt(minimum=0, maximum=1, interval="100ms")
    {}
"""


@pytest.mark.parametrize("script", ["import dialign\n{}", DAEMON, ADAPTIVE], ids=["stdin", "daemon", "adaptive"])
def test_a_batch_runs(tmp_path, script):
    line = BATCH.format(inputs=[str(DATA / "globins7.fa"), str(DATA / "fab_domains.fa")], folder=str(tmp_path))
    line = line.replace("threads=2", "scheduler=cluster.scheduler_address") if script is ADAPTIVE else line
    command = [sys.executable, "-"] if script is not DAEMON else [sys.executable, "-c", script.format(line)]
    result = subprocess.run(command, input=script.format(line), capture_output=True, text=True, timeout=120)
    assert result.stdout == "aligned aligned\n", result.stderr
