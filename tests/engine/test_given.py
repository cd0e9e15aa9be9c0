"""The engine's side of final states, given starts and parameters that differ by path."""

import numpy as np
import pytest

import pdmpdsl
from pdmpdsl.engine.records import Settings
from pdmpdsl.engine.simulator import Simulator

# Each parameter reaches one thing that is worked out once or remembered from path to path.
EVERY_USE = """
    param edge = 1; param rate = 1; param top = 5; param N = 10; param level = 0.6; param tiny = 1
    var x = 0.1 in 0 .. top
    var y = 0
    channel C(N) { c <-> o @ exp(2 * rate * x), 1 }
    dx/dt = pulse(edge / 2, 2 * edge) - x * x + 0.01 * C.o
    dy/dt = 2 * tiny * sin(9 * x) - y^3 / tiny^2
    event high when x > level * level
"""
VALUES = {
    "edge": [0.3, 1.1, 0.7],
    "rate": [0.2, 1.5, -1],
    "N": [3, 50, 0],
    "level": [0.5, 0.9, 0.7],
    "tiny": [1, 1e-14, 1e-9],
}


def simulator(model, until, params=None, method="auto", **given):
    typed = model._typed()
    settings = Settings(until, np.linspace(0, until, 5), typed.recorded, seed=3, method=method)
    return Simulator(typed, model.parameters | (params or {}), settings, **given)


@pytest.mark.parametrize("method", ["auto", "dopri5"])
@pytest.mark.parametrize("name", VALUES)
def test_a_path_with_its_own_parameter_is_that_of_a_run_with_it(name, method):
    model, values = pdmpdsl.loads(EVERY_USE), np.array(VALUES[name] * 2, dtype=float)
    together = simulator(model, 3, None, method, per_path={name: values}).run(0, 6)
    assert together.failure is None
    for path, value in enumerate(values):
        alone = simulator(model, 3, {name: value}, method).run(path, 1)
        np.testing.assert_array_equal(together.values[:, path], alone.values[:, 0])
        rows = slice(*together.events.offsets[path : path + 2])
        np.testing.assert_array_equal(together.events.times[rows], alone.events.times)


def test_each_path_keeps_to_its_own_range():
    tops = np.array([5, 5, 0.05, 5])
    batch = simulator(pdmpdsl.loads(EVERY_USE), 1, per_path={"top": tops}).run(0, 4)
    assert batch.paths == 2
    assert "outside its range 0 .. 0.05" in str(batch.failure)


@pytest.mark.parametrize("rest", ["", "event late when t > 9"])
def test_a_final_state_is_a_start(rest):
    model = pdmpdsl.loads(
        """
        var x = 0; var y = 0
        dx/dt = 1
        event e when x > 1 { let a = 3 * x; after 2 { y += a } }
    """
        + rest
    )
    first = simulator(model, 1).run(0, 2)
    assert first.finals.pending.times == pytest.approx([2, 2])
    second = simulator(model, 4, start=first.finals).run(0, 2)
    np.testing.assert_allclose(second.values[:, 1], [[1, 2, 3, 4, 5], [0, 0, 3, 3, 3]])
    assert len(second.events.times) == 0
