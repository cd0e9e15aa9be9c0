import os
import signal
import time

import pytest
from experiment_support import SOURCES, assert_identical, model

import pdmpdsl
from pdmpdsl import Error, SimulationError, simulate, sweep
from pdmpdsl.cli import main
from pdmpdsl.execution import cluster
from pdmpdsl.execution.progress import ProgressBar

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    simulate(model("poisson"), 1)  # so that the workers find the engine compiled
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    local = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    )
    with local, distributed.Client(local, set_as_default=False) as connected:
        yield connected


@pytest.mark.parametrize("mode", [{"keep_jumps": True}, {"moments_only": True}])
def test_a_cluster_gives_the_same_bits_without_the_model_file(client, tmp_path, mode):
    file = tmp_path / "gate.pdmp"
    file.write_text(SOURCES["gate"])
    loaded = pdmpdsl.load(file)
    file.unlink()
    options = {"over": {"N": [1, 5]}, "paths": 600, "seed": 1, "clamp": {"V": ([0, 2], [0, 40])}}
    here = sweep(loaded, 2, workers=1, **options, **mode)
    assert_identical(sweep(loaded, 2, client=client, **options, **mode), here)


def test_a_worker_needs_none_of_the_included_files(client, tmp_path):
    rates = "".join(
        f'<{way}Rate type="HHExpRate" rate="1per_ms" midpoint="-40mV" scale="{scale}mV"/>'
        for way, scale in (("forward", 20), ("reverse", -20))
    )
    for name in ("Na", "K"):
        (tmp_path / f"{name}.nml").write_text(
            f'<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="{name}">'
            f'<ionChannelHH id="{name}" conductance="20pS">'
            f'<gateHHrates id="m" instances="2">{rates}</gateHHrates></ionChannelHH></neuroml>'
        )
    (tmp_path / "cell.pdmp").write_text(
        'include "Na.nml"; include "K.nml"; param N_Na = 20; param N_K = 30; var V [mV] = -40\n'
        "1 [pF] * dV/dt = Na_g * (50 [mV] - V) + K_g * (-80 [mV] - V)"
    )
    cell = pdmpdsl.load(tmp_path / "cell.pdmp")
    for file in tmp_path.iterdir():
        file.unlink()
    options = {"paths": 8, "seed": 1, "clamp": {"K_conductance": "20 + t"}}
    there = simulate(cell, 2, client=client, **options)
    assert there["V"][:, -1].std() > 0
    assert_identical(there, simulate(cell, 2, workers=1, **options))


def test_the_command_line_takes_a_scheduler(client, tmp_path):
    output = tmp_path / "out.nc"
    command = f"run riedler_p1 --until 2 --paths 6 --seed 1 -o {output} --scheduler".split()
    assert main([*command, client.scheduler.address]) == 0
    assert_identical(pdmpdsl.read(output), simulate("riedler_p1", 2, paths=6, seed=1))


def test_a_failure_crosses_the_cluster_whole(client):
    failures = []
    for where in ({"client": client}, {"workers": 1}):
        with pytest.raises(SimulationError) as caught:
            simulate(model("fragile"), 1, paths=20_000, seed=2, every=1, **where)
        failures.append(caught.value)
    there, here = failures
    assert (str(there), there.path, there.state) == (str(here), here.path, here.state)
    assert_identical(there.result, here.result)


def test_a_worker_with_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    with pytest.raises(Error, match="install the same version"):
        simulate(model("poisson"), 1, client=client)


def test_ctrl_c_frees_the_workers(client, monkeypatch):
    def busy():
        return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())

    started = time.monotonic()

    def interrupt(_bar, _done):
        if time.monotonic() > started + 1 and busy():
            raise KeyboardInterrupt

    monkeypatch.setattr(ProgressBar, "update", interrupt)
    with pytest.raises(KeyboardInterrupt):
        simulate(model("gate"), 1e12, max_jumps=10**15, client=client)
    while busy() and time.monotonic() < started + 60:
        time.sleep(0.05)
    assert not busy()


def test_a_cluster_that_loses_a_worker_gives_the_same_bits(client, monkeypatch):
    options = {"paths": 800, "seed": 7, "every": 10, "params": {"N": 30}}
    here = simulate(model("gate"), 100, **options)
    before = set(client.nthreads())

    def kill_a_worker(_bar, done):
        if done > 20 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    victims = [next(iter(client.cluster.workers.values())).pid]
    monkeypatch.setattr(ProgressBar, "update", kill_a_worker)
    assert_identical(simulate(model("gate"), 100, client=client, **options), here)
    assert not victims
    assert before - set(client.nthreads())


def test_a_cluster_continues_a_group_with_its_own_parameters_for_each_path(client):
    cells = pdmpdsl.loads(
        "param k = 1; group cell(3) { count n = 0; jump birth @ k { after 1 { n += 1 } } }"
    )
    options = {"per_path": {"k": range(300)}, "seed": 1, "every": 1}
    options["initial"] = simulate(cells, 0.5, **options)
    assert_identical(simulate(cells, 1, client=client, **options), simulate(cells, 1, **options))
