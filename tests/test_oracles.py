"""The engine against plain Python that shares no code with it."""

from itertools import islice
from pathlib import Path

import numpy as np
import oracle
import pytest
from algorithm2 import NODES, algorithm2
from compiling import compiled
from data.make_reference_paths import MEMBRANES, jumps

import pdmpdsl

TESTS = Path(__file__).parent
UNIFORMS = np.random.default_rng(1).random(5000)


def engine(model, until, **options):
    return pdmpdsl.simulate(model, until, uniforms=UNIFORMS, keep_jumps=True, **options)


def assert_same_jumps(m, result, expected, tolerance):
    found = result.jumps[0]
    times, transitions, y, theta = map(np.array, zip(*expected, strict=True))
    assert len(times) >= 5
    np.testing.assert_array_equal(found.transition, transitions)
    np.testing.assert_allclose(found.t, times, rtol=tolerance)
    for name, values in zip(m.VARIABLES + m.COUNTS, np.hstack([y, theta]).T, strict=True):
        np.testing.assert_allclose(found[name], values, tolerance, tolerance, err_msg=name)


@pytest.mark.parametrize("method", NODES)
@pytest.mark.parametrize(
    ("name", "until", "step", "edges"),
    [
        ("bursting_gene", 8, 0.3, ()),
        ("tcp", 60, 1.3, ()),
        ("hawkes", 10, 0.2, ()),
        ("telegraph_gene", 20, 0.4, ()),
        ("morris_lecar", 15, 0.7, ()),
        ("ampa", 1.02, 0.15, (1, 2)),
        ("riedler_p1", 0.1, 0.003, (1, 2)),
    ],
)
def test_the_fixed_step_methods_are_algorithm_2(name, until, step, edges, method):
    m, u = pdmpdsl.load(name).module, iter(UNIFORMS)
    p = m.parameters()
    first = oracle.start(m, p, u)
    expected = list(algorithm2(m, p, first.y, first.theta, until, u, method, step, edges))
    result = engine(name, until, method=method, step=step, record=m.VARIABLES + m.COUNTS)
    assert_same_jumps(m, result, expected, 1e-11)


def test_the_manual_shows_the_algorithm_that_is_tested():
    code = (TESTS / "algorithm2.py").read_text(encoding="utf-8")
    assert f"```python\n{code}```" in (TESTS.parent / "docs/module.md").read_text(encoding="utf-8")


EVERYTHING = """
var x = uniform(0, 0.5)
count n = poisson(3)
channel G(4) { A <-> B @ 1 + x^2, 1; B <-> C @ 2, 1; open C }
dx/dt = 0.5 + G.open / 4 + pulse(1, 2) - x / 3
jump kick @ 0.5 + x^2 { x += normal(0, 0.3); n += 1 }
event reset when x >= 1.2 { x = uniform(0, 0.4); n += binomial(3, 0.5) }
event high when x > 0.6 rearm x < 0.2
event chained when n >= 7 { x -= exponential(0.1) }
event full when n >= 12 { stop }
"""


@pytest.mark.parametrize(
    ("model", "until"),
    [(EVERYTHING, 20), ("shot_noise_lif", 40), ("calcium_bk", 60)],
    ids=["everything", "shot_noise_lif", "calcium_bk"],
)
def test_the_adaptive_methods_follow_the_oracle(model, until):
    model = pdmpdsl.loads(model) if "\n" in model else pdmpdsl.load(model)
    m = model.module
    path = oracle.simulate(m, m.parameters(), until, UNIFORMS, max_step=0.5)
    assert {name for _, name in path.events} == {event.name for event in m.EVENTS}
    for method in ("dopri5", "radau5"):
        result = engine(model, until, method=method, rtol=1e-11, record=m.VARIABLES + m.COUNTS)
        assert_same_jumps(m, result, path.jumps, 1e-7)
        for event in m.EVENTS:
            times = [t for t, name in path.events if name == event.name]
            np.testing.assert_allclose(result.events[event.name][0], times, rtol=1e-7)
        ends = [result[name][0, -1] for name in m.VARIABLES + m.COUNTS]
        np.testing.assert_allclose(ends, [*path.y, *path.theta], rtol=1e-7)


def test_the_oracle_follows_the_rate_equations():
    m = compiled("channel G(10) { C <-> O @ 1 + 2 * (t > 0), 1; open O }", mean=True)
    path = oracle.simulate(m, m.parameters(), 1, [])
    assert path.y[1] == pytest.approx(7.5 - 2.5 * np.exp(-4), rel=1e-9)


@pytest.mark.parametrize(("name", "rows"), [("p1", 500), ("p2", 600)])
def test_the_generator_reproduces_the_reference_paths(name, rows):
    frozen = np.loadtxt(TESTS / f"data/{name}_path.csv", delimiter=",", skiprows=1, max_rows=rows)
    assert frozen[-1, 0] > MEMBRANES[name].pulse[0]
    found = list(islice(jumps(MEMBRANES[name]), rows))
    np.testing.assert_allclose(found, frozen, rtol=1e-11, atol=1e-11)
