import subprocess
import sys

import pytest
from experiment_support import SOURCES, assert_identical, model

from pdmpdsl import Error, ModelWarning, SimulationError, loads, read, simulate, sweep
from pdmpdsl.cli import main
from pdmpdsl.execution import checkpoint
from pdmpdsl.execution.collecting import Collector

KILLED_WHILE_SAVING = """
import os, signal
from pdmpdsl.cli import main
from pdmpdsl.execution import checkpoint

checkpoint._SAVE_SECONDS = 0
syncs = iter(range(3))
os.fsync = lambda _: next(syncs, None) is None and os.kill(os.getpid(), signal.SIGKILL)
main()
"""


@pytest.fixture
def run(tmp_path):
    def run_sweep(**options):
        options = {"paths": 700, "output": tmp_path / "out.nc", "workers": 2, **options}
        return sweep(options.pop("model", model("poisson")), 2, {"rate": [1, 3]}, **options)

    return run_sweep


@pytest.fixture
def interrupt(run, monkeypatch):
    """Run until 900 of the paths are done, saving at every chance, and then press Ctrl-C."""

    def interrupted(**options):
        add = Collector.add

        def add_then_stop(collector, chunk):
            add(collector, chunk)
            if collector.rows >= 900:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="--resume"):
            patch.setattr(checkpoint, "_SAVE_SECONDS", 0)
            patch.setattr(Collector, "add", add_then_stop)
            run(**options)

    return interrupted


@pytest.mark.parametrize("mode", [{"keep_jumps": True, "every": 0.01}, {"moments_only": True}])
def test_a_journal_cut_anywhere_resumes_to_the_same_result(run, interrupt, tmp_path, mode):
    whole = run(seed=5, output=None, **mode)
    interrupt(seed=5, **mode)
    journal = tmp_path / "out.nc.partial"
    saved = journal.read_bytes()
    middle = len(saved) // 2
    flipped = saved[:middle] + bytes([saved[middle] ^ 1]) + saved[middle + 1 :]
    for damaged in (saved, saved[:-1], saved[:middle], saved[:1500], flipped, saved + bytes(64)):
        journal.write_bytes(damaged)
        assert_identical(run(resume=True, **mode), whole)  # with the journal's seed
        assert not journal.exists()
    assert_identical(read(tmp_path / "out.nc"), whole)


def test_resuming_does_not_run_the_saved_paths_again(run, interrupt, monkeypatch):
    from pdmpdsl.execution.running import Runner

    interrupt()
    jobs, work = [], Runner.run
    monkeypatch.setattr(
        Runner, "run", lambda self, job, *rest: jobs.append(job) or work(self, job, *rest)
    )
    finished = run(resume=True)
    assert 0 < sum(job.paths for job in jobs) <= 500
    jobs.clear()
    assert_identical(run(resume=True), finished)
    assert not jobs


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 6}, r"seed \(5, now 6\)"),
        ({"paths": 701}, "paths"),
        ({"every": 1}, "times"),
        ({"params": {"twice": 1}}, "params"),
        ({"method": "dopri5"}, "method"),
        ({"source": SOURCES["poisson"].replace("1000", "999")}, "model"),
    ],
)
def test_another_run_is_refused_and_nothing_is_touched(run, interrupt, tmp_path, change, named):
    from pdmpdsl import loads

    change = {"model": loads(change["source"])} if "source" in change else change
    options = {"seed": 5, "every": 2}
    for prepare in (run, interrupt):
        prepare(**options)
        before = {file: file.read_bytes() for file in tmp_path.iterdir()}
        with pytest.raises(Error, match=f"cannot resume .* in its {named}"):
            run(**{**options, **change}, resume=True)
        assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_starting_afresh_is_never_silent(run, interrupt):
    with pytest.warns(ModelWarning, match="no run to resume"):
        run(resume=True, every=2)
    interrupt(every=2)
    with pytest.warns(ModelWarning, match="in place of the unfinished run"):
        run(every=2)


def test_a_resumed_run_keeps_its_extremes_and_the_values_at_events(run, interrupt):
    options = {"seed": 1, "every": 1, "extremes": True, "event_values": True}
    interrupt(**options)
    assert_identical(run(resume=True, **options), run(output=None, **options))


def test_a_long_run_that_fails_keeps_its_finished_paths(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_SAVE_SECONDS", 0)
    with pytest.raises(SimulationError, match=r"out\.finished\.nc") as caught:
        options = {"seed": 2, "every": 1, "workers": 1}  # so that a save comes before the failure
        simulate(model("fragile"), 1, paths=20_000, output=tmp_path / "out.nc", **options)
    (file,) = tmp_path.iterdir()
    assert_identical(read(file), caught.value.result)


def test_a_killed_run_harms_no_earlier_result_and_is_completed(tmp_path):
    output, journal, source = (tmp_path / name for name in ("out.nc", "out.nc.partial", "m.pdmp"))
    source.write_text(SOURCES["gate"])
    earlier = simulate(source, 1, output=output)
    command = f"run {source} --until 10 --every 1 --paths 1000 --set N=30 -o {output}".split()
    child = subprocess.run([sys.executable, "-c", KILLED_WHILE_SAVING, *command, "--workers", "1"])
    assert journal.stat().st_size > 2000
    assert child.returncode == -9
    assert_identical(read(output), earlier)
    assert main([*command, "--resume"]) == 0
    resumed = read(output)
    assert resumed["G.open"].shape == (1000, 11)
    assert_identical(resumed, simulate(source, **resumed.settings))


def test_a_resumed_run_keeps_the_pending_bodies_of_a_group(run, interrupt):
    cells = loads("""
        param rate = 1; param wait = 1
        group cell(3) { count n = 0; jump birth @ rate { after wait { n += 1 } } }
    """)
    options = {"model": cells, "seed": 1, "every": 1, "per_path": {"wait": range(700)}}
    options["initial"] = run(output=None, **options)
    interrupt(**options)
    assert_identical(run(resume=True, **options), run(output=None, **options))
