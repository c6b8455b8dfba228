"""A wind map on two worker processes, which listen on the loopback address."""

import os
import signal
import socket
import threading
import time
import warnings

import numpy as np
import pytest
import xarray
from map_files import geotiff
from typer.testing import CliRunner

import jaxibl
from jaxibl.assessment import wind_map
from jaxibl.cli import app
from jaxibl.maps import cluster

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

ATLAS = jaxibl.datasets.path("example_site") / "atlas.lib"
EXTENT = 500_000, 6_190_000, 510_000, 6_200_000
COMMAND = [
    "assess",
    "--map",
    "z0.tif",
    "--climate",
    str(ATLAS),
    "--grid",
    "40x40",
    "--height",
    "60",
]
COMMAND += ["--extent", ",".join(map(str, EXTENT))]


@pytest.fixture(scope="module")
def workers():
    """They start before the tests change their folder, so they work in another one."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with warnings.catch_warnings(action="ignore"):
        started = distributed.LocalCluster(n_workers=2, silence_logs=50, **options)
    with started:
        yield started


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, workers):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(wind_map, "_MOST_NODES", 8)
    z0 = np.random.default_rng(0).choice(np.float32([0.0002, 0.03, 0.8]), (40, 40))
    geotiff("z0.tif", z0, grid=(250, 0, 5e5, 0, -250, 62e5))


def assessed():
    return jaxibl.assess("z0.tif", ATLAS, grid=jaxibl.Grid(40, 40, 60, EXTENT))


def assert_same(found, expected):
    """The workers compile with all optimisations, which the tests' own process leaves out."""
    assert float(expected.mean_speed.std()) > 0.05
    xarray.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


def test_the_command_and_the_lazy_dataset_give_the_map_of_threads(workers):
    expected = assessed().grid.compute()
    with distributed.Client(workers) as client:
        with distributed.get_task_stream(client) as stream:
            assert_same(assessed().grid.compute(), expected)
        assert len({task["worker"] for task in stream.data}) == 2
    with distributed.Client(workers, set_as_default=False) as client:
        with distributed.get_task_stream(client) as stream:
            address = ["--scheduler", workers.scheduler_address]
            result = CliRunner().invoke(app, [*COMMAND, *address, "-o", "out"])
        assert result.exit_code == 0, result.output
        assert len(stream.data) >= 25
    assert_same(xarray.load_dataset("out/map.nc"), expected)


def test_killing_a_worker_changes_nothing(workers):
    result, killed = assessed(), []

    def kill_a_busy_worker(pids):
        while not (busy := [name for name, tasks in client.processing().items() if len(tasks) > 1]):
            time.sleep(0.005)
        os.kill(pids[busy[0]], signal.SIGKILL)
        killed.append(busy[0])

    with distributed.Client(workers) as client:
        result.write("whole")
        pids = client.run(os.getpid)
        threading.Thread(target=kill_a_busy_worker, args=[pids], daemon=True).start()
        result.write("killed")
        assert killed and killed[0] not in client.nthreads()
    found, expected = (xarray.load_dataset(f"{name}/map.nc") for name in ("killed", "whole"))
    xarray.testing.assert_identical(found, expected)


def test_a_workers_error_arrives_with_its_message(workers, tmp_path):
    result = assessed()
    (tmp_path / "z0.tif").unlink()
    with (
        distributed.Client(workers),
        pytest.raises(jaxibl.InputError, match=r"z0\.tif was changed or moved"),
    ):
        result.write("out")
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = CliRunner().invoke(app, [*COMMAND, "--scheduler", address, "-o", "out"])
    assert result.exit_code == 2 and f"no Dask scheduler answers at '{address}'" in result.output
