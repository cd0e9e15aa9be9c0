"""Paths that are stepped together: their bits, their law, and what they must hand back."""

import math

import numpy as np
import pytest

import pdmpdsl
from pdmpdsl.engine import simulator

CHANNEL = "channel K(20) {\n C <-> O @ 1 + tanh(v), exp(-v)\n open O\n}\n"
MODELS = {
    "crossings": "morris_lecar",
    "edges": "calcium_bk",
    "bodies": f"""{CHANNEL}var v = 0; var w = 1
        dv/dt = 1 - v^3 - K.open * v / 10 + log(1 + w^2)
        dw/dt = -w * exp(v) - exp(-v) * w / (1 + exp(2 * v))
        jump kick @ 0.2 {{ v = v - uniform(0, 1) }}
        event high when v > 0.7 {{ after 0.3 {{ w = 1 }} }}""",
    "functions": f"""{CHANNEL}var v = 0.2; count n = 0
        dv/dt = 1 - v^3 - K.open * v / 10 - abs(v - 0.5) / 5
        jump a @ sqrt(1 + v) * erfc(v) + v^2.5 / (1 + v^2.5) + acos(v / 2) * sinh(v) {{ n += 1 }}
        jump b @ max(0, v - 0.55) * exprel(-v) + (if v > 0.5 then log(2 * v) else 0) {{ n += 2 }}
        event curved when atan(v) * cosh(v - 0.5) > 0.52 {{ n += 100 }}""",
    "detectors": f"""{CHANNEL}var v = 0.4; var w = 0; count n = 0
        dv/dt = 1 - v^3 - K.open * v / 8 + 1e-3 * n
        dw/dt = 5 * (v - w)
        jump kick @ 3 {{ v = v + uniform(-0.2, 0.2); n += 1 }}
        channel Q(10) {{\n A <-> B @ 2, 2\n}}
        event up when v >= 0.5 rearm w < 0.48
        event level when 3 * w == 1.5
        event both when v < 0.52 and w > 0.5 and K.open > 12
        event acts when w > 0.56 {{ n += 5 }}""",
    "exponentials": """var v = 0; param k = 0.7
        channel K(20) {
            let x = (v - 0.2) / k
            C <-> O @ cosh(x / 2) * (1 + tanh(x)), cosh(x / 2) * (1 - tanh(x))
            O <-> I @ exp(3 * v - 1), 1 / (1 + exp(-v)) + exp(-2 * v + 0.3)
            open O
        }
        dv/dt = 2 / (1 + exp(4 * v)) - K.open * v / 10 + (0.5 - 0.5 * tanh(v - 1)) * (1 - v)""",
    "lost and stiff": f"""{CHANNEL}var v = 1; var w = 1
        dv/dt = -3000 * pulse(5, 9) * (v^3 - 1) - K.open * v / 100
        dw/dt = -5 * w * v^2""",
    "crowded": f"""{CHANNEL}var v = 0
        channel Busy(400) {{\n A <-> B @ 1, 1\n}}
        dv/dt = 1 - v^3 - K.open * v / 10""",
}


@pytest.fixture
def run(monkeypatch, tmp_path):
    def simulate(text, until, lanes, **options):
        monkeypatch.setattr(simulator.Simulator, "_lanes_for", lambda _, count: min(count, lanes))
        if "\n" in text:
            (file := tmp_path / "model.pdmp").write_text(text)
        return pdmpdsl.simulate(file if "\n" in text else text, until, seed=3, **options)

    return simulate


@pytest.mark.parametrize("name", MODELS)
def test_a_path_has_the_same_bits_in_any_company(run, name):
    until = 200 if "\n" not in MODELS[name] else 12
    alone = run(MODELS[name], until, 1, paths=24, times=[until], workers=1)
    assert alone.method == {"crowded": "thinning", "lost and stiff": "radau5"}.get(name, "dopri5")
    grid = np.linspace(0, until, 50)
    for lanes, options in (
        (8, {"times": [until], "workers": 1}),
        (3, {"times": grid, "workers": 2, "keep_jumps": True, "extremes": True}),
    ):
        together = run(MODELS[name], until, lanes, paths=24, **options)
        assert (together.jump_counts == alone.jump_counts).all()
        for each in alone.names:
            assert (together[each][:, -1] == alone[each][:, -1]).all()


@pytest.mark.parametrize("name", [x for x in MODELS if x not in ("lost and stiff", "crowded")])
def test_the_general_routines_find_the_same_path(run, name):
    until = 60 if "\n" not in MODELS[name] else 6
    options = {"paths": 12, "times": np.linspace(0, until, 30), "rtol": 1e-10, "extremes": True}
    options["event_values"] = True
    ours, theirs = (run(MODELS[name], until, 8, method=x, **options) for x in ("dopri5", "radau5"))
    assert (ours.jump_counts == theirs.jump_counts).all()
    tables = [x.to_pandas("events").select_dtypes("number").to_numpy() for x in (ours, theirs)]
    assert tables[0] == pytest.approx(tables[1], rel=1e-5, abs=1e-5)
    for each in ours.names:
        assert ours[each] == pytest.approx(theirs[each], rel=1e-5, abs=1e-6)
        ranges = np.array(ours.extremes(each)), np.array(theirs.extremes(each))
        assert ranges[0] == pytest.approx(ranges[1], rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("rate", "area", "background"),
    [
        ("4000 / (1 + (1000 * (x - 2))^2)^2", 2 * math.pi, 0),
        ("1 + 4000 / (1 + (1000 * (x - 2))^2)^2", 2 * math.pi, 4),
        ("4000 / cosh(1000 * (x - 2))", 4 * math.pi, 0),
        ("4000 / (1 + exp(1000 * (x - 2))) / (1 + exp(-1000 * (x - 2)))", 4, 0),
        ("x + 2000 * (1 + tanh(1000 * (x - 2))) * (1 - tanh(1000 * (x - 2)))", 4, 26 / 3),
    ],
)
def test_a_narrow_peak_in_a_rate_is_counted(run, rate, area, background):
    text = f"""var x = 1; count n = 0; count m = 0
        dx/dt = 1 / x + 1e-12 * m
        jump tick @ 1 {{ m += 1 }}
        jump hit @ {rate} {{ n += 1 }}"""
    counts = run(text, 4, 8, paths=400, times=[4])["n"][:, -1]
    mean = background + 2 * area  # since dt = x dx
    assert abs(counts.mean() - mean) < 4 * math.sqrt(mean / 400)


def test_detectors_fire_at_the_times_of_the_closed_form(run):
    text = """var x = 1; count m = 0
        dx/dt = 1 / x + 1e-14 * m
        jump tick @ 3 { m += 1 }
        event above when x > 2
        event on when x / 2 == 1.25
        event twin when 2 * x >= 4
        event armed when x > 2.8 or x > 1.2 and x < 1.4 rearm x > 2.6"""
    result = run(text, 4, 8, paths=40, times=[4], rtol=1e-12)
    for name, levels in {"above": [2], "on": [2.5], "twin": [2], "armed": [1.2, 2.8]}.items():
        expected = np.tile((np.square(levels) - 1) / 2, (40, 1))
        assert np.array(list(result.events[name])) == pytest.approx(expected, abs=1e-8)


def test_a_detector_that_is_only_grazed_draws_a_warning(run):
    text = """var x = 0; var y = 1; count m = 0
        dx/dt = y + 1e-14 * m * x^2; dy/dt = -x
        jump tick @ 3 { m += 1 }
        event top when x > 1 - 1e-9"""
    with pytest.warns(pdmpdsl.ModelWarning, match="grazes"):
        run(text, 3, 8, paths=20, times=[3])


def test_the_first_path_to_fail_is_reported_from_any_lane(run):
    text = (
        f"{CHANNEL}var v = 0\ndv/dt = 1 - v^3 - K.open * v / 10\njump bad @ 0.7 - v {{ v = v / 2 }}"
    )
    messages = set()
    for lanes in (1, 8):
        with pytest.raises(pdmpdsl.SimulationError, match="bad") as caught:
            run(text, 3, lanes, paths=200, workers=1)
        messages.add(str(caught.value))
    assert len(messages) == 1
