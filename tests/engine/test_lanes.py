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


@pytest.mark.parametrize("name", ["crossings", "edges", "bodies", "functions"])
def test_the_general_routines_find_the_same_path(run, name):
    until = 60 if "\n" not in MODELS[name] else 6
    options = {"paths": 12, "times": np.linspace(0, until, 30), "rtol": 1e-10, "extremes": True}
    ours, theirs = (run(MODELS[name], until, 8, method=x, **options) for x in ("dopri5", "radau5"))
    assert (ours.jump_counts == theirs.jump_counts).all()
    for each in ours.names:
        assert ours[each] == pytest.approx(theirs[each], rel=1e-5, abs=1e-6)
        ranges = np.array(ours.extremes(each)), np.array(theirs.extremes(each))
        assert ranges[0] == pytest.approx(ranges[1], rel=1e-3, abs=1e-3)


def test_a_narrow_peak_in_a_rate_is_counted(run):
    text = """var x = 1; count n = 0; count m = 0
        dx/dt = 1 / x + 1e-12 * m
        jump tick @ 1 { m += 1 }
        jump hit @ 4000 / (1 + (1000 * (x - 2))^2)^2 { n += 1 }"""
    counts = run(text, 4, 8, paths=400, times=[4])["n"][:, -1]
    mean = 4000 * 2 * (math.pi / 2) / 1000  # since dt = x dx
    assert abs(counts.mean() - mean) < 4 * math.sqrt(mean / 400)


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
