"""Small models whose answers hang on a clock, a threshold or a trough. Each states its answer."""

import warnings
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pdmpdsl
from pdmpdsl import ModelWarning, SimulationError, loads, simulate

FAULTS = Path(__file__).parents[1] / "data" / "faults"

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["auto", "dopri5", "radau5"])
def run(request):
    def run(name, until, edits=(), **options):
        source = (FAULTS / f"{name}.pdmp").read_text()
        for old, new in dict(edits).items():
            assert old in source
            source = source.replace(old, new)
        return simulate(loads(source), until, method=request.param, seed=1, **options)

    return run


def holding_at_start():
    return pytest.warns(ModelWarning, match="`dose` already holds at the start")


def unless_warned(run, subject, *arguments, **options):
    """Return the result, or None if the run gave one warning that names the subject."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        result = run(*arguments, **options)
    if not caught:
        return result
    (warning,) = caught
    assert any(f"`{name}`" in str(warning.message) for name in subject.split())
    return None


def test_abutting_steps(run):
    result = run("abutting_steps", 110, every=0.1, record="V")
    assert_array_equal(result["V"][0], np.where(np.arange(1101) % 11 < 7, -80, 40))
    assert len(result.events["between"][0]) == 0


def test_calcium_trough(run):
    assert run("calcium_trough", 112)["ca"][0, -1] == pytest.approx(0.0028012, abs=1e-7)


def test_dead_ball(run):
    try:
        result = unless_warned(run, "hit h", "dead_ball", 4)
    except SimulationError as error:
        assert "accumulate" in str(error)
    else:
        assert result is None or result["h"][0, -1] == pytest.approx(-1, abs=1e-6)


def test_division_at_the_end(run):
    result = unless_warned(run, "divide", "division_at_the_end", 300, paths=200, times=[])
    assert result is None or {len(times) for times in result.events["divide"]} in ({9}, {10})


def test_dose_as_sbml_writes_it(run):
    with holding_at_start():
        result = run("dose_as_sbml_writes_it", 50)
    assert_allclose(result.events["dose"][0], [12, 24, 36, 48], rtol=1e-12)
    assert result["doses"][0, -1] == 4


def test_dose_at_start(run):
    with pytest.warns(ModelWarning, match=r"(?s)`dose`.*`[^`]*\bat\b[^`]*`") as caught:
        result = run("dose_at_start", 72)
    assert len(caught) == 1
    assert len(result.events["dose"][0]) == 0


def test_dose_beside_switch(run):
    with holding_at_start():
        result = run("dose_beside_switch", 100, times=[60])
    assert_allclose(result.events["dose"][0], [24, 48, 72, 96], rtol=1e-12)
    assert result["x"][0, 0] == pytest.approx(3.91912, abs=1e-5)


@pytest.mark.parametrize(
    ("clock", "declarations", "times"),
    [
        ("mod(t - 8 [h], 24 [h])", "time [day]", np.arange(100) + 1 / 3),
        ("mod(t - 0.1, 1)", "", np.arange(100) + 0.1),
        ("mod(t, T)", "param T = 0.1", np.arange(1, 1001) / 10),
        ("mod(x, 2 * pi)", "var x = 1; dx/dt = 3", (2 * np.pi * np.arange(1, 48) - 1) / 3),
    ],
)
def test_dose_offset(run, clock, declarations, times):
    edits = {"mod(t - 8 [h], 24 [h])": clock, "time [day]": declarations}
    with holding_at_start() if clock == "mod(t, T)" else nullcontext():
        result = run("dose_offset", 100, edits)
    assert_allclose(result.events["dose"][0], times, rtol=1e-10)
    assert result["doses"][0, -1] == len(times)


def test_dry_friction(run):
    result = run("dry_friction", 5, times=[1, 1.8232, 1.82323, 3, 5])
    assert_allclose(result["w"][0], np.maximum(6 * np.exp(-result.t / 10) - 5, 0), atol=1e-6)


@pytest.mark.parametrize("edits", [{}, {" + imported": ""}])
def test_epidemic_trough(run, edits):
    outbreaks = run("epidemic_trough", 10000, edits).events["outbreak"][0]
    assert len(outbreaks) == 10
    assert outbreaks[1] == pytest.approx(2568.43, abs=0.02)


def test_narrow_bell(run):
    result = unless_warned(run, "x y", "narrow_bell", 100)
    assert result is None or result["y"][0, -1] == pytest.approx(1.1333, abs=1e-4)


def test_place_cell(run):
    result = run("place_cell", 15, paths=400, keep_jumps=True)
    spike = list(result.transitions).index("spike")
    counts = [np.sum(jumps.transition == spike) for jumps in result.jumps]
    assert abs(np.mean(counts) - 15 * np.sqrt(50 * np.pi) / 20) < 4 * stats.sem(counts)


@pytest.mark.parametrize(("unit", "second"), [("s", 1), ("ms", 1000)])
@pytest.mark.parametrize("last", ["s", "ms"])
def test_refractory(run, unit, second, last):
    edits = {"time [s]": f"time [{unit}]", "last [s]": f"last [{last}]"}
    result = run("refractory", 2.9995 * second, edits)
    assert_allclose(result.events["spike"][0] / second, 0.001 + 0.003 * np.arange(1000), rtol=1e-10)


def test_rheobase(run):
    result = unless_warned(run, "spike", "rheobase", 2000)
    assert result is None or len(result.events["spike"][0]) == 0


def test_sharp_neuron(run):
    spikes = run("sharp_neuron", 100).events["spike"][0]
    assert len(spikes) == 15
    assert_allclose(spikes[[0, -1]], [4.668801, 94.15084], rtol=1e-5)


def test_ten_tenths(run):
    edits = {"var V = 0": "var V = 0; param f = 0.29; let percent = floor(f * 100)"}
    result = run("ten_tenths", 500, edits, keep_jumps=True, record="V,percent")
    assert len(result.events["spike"][0]) > 30
    assert_array_equal(result.events["spike"][0], result.jumps[0].t[9::10])
    assert_array_equal(result["percent"], 29)


def test_tide(run):
    assert len(run("tide", 8760).events["flood"][0]) == 402


def test_winding_phase(run):
    result = unless_warned(run, "phase", "winding_phase", 1e6, times=[1e6])
    assert result is None or result["phase"][0, 0] == pytest.approx(0.19**0.5 * 1e6, rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "dopri5", "radau5"])
def test_a_tiny_variable_fed_by_a_difference_of_large_ones_does_not_crawl(method):
    text = """
        var free = 2e5; var a = 0; var b = 0
        da/dt = 1e-3 * t; db/dt = 1e-3 * (2e5 - free) + 1e-9 * a - 600 * b
        dfree/dt = 1e-3 * (2e5 - free) - 600 * b
    """
    result = pdmpdsl.simulate(pdmpdsl.loads(text), 100, method=method, rtol=1e-9)
    # `b` follows its sources, of which the first is only a few roundings of `free`.
    sources = 1e-3 * (2e5 - result["free"][0, -1]) + 1e-9 * 5
    assert result["b"][0, -1] == pytest.approx(sources / 600, rel=1e-3, abs=0)
