"""`result.final` and `initial=`."""

from pathlib import Path

import numpy as np
import pytest
from experiment_support import assert_identical, assert_within, model
from scipy import stats

import pdmpdsl
from pdmpdsl import Error, ModelWarning, loads, simulate, sweep
from pdmpdsl.cli import main

BIRTHS = """
    param k = 3
    count n = 0 in 0 ..
    var sum = 0
    channel G(5) { C <-> O @ 1, 2; open O }
    jump birth @ k { let size = uniform(0, 2); after exponential(2) { n += 1; sum += size } }
    event full when G.open >= 3 rearm G.open <= 0
"""


def assert_mean(samples, truth):
    assert_within(np.mean(samples), truth, stats.sem(samples))


def test_a_continued_run_has_the_law_of_one_long_run():
    births, options = loads(BIRTHS), {"seed": 1, "times": []}  # one seed for both, on purpose
    first = simulate(births, 2, paths=20_000, **options)
    second = simulate(births, 2, initial=first, **options)
    mean = 3 * (4 - 2 * -np.expm1(-4 / 2))
    assert_mean(second.final["n"], mean)
    assert_mean((second.final["n"] - mean) ** 2, mean)
    assert_mean(second.final["sum"], mean)
    assert_within(np.corrcoef(first.jump_counts, second.jump_counts)[0, 1], 0, 0.02)
    long = simulate(births, 4, paths=20_000, seed=2, times=[])
    late = [np.sum(times > 2) for times in long.events["full"]]
    assert stats.ttest_ind(late, list(map(len, second.events["full"]))).pvalue > 1e-4


@pytest.mark.parametrize(
    "event",
    [
        "at 0 every 1",
        "at 0.5 every 0.5",
        "when mod(t, 1) < 0.25",
        "when mod(t, 1) > 0",
        "when x > 2",
        "when x >= 2",
        "when x >= 1",
        "when sin(7 * x) > 0.5 rearm x > 3",
    ],
)
@pytest.mark.filterwarnings("ignore::pdmpdsl.ModelWarning")
def test_events_fire_once_across_the_seam(event):
    clock = loads(f"var x = 0; var y = 0; dx/dt = 1; event e {event} {{ after 1 {{ y += x }} }}")
    long, first = simulate(clock, 4), simulate(clock, 2)
    second = simulate(clock, 2, initial=first)
    joined = np.r_[first.events["e"][0], 2 + second.events["e"][0]]
    np.testing.assert_allclose(joined, long.events["e"][0], atol=1e-9)
    assert second.final["y"] == pytest.approx(long.final["y"])


@pytest.mark.filterwarnings("error")
def test_at_zero_fires_again_and_a_condition_that_has_turned_true_fires():
    dosed = loads("param top = 9; var x = 0; event dose at 0 { x += 1 }; event high when x > top")
    second = simulate(dosed, 1, initial=simulate(dosed, 1), params={"top": 0.5})
    assert second.final["x"] == 2
    assert list(second.events["high"][0]) == [0]


def test_rounding_carries_over():
    steps = loads("var x = 0; event step at 1 every 1 { x += 0.1 }; event one when x >= 1")
    second = simulate(steps, 3, initial=simulate(steps, 9))
    assert list(second.events["one"][0]) == [1]


def test_a_stopped_path_stays_stopped_unless_only_its_values_are_given():
    ramp = loads("var x = 0; dx/dt = 1; event end when x >= 1 { stop }")
    first = simulate(ramp, 2)
    second = simulate(ramp, 2, initial=first)
    assert second.stop_times == 0 and second["x"][0] == pytest.approx(1)
    assert simulate(ramp, 2, initial=dict(first.final)).final["x"] == pytest.approx(3)


def test_numbers_and_arrays_replace_the_models_start():
    result = simulate(loads(BIRTHS), 1, initial={"n": [4, 7], "G.O": 5}, record="n,G,sum")
    starts = [result[name][:, 0].tolist() for name in ("n", "G.O", "G.C", "sum")]
    assert starts == [[4, 7], [5, 5], [0, 0], [0, 0]]
    np.testing.assert_array_equal(result.final["G.C"], result["G.C"][:, -1])
    assert list(result.final) == ["sum", "n", "G.C", "G.O"]


def test_all_paths_start_from_an_only_path():
    first = simulate(loads(BIRTHS), 5, seed=1)
    second = simulate(loads(BIRTHS), 90, initial=first, paths=30, params={"k": 0})
    pending = len(first._outcome.paths.finals.pending.times)
    assert pending and np.all(second.final["n"] == first.final["n"] + pending)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial": {"n": [1, 1.5]}}, r"`n` the value 1.5, but a count is a whole.*\(path 1\)"),
        ({"initial": {"n": -1}}, "outside its range 0 .. inf"),
        ({"initial": {"G.O": 4}}, "`G` 4 channels in all, but its size is 5"),
        ({"initial": {"G.O": 4}, "mean": "G"}, "its size is 5"),
        ({"initial": {"G.O": 6, "G.C": -1}}, "not negative"),
        ({"initial": {"k": 4}}, "`params` or `per_path`"),
        ({"initial": {"sun": 4}}, "did you mean `sum`"),
        ({"initial": {"sum": np.nan}}, "must be finite"),
        ({"initial": {"sum": 1}, "clamp": {"sum": 2}}, "is clamped"),
        ({"initial": {"n": [1, 2]}, "paths": 3}, "`paths` has 3 paths, but `initial` has 2"),
        ({"initial": {"n": [1, 2], "sum": [1, 2, 3]}}, "has 2 paths, but"),
        ({"initial": 3}, "must be a dictionary"),
    ],
)
def test_wrong_starts_are_refused(options, message):
    with pytest.raises(Error, match=message):
        simulate(loads(BIRTHS), 1, **options)


def test_another_model_takes_pending_bodies_only_if_they_are_its_own():
    first = simulate(loads(BIRTHS), 3, paths=5, seed=1)
    longer = loads("var z = 1; jump other @ 0 { after 1 { z = 2 } }\n" + BIRTHS)
    with pytest.warns(ModelWarning, match="no final `z`"):
        results = [
            simulate(each, 99, initial=first, params={"k": 0}) for each in (loads(BIRTHS), longer)
        ]
    np.testing.assert_array_equal(results[0].final["sum"], results[1].final["sum"])
    with pytest.raises(Error, match="pending bodies of `birth`"):
        simulate(loads(BIRTHS.replace("n += 1", "n += 2")), 1, initial=first)


@pytest.mark.parametrize("moments_only", [False, True])
def test_bits_depend_on_neither_workers_nor_files(tmp_path, moments_only):
    births, over = loads(BIRTHS), {"k": [1, 4]}
    first = sweep(births, 2, over, paths=300, seed=1, every=1, output=tmp_path / "first.nc")
    options = {"seed": 1, "every": 1, "moments_only": moments_only}
    second = sweep(births, 2, over, initial=first, workers=1, **options)
    file = tmp_path / "second.nc"
    stored = sweep(
        births, 2, over, initial=tmp_path / "first.nc", workers=3, output=file, **options
    )
    assert_identical(second, stored)
    assert_identical(second, pdmpdsl.read(file))
    assert_identical(second, sweep(births, **pdmpdsl.read(file).settings))
    assert_identical(
        second, sweep(births, 2, over, initial=first, output=file, resume=True, **options)
    )
    assert_identical(second[1], simulate(births, 2, initial=first[1], params={"k": 4}, **options))
    with pytest.raises(Error, match="differs from this run in its initial"):
        sweep(births, 2, over, initial=first[0], output=file, resume=True, **options)
    with pytest.raises(Error, match="only start the same sweep"):
        simulate(births, 2, initial=first)


def test_results_without_final_states_say_so():
    with pytest.raises(Error, match="without `moments_only`"):
        _ = simulate(model("poisson"), 1, moments_only=True).final
    with pytest.raises(Error, match=r"no final states.*format 1"):
        _ = pdmpdsl.read(Path(__file__).parents[1] / "data" / "format1_paths.nc").final


def test_the_command_line_continues_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("k.csv").write_text("k\n10\n20\n30\n")
    run = ["run", "delayed_gene", "--until", "30", "--per-path", "k.csv", "-o"]
    assert main([*run, "a.nc"]) == main([*run, "b.nc", "--initial", "a.nc"]) == 0
    np.testing.assert_array_equal(pdmpdsl.read("b.nc")["P"][:, 0], pdmpdsl.read("a.nc").final["P"])
    assert main([*run, "k.csv"]) == 1
