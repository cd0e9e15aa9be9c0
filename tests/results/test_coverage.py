"""Twice each standard error covers the truth in at least 85% of runs."""

import numpy as np
import pytest
from scipy import stats

from pdmpdsl import loads, simulate
from pdmpdsl.results import statistics
from pdmpdsl.results.tally import Tally, _event

LAWS = {
    "normal": stats.norm(10),
    "exponential": stats.expon(),
    "uniform": stats.uniform(),
    "lognormal": stats.lognorm(0.5),
}


def coverage(found, field, truth):
    return np.mean(abs(getattr(found, field) - truth) <= 2 * getattr(found, f"{field}_se"))


def summarised(times, counts):
    """Summarise runs of an event, from its counts as (runs, paths) and each run's times."""
    tallies = []
    for run, firings in zip(times, counts, strict=True):
        offsets, stops = np.append(0, np.cumsum(firings)), np.full(len(firings), np.nan)
        samples, clusters, trains = _event(offsets, np.ravel(run), np.zeros(offsets[-1]), 0, stops)
        firing = samples[:, None], clusters[:, None], trains[..., None]
        tallies.append(Tally(*np.zeros((2, 1)), np.zeros((5, 2)), *firing))
    return statistics.event_statistics(statistics.stacked(tallies, (len(tallies),)), 0, 1, 1)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("paths", [2, 5, 10, 20, 100])
def test_latencies(law, paths):
    latencies = LAWS[law].rvs((1500, paths), random_state=1)
    found = summarised(latencies, np.ones(latencies.shape, int))
    assert coverage(found, "first", LAWS[law].mean()) >= 0.85
    assert coverage(found, "latency", LAWS[law].mean()) >= 0.85
    assert coverage(found, "jitter", LAWS[law].std()) >= 0.85
    if paths >= 20:
        assert np.median(found.jitter_se) < (1.5 if law == "normal" else 1.7) * found.jitter.std()


@pytest.mark.parametrize("paths", [2, 5, 20, 200])
def test_proportions_exactly(paths):
    fired = np.arange(paths + 1)
    found = summarised([np.ones(k) for k in fired], (fired[1:] <= fired[:, None]).astype(int))
    truth = np.linspace(0, 1, 2001)[:, None]
    for field in ("fraction", "count"):
        covers = abs(getattr(found, field) - truth) <= 2 * getattr(found, f"{field}_se")
        assert (stats.binom.pmf(fired, paths, truth) * covers).sum(axis=1).min() >= 0.85


@pytest.mark.parametrize("paths", [2, 5, 30])
@pytest.mark.parametrize("spread", [0, 0.5])
def test_intervals_when_each_path_has_its_own_pace(paths, spread):
    random = np.random.default_rng(1)
    pace = random.uniform(1 - spread, 1 + spread, (500, paths, 1))
    times = np.cumsum(pace * random.exponential(size=(500, paths, 50)), axis=-1)
    assert coverage(summarised(times, np.full((500, paths), 50)), "interval", 1) >= 0.85


@pytest.mark.parametrize("law", ["exponential", "normal", "lognormal"])
@pytest.mark.parametrize("paths", [1, 3, 30])
def test_the_coefficient_of_variation(law, paths):
    times = np.cumsum(LAWS[law].rvs((200, paths, 60), random_state=1), axis=-1)
    found = summarised(times, np.full((200, paths), 60))
    assert coverage(found, "cv", LAWS[law].std() / LAWS[law].mean()) >= 0.85
    assert np.median(found.cv_se) < (1.25 if paths == 30 else 2.5) * found.cv.std()


@pytest.mark.parametrize(("paths", "rate"), [(3, 5), (20, 0.02), (20, 0.1)])
def test_values_counts_and_jumps(paths, rate):
    model = loads("""
        param rate = 1; count n = 0; var x = exponential(1)
        jump tick @ rate { n += 1 }
    """)
    options = {"paths": paths, "params": {"rate": rate}, "times": [1]}
    runs = [simulate(model, 1, seed=k, **options).summary().to_dict() for k in range(200)]
    for truth, found in [
        (rate, [run["jumps"] for run in runs]),
        (rate, [run["values"]["n"] for run in runs]),
        (1, [run["values"]["x"] for run in runs]),
    ]:
        assert np.mean([abs(one["mean"] - truth) <= 2 * one["mean_se"] for one in found]) >= 0.85


def test_running_moments_give_the_same_errors():
    model = loads("count n = 0; jump tick @ 1 { n += 1 }; event first when n >= 1 { stop }")
    kept, running = (
        simulate(model, 100, paths=20, seed=1, moments_only=only).summary().events["first"]
        for only in (False, True)
    )
    assert kept.jitter_se > 0
    assert vars(running) == pytest.approx(vars(kept), nan_ok=True)
