"""Every row of the table of functions works in every back end."""

import math

import mpmath
import numpy as np
import pytest
from engine_support import run

import pdmpdsl
from pdmpdsl.ir.functions import CALLABLE

WRITTEN = {
    "exprel": lambda x: math.expm1(x) / x,
    "abs": abs,
    "round": round,
    "min": min,
    "max": max,
    "mod": lambda a, b: a % b,
}
DETERMINISTIC = [n for n, row in CALLABLE.items() if not row.is_draw and n != "pulse"]
DRAWS = [name for name, row in CALLABLE.items() if row.is_draw]


def reference(name):
    name = CALLABLE[name].name
    return WRITTEN.get(name) or getattr(mpmath, name)


@pytest.mark.parametrize("name", DETERMINISTIC)
def test_a_function_has_its_value_slope_and_bounds_everywhere(name):
    low = 1.1 if CALLABLE[name].name in ("acosh", "asec", "acsc", "acoth") else 0.1
    others = (0.7,) * (len(CALLABLE[name].arguments) - 1)
    call = f"{name}({', '.join(['x', *map(str, others)])})"
    model = pdmpdsl.loads(
        f"""var x = {low} in {low} .. {low + 0.3}; var y = 0; count n = 0
        let value = {call}; let folded = {call.replace("(x", f"({low}")}
        dx/dt = {low + 0.3} - x; dy/dt = value
        jump tick @ 20 + value {{ n += 1 }}"""
    )

    def exact(x):
        return float(reference(name)(x, *others))

    module, at = model.module, (0.0, [low, 0.0], [0], model.module.parameters())
    assert module.observables(*at) == pytest.approx([exact(low)] * 2, rel=1e-14)
    slope = (exact(low + 1e-6) - exact(low - 1e-6)) / 2e-6
    assert module.jacobian(*at)[1, 0] == pytest.approx(slope, rel=1e-7, abs=1e-9)
    # Thinning fails if a rate is ever outside its bounds.
    result = pdmpdsl.simulate(model, 3, seed=1, method="thinning", record=["x", "value"], every=1)
    assert result["value"][0] == pytest.approx(list(map(exact, result["x"][0])), rel=1e-13)
    report = pdmpdsl.check(model)
    assert report["rates-nonnegative"].verdict == "proved"
    assert report["flow-bound"].verdict == "proved"


@pytest.mark.parametrize("name", DRAWS)
@pytest.mark.parametrize("last", [0.25, -1])
def test_the_module_and_the_engine_draw_alike(name, last):
    arguments = ["3", "last"][-len(CALLABLE[name].arguments) :]
    call = f"{name}({', '.join(arguments)})".replace("uniform(3", "uniform(0")
    model = pdmpdsl.loads(f"param last = {last}; var x = {call}")
    (stage,) = model.module.INITIAL
    drawn = stage.body(0.0, [0.0], [], model.module.parameters(), np.array([0.93]))["x"]
    if last < 0:
        assert np.isnan(drawn)
        with pytest.raises(pdmpdsl.SimulationError, match="not finite"):
            pdmpdsl.simulate(model, 1)
    else:
        assert pdmpdsl.simulate(model, 1, uniforms=[0.93])["x"][0, 0] == pytest.approx(drawn)


def test_the_module_and_the_engine_pulse_alike():
    model = pdmpdsl.loads("let on = pulse(0.1, 0.2, 0.3)")
    result = pdmpdsl.simulate(model, 30, every=0.1, record="on")
    in_module = model.module.observables(result.t, [], [], model.module.parameters())
    np.testing.assert_array_equal(result["on"], in_module)
    np.testing.assert_array_equal(in_module[0], np.arange(301) % 3 == 1)


def test_sign_takes_any_unit_and_a_model_may_have_its_own_erf():
    text = "time [s]; var v [mV] = -2; fn erf(x) = 7; let a = sign(v); let b = erf(1)"
    result = run(text, 1, record=["a", "b"])
    assert (result["a"][0, 0], result["b"][0, 0]) == (-1, 7)


def test_log1p_keeps_the_digits_of_a_tiny_argument():
    result = run("var x = 1e-40; let a = log1p(x) + log1p(1e-40)", 1, record="a")
    assert result["a"][0, 0] == pytest.approx(2e-40, rel=1e-15, abs=0)
