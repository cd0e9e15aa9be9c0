"""Variables far below their peaks, or in tiny units, are as accurate as what reads them needs."""

import math

import numpy as np
import pytest
from engine_support import run
from scipy.special import gammainc

import pdmpdsl

METHODS = ["auto", "dopri5", "radau5"]
RATES = 1 + np.arange(20) / 10
TOTAL, OTHERS = (" + ".join(f"x{i}" for i in range(first, 20)) for first in (0, 1))


def decays(rest):
    """Twenty variables that decay, coupled so that there is no closed form."""
    flows = (f"var x{i} = 1; dx{i}/dt = -{rate} * z * x{i}\n" for i, rate in enumerate(RATES))
    return pdmpdsl.loads(f"var z = 1; dz/dt = 1 - z^2\n{''.join(flows)}{rest}")


@pytest.mark.parametrize("method", METHODS)
def test_a_share_of_a_long_sum_stays_right_as_the_sum_vanishes(method):
    model = decays(f"let share = x1 / ({TOTAL})")
    result = pdmpdsl.simulate(model, 60, every=5, method=method, record=["share"])
    terms = np.exp(-np.outer(RATES, result.t))
    assert result["share"][0] == pytest.approx(terms[1] / terms.sum(axis=0), abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("condition", "gap"),
    [
        (f"{TOTAL} < 1e-25", lambda x: x.sum() / 1e-25),
        (f"{OTHERS} < 0.01 * x0", lambda x: x[1:].sum() / (0.01 * x[0])),
    ],
    ids=["level", "ratio"],
)
def test_a_condition_on_a_long_sum_is_met_on_time_at_any_depth(method, condition, gap):
    result = pdmpdsl.simulate(decays(f"event low when {condition}"), 80, method=method)
    (time,) = result.events["low"][0]
    assert gap(np.exp(-RATES * time)) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-3, 1e-25])
def test_variables_that_start_at_zero_take_their_size_from_the_others(method, unit):
    chain = "".join(f"var x{i} = 0; dx{i}/dt = x{i - 1} - x{i}\n" for i in range(1, 5))
    model = pdmpdsl.loads(f"var x0 = {unit}; dx0/dt = 0\n{chain}")
    result = pdmpdsl.simulate(model, 20, every=1, method=method)
    assert result["x4"][0] / unit == pytest.approx(gammainc(4, result.t), abs=2e-6)


@pytest.mark.parametrize("method", ["auto", "radau5"])
def test_a_stiff_flow_follows_a_tiny_variable_to_which_another_is_sensitive(method):
    model = pdmpdsl.loads("""
        var x = 1; var fast = 1; var y = 0
        dx/dt = -x; dfast/dt = 1e6 * (x - fast)
        dy/dt = 1e12 * fast * pulse(28, 40)""")
    result = pdmpdsl.simulate(model, 40, times=[40], method=method)
    expected = 1e12 * (math.exp(-28) - math.exp(-40)) / (1 - 1e-6)
    assert result["y"][0, -1] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("paths", [1, 9])
@pytest.mark.parametrize("method", ["dopri5", "radau5"])
def test_an_atol_above_every_variable_still_controls_the_error(method, paths):
    text = """
        var x = 1e-20; var y = 0; count n = 0
        dx/dt = -y + 1e-40 * n; dy/dt = x
        jump birth @ 0.05 { n += 1 }
    """
    result = run(text, 30, method, atol=1e-12, paths=paths)
    assert np.abs(1e20 * result["x"] - np.cos(result.t)).max() < 5e-3


@pytest.mark.parametrize("method", METHODS)
def test_a_given_atol_lets_a_tiny_variable_be_switched_on(method):
    text = "var x = 1e-65; dx/dt = if t > 1 then sqrt(t - 1) else 0"
    result = run(text, 2, method, atol=1e-10)
    assert result["x"][0, -1] == pytest.approx(2 / 3, rel=1e-5)
