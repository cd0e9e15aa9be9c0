import pickle

import numpy as np
import pytest
from experiment_support import assert_identical, assert_within, model
from scipy import stats

import pdmpdsl
from pdmpdsl import Error, simulate, sweep
from pdmpdsl.display import estimate


@pytest.fixture(scope="module")
def result():
    return simulate(model("poisson"), 3, paths=2000, seed=1, keep_jumps=True)


def test_events_and_jumps_are_sequences_of_paths(result):
    third, path = result.events["third"], int(np.argmax(result.jump_counts))
    assert len(third) == len(list(third)) == len(result.jumps) == 2000
    assert [len(times) for times in third] == (result.jump_counts >= 3).tolist()
    jumps = result.jumps[path]
    assert third[path].tolist() == [jumps.t[2]]
    assert jumps["n"].tolist() == list(range(1, len(jumps) + 1))
    assert {result.transitions[k] for k in jumps.transition} == {"tick"}
    np.testing.assert_array_equal(result.events["odd"][path - 2000], jumps.t[::2])
    np.testing.assert_array_equal(third[path:][0], third[path])
    assert "odd" in result.events and "even" not in result.events and "n" in result
    assert_identical(pickle.loads(pickle.dumps(result)), result)


def test_what_is_not_there_is_explained(result):
    with pytest.raises(Error, match="did you mean `third`"):
        result.events["thrid"]
    with pytest.raises(KeyError, match=r"(?s)no recorded name `y`.*`record`"):
        result["y"]
    with pytest.raises(Error, match="by a recorded name"):
        result[0]
    with pytest.raises(Error, match="keep_jumps"):
        _ = simulate(model("poisson"), 1).jumps
    with pytest.raises(Error, match="only running moments"):
        simulate(model("poisson"), 1, moments_only=True)["n"]


def test_statistics_are_those_of_the_paths(result):
    np.testing.assert_allclose(result.mean("x"), result["x"].mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(result.std("x"), result["x"].std(axis=0, ddof=1), rtol=1e-12)
    assert result.quantile("n", [0.1, 0.5])[:, -1].tolist() == [3, 6]  # of Poisson(6)
    odd, found = list(result.events["odd"]), result.summary(onset=1).events["odd"]
    latencies = [times[times >= 1][0] - 1 for times in odd if np.any(times >= 1)]
    intervals = np.concatenate([np.diff(times) for times in odd])
    assert found.fraction == np.mean([len(times) > 0 for times in odd])
    assert found.count_se == pytest.approx(stats.sem([len(times) for times in odd]))
    assert found.first == pytest.approx(np.mean([times[0] for times in odd if len(times)]))
    assert found.latency == pytest.approx(np.mean(latencies))
    assert found.jitter == pytest.approx(np.std(latencies, ddof=1))
    assert found.interval == pytest.approx(intervals.mean())
    assert found.interval_sd == pytest.approx(intervals.std(ddof=1))


def test_running_moments_agree_with_the_kept_paths(result):
    running = simulate(model("poisson"), 3, paths=2000, seed=1, moments_only=True)
    np.testing.assert_allclose(running.mean("x"), result.mean("x"), rtol=1e-12)
    np.testing.assert_allclose(running.std("x"), result.std("x"), rtol=1e-12)
    mine, theirs = running.summary().to_dict(), result.summary().to_dict()
    for group, name in [("events", "odd"), ("events", "third"), ("values", "x")]:
        pair = (np.array([*found[group][name].values()], float) for found in (mine, theirs))
        np.testing.assert_allclose(*pair, rtol=1e-10)


def test_standard_errors_match_the_scatter_between_runs():
    """Each path keeps its own rate, so its intervals are far from independent."""
    source = """
        var rate = uniform(2, 10); count n = 0
        jump tick @ rate { n += 1 }
        event odd when mod(n, 2) >= 1
        event eighth when n >= 8
    """
    loaded, runs = pdmpdsl.loads(source), 100
    found = [simulate(loaded, 3, paths=300, seed=k, times=[]).summary().events for k in range(runs)]
    fields = [
        ("eighth", "fraction"),
        ("odd", "count"),
        ("odd", "latency"),
        ("odd", "interval"),
        ("eighth", "jitter"),
    ]
    for event, field in fields:
        scatter = np.std([getattr(run[event], field) for run in found], ddof=1)
        claimed = np.mean([getattr(run[event], f"{field}_se") for run in found])
        assert_within(scatter / claimed, 1, 1 / np.sqrt(2 * runs), errors=4)


def test_the_dwell_times_of_a_two_state_channel_are_exponential():
    result = sweep(model("gate"), 5000, {"closing": [4, 9]}, paths=2, seed=1, keep_jumps=True)
    for k, closing in enumerate([4, 9]):
        stays = {closing: result.dwell_times("G.open")[k], 1: result.dwell_times("G.open", 0)[k]}
        for rate, times in stays.items():
            assert len(times) > 7000
            assert stats.kstest(times * rate, "expon").pvalue > 1e-4


def test_only_complete_stays_count(result):
    entered_and_left = [np.diff(jumps.t[:2])[0] for jumps in result.jumps if len(jumps) > 1]
    assert result.dwell_times("n", 1).tolist() == entered_and_left
    assert len(result.dwell_times("n", 0)) == 0


def test_dwell_times_that_would_mislead_are_refused():
    many = simulate(model("gate"), 5, params={"N": 50}, keep_jumps=True, record="G.open,I", seed=1)
    with pytest.raises(Error, match="not those of one channel"):
        many.dwell_times("G.open")
    with pytest.raises(Error, match="that only jumps change"):
        many.dwell_times("I")
    reset = pdmpdsl.loads(
        "count n = 0; jump up @ 1 { n += 1 }; event e when t > 1 { n = poisson(2) }"
    )
    with pytest.raises(Error, match="that only jumps change"):
        simulate(reset, 5, keep_jumps=True).dwell_times("n", 1)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.24481, 0.00412, "0.2448 ± 0.0041"),
        (12345.6, 234.0, "12346 ± 234"),
        (1.2341e-9, 2.3e-11, "1.234e-09 ± 2.3e-11"),
        (3.0, 0.0, "3"),
        (3.0, np.nan, "3"),
        (np.nan, np.nan, "-"),
    ],
)
def test_an_estimate_is_rounded_to_its_error(value, error, text):
    assert estimate(value, error) == text


def test_a_models_name_stays_text_in_a_notebook(tmp_path):
    file = tmp_path / "<b>&.pdmp"
    file.write_text(model("poisson").source)
    page = simulate(file, 1, paths=2)._repr_html_()
    assert "&lt;b&gt;&amp;" in page and "<b>" not in page and "<table>" in page
