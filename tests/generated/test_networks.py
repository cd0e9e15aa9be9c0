"""Random groups with links, delays and events, against the same models written out."""

from functools import lru_cache

import numpy as np
import pytest
from generating import seeds
from networks import Network
from numpy.testing import assert_allclose, assert_array_equal

import pdmpdsl
from pdmpdsl.engine import simulator

pytestmark = pytest.mark.filterwarnings("ignore::pdmpdsl.ModelWarning")
SEEDS = 4
UNTIL = 2.5
TIMES = [0.2623, 0.7623, 1.5123, 2.0123, UNTIL]
NAMES = {"c.V": "V", "c.W": "W", "c.A": "A", "c.B": "B", "c.K.O": "KO"}


@lru_cache
def both_ways(seed):
    """Return the network, and for each way of writing it a function that runs it."""
    network = Network(seed, draws=seed % 2, sizes=(1, 2, 2, 3))
    members = [f"{name}_{i}" for name in NAMES.values() for i in range(network.size)]

    def runner(text, names):
        model, names = pdmpdsl.loads(text), [*names, "z", "N"]

        def run(paths, **options):
            print(f"{text}\n# {options}\n")
            options = {"seed": 1, "times": TIMES, "progress": False, "workers": 1, **options}
            result = pdmpdsl.simulate(model, UNTIL, paths=paths, record=names, **options)
            return np.hstack([result[name].reshape(paths, -1, len(result.t)) for name in names])

        return run

    return network, runner(network.grouped, NAMES), runner(network.flat, members)


@seeds(SEEDS)
def test_one_seed_gives_one_path_however_the_model_is_written_or_solved(seed):
    _, grouped, flat = both_ways(seed)
    expected = flat(3, method="dopri5", rtol=1e-10)
    for method in ("dopri5", "radau5"):
        assert_allclose(grouped(3, method=method, rtol=1e-10), expected, rtol=1e-5, atol=1e-5)


@seeds(SEEDS)
def test_a_path_depends_neither_on_its_company_nor_on_what_is_kept(seed, monkeypatch):
    monkeypatch.setattr(simulator, "_STEPS_TO_REPAY", -1)  # so that a short run fills the lanes
    _, grouped, flat = both_ways(seed)
    alone = flat(1, keep_jumps=True, event_values=True)
    assert_array_equal(flat(9, extremes=False)[:1], alone)
    watched = grouped(3, method="split", step=0.03, event_values=True)
    plain = grouped(9, method="split", step=0.03, extremes=False, times=[UNTIL])
    assert_array_equal(watched[..., -1], plain[:3, :, -1])


@seeds(SEEDS)
def test_a_split_group_has_the_means_of_the_exact_model(seed):
    network, grouped, flat = both_ways(seed)
    paths, step = (30, 0.0005) if network.is_stiff else (400, 0.01)
    exact, split = flat(paths, rtol=1e-5), grouped(paths, method="split", step=step, seed=2)
    error = np.sqrt((exact.var(0) + split.var(0)) / paths)
    assert np.all(np.abs(exact.mean(0) - split.mean(0)) < 5 * error + 0.005)
