"""The method `split` is exact where the rates are frozen anyway, and of order 2 elsewhere."""

import numpy as np
import pytest
from engine_support import assert_mean, assert_poisson
from scipy import integrate, stats
from scipy.linalg import expm

import pdmpdsl

SCHEME = "param N = 1; channel G(N) { A <-> B @ 3, 1; B <-> C @ 2, 5; C -> A @ 0.5; init A }"
GENERATOR = np.array([[-3, 3, 0], [1, -3, 2], [0.5, 5, -5.5]])
STATES = ["G.A", "G.B", "G.C"]


def split(text, until, step, **options):
    options.setdefault("seed", 1)
    return pdmpdsl.simulate(pdmpdsl.loads(text), until, method="split", step=step, **options)


def assert_second_order(errors):
    orders = np.log2(np.abs(np.divide(errors[:-1], errors[1:])))
    assert np.all(np.abs(orders - 2) < 0.25), orders


@pytest.mark.parametrize("step", [0.07, 0.5, 10])
@pytest.mark.parametrize("size", [3, 150, 10**12])
def test_at_frozen_rates_the_law_is_the_matrix_exponentials(size, step):
    times = [0.1, 0.15, 0.5, 1]
    result = split(SCHEME, 1, step, paths=3000, times=times, record=STATES, params={"N": size})
    counts = np.stack([result[name] for name in STATES], axis=-1)
    assert (counts.sum(axis=-1) == size).all() and (counts >= 0).all() and not (counts % 1).any()
    chances = np.array([expm(GENERATOR * t)[0] for t in times])
    scores = (counts - size * chances) / np.sqrt(size * chances * (1 - chances))
    assert_mean(scores, 0)
    assert_mean(scores**2, 1)
    for at in range(3):  # the output times lie on one path, even within a leap
        stays = expm(GENERATOR * (times[at + 1] - times[at]))[0, 0]
        now, then = chances[at : at + 2, 0]
        expected = now * (stays - then) / np.sqrt(now * (1 - now) * then * (1 - then))
        assert_mean(scores[:, at, 0] * scores[:, at + 1, 0], expected)


@pytest.mark.parametrize(("size", "chance"), [(60, 0.5), (400, 0.026), (400, 0.02), (10**5, 0.7)])
def test_a_leap_draws_binomials(size, chance):
    text = f"channel G({size}) {{ C <-> O @ {1000 * chance}, {1000 * (1 - chance)}; init C }}"
    result = split(text, 100_000, 1, every=1, record=["G.O"])
    assert result.jump_counts[0] == 100_001  # leaps, of which the first and the last are halves
    ends = np.unique(stats.binom.ppf(np.linspace(0.001, 0.999, 60), size, chance))
    found = np.bincount(np.searchsorted(ends, result["G.O"][0, 1:]))
    expected = found.sum() * np.diff(np.r_[0, stats.binom.cdf(ends, size, chance), 1])
    assert stats.chisquare(found, expected).pvalue > 1e-4


MEMBRANE = """
var V = 0
channel G(1e15) { C <-> O @ exp(V), 1; init C }
dV/dt = 3 * G.O / 1e15 + pulse(0.33, 0.71) - FLOW
"""


@pytest.mark.parametrize("flow", ["V / 2", "V^3 / 9 + sin(t) / 4"])
@pytest.mark.parametrize("body", ["", "{ V = 0 }"])
def test_values_and_event_times_are_of_order_2(flow, body):
    text = MEMBRANE.replace("FLOW", flow) + f"param level = 1; event spike when V >= level {body}"
    # An error's constant depends on where in a step it falls, so take the mean over many places.
    model, levels = pdmpdsl.loads(text), np.linspace(1.4, 1.6, 30)

    def outcomes(**options):
        options |= {"times": np.linspace(1.5, 1.6, 30), "record": ["V", "G.O"], "seed": 1}
        result = pdmpdsl.simulate(model, 1.6, paths=30, per_path={"level": levels}, **options)
        return [times[0] for times in result.events["spike"]], result["V"], result["G.O"]

    exact, errors = outcomes(method="mean", rtol=1e-11), []
    for step in (0.02, 0.01, 0.005):
        pairs = zip(outcomes(method="split", step=step), exact, strict=True)
        errors.append([np.abs(np.subtract(*pair)).mean() for pair in pairs])
    assert_second_order(errors)


def test_reactions_that_read_a_leaping_channel_keep_the_order():
    text = """
    var x = 0; count n = 0; dx/dt = 1
    channel G(1e9) { C -> O @ 4 * x; init C }
    reaction 0 -> n @ 2e5 * G.O / 1e9
    """
    exact = 2e5 * integrate.quad(lambda t: 1 - np.exp(-2 * t * t), 0, 0.5)[0]
    runs = (split(text, 0.5, h, paths=100, times=[0.5], record=["n"]) for h in (0.5, 0.25))
    assert_second_order([result["n"].mean() - exact for result in runs])


def test_channels_that_read_one_another_jump_together():
    text = """
    channel A(1) { C -> O @ 2; init C }
    channel B(1000) { C -> O @ 3 * A.O; init C }
    """
    closed = split(text, 1, 5, paths=1000, times=[1], record=["B.C"])["B.C"][:, 0] / 1000
    assert_mean(closed, 3 * np.exp(-2) - 2 * np.exp(-3))


def test_jumps_with_draws_move_a_variable_that_flows():
    text = "var g = 0; dg/dt = -g; jump input @ 5 { g += exponential(1) }"
    times = np.array([0.53, 1, 1.98])
    g = split(text, 2, 0.1, paths=20_000, times=times)["g"]
    assert (g >= 0).all()
    assert_mean(g, 5 * (1 - np.exp(-times)), bias=0.01)
    assert_mean((g - g.mean(axis=0)) ** 2, 5 * (1 - np.exp(-2 * times)), bias=0.04)


@pytest.mark.parametrize("delay", [0, 0.3, 1.1])
def test_delays_run_from_the_time_of_the_jump(delay):
    text = f"count n = 0; jump make @ 4 {{ after {delay} {{ n += 1 }} }}"
    times = np.array([1.3, 2])
    assert_poisson(split(text, 2, 0.25, paths=5000, times=times)["n"], 4 * (times - delay))


def test_an_event_that_a_jump_causes_has_its_time_and_can_stop_the_path():
    text = "count n = 0; reaction 0 -> n @ 2; event full when n >= 3 { stop }"
    result = split(text, 50, 0.7, paths=3000, every=0.5)
    times = np.concatenate(list(result.events["full"]))
    assert stats.kstest(times, stats.gamma(3, scale=0.5).cdf).pvalue > 1e-3
    np.testing.assert_array_equal(result["n"] == 3, result.t >= times[:, None])


def test_a_timed_event_comes_before_the_output_of_its_instant():
    text = "count n = 0; reaction 0 -> n @ 100; event wipe at 0.3 every 0.3 { n = 0 }"
    n = split(text, 0.9, 0.07, paths=500, every=0.1)["n"]
    assert not n[:, ::3].any()
    assert_poisson(n[:, 2::3], 20)


@pytest.mark.parametrize("name", ["hh_patch", "shot_noise_lif", "calcium_bk", "bursting_gene"])
def test_neither_the_output_grid_nor_other_paths_change_a_path(name):
    options = {"method": "split", "step": 0.03, "seed": 1}
    coarse = pdmpdsl.simulate(name, 20, paths=3, every=1, workers=2, **options)
    fine = pdmpdsl.simulate(name, 20, paths=5, every=0.01, workers=1, **options)
    np.testing.assert_array_equal(coarse.jump_counts, fine.jump_counts[:3])
    for each in coarse.names:
        np.testing.assert_array_equal(coarse[each], fine[each][:3, ::100])


def test_hh_patch_fires_as_often_as_under_the_exact_method():
    options = {"paths": 150, "times": [], "seed": 1}
    exact = pdmpdsl.simulate("hh_patch", 100, **options)
    result = pdmpdsl.simulate("hh_patch", 100, method="split", step=0.025, **options)
    counts = [np.array([len(each) for each in x.events["spike"]]) for x in (exact, result)]
    assert stats.ttest_ind(*counts).pvalue > 1e-3
    assert "approximate" in str(result.summary())


def test_a_stiff_cable_does_not_ring():
    lines = [f"var v{i} = 0" for i in range(30)]
    for i in range(30):
        axial = " + ".join(f"v{j} - v{i}" for j in (i - 1, i + 1) if 0 <= j < 30)
        lines.append(f"dv{i}/dt = {100 * (i == 0)} + 1000 * ({axial}) - v{i} / 40")
    near = split("\n".join(lines), 2, 0.05, every=0.05)["v0"][0]
    exact = pdmpdsl.simulate(pdmpdsl.loads("\n".join(lines)), 2, every=0.05)["v0"][0]
    assert (np.diff(near) > 0).all() and (np.diff(near, 2)[2:] < 1e-9).all()
    np.testing.assert_allclose(near[2:], exact[2:], rtol=0.005)


def test_a_step_that_has_no_solution_is_cut_and_a_blow_up_is_an_error():
    result = split("var x = 1; dx/dt = x^2; event up when x > 1e4 { stop }", 2, 0.01)
    assert result.events["up"][0] == pytest.approx([1], abs=0.02)
    with pytest.raises(pdmpdsl.SimulationError, match="blow"):
        split("var x = 1; dx/dt = x^2", 2, 0.01)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SCHEME, {"step": None}, "needs a `step`"),
        (SCHEME, {"keep_jumps": True}, "needs an exact method"),
        (SCHEME, {"uniforms": [0.5]}, "hitting-time method"),
        (SCHEME, {"max_jumps": 3}, "more jumps than"),
        ("var x = 1; dx/dt = -1; channel G(9) { C <-> O @ x, x; init C }", {}, "is negative"),
        ("var x = 1; dx/dt = -1; count n = 0; reaction 0 -> n @ x", {}, "is negative"),
        ("count n = 0 in 0 .. 2; reaction 0 -> n @ 9", {}, "outside its range"),
    ],
)
def test_what_cannot_be_done_is_an_error(text, options, message):
    with pytest.raises(pdmpdsl.Error, match=message):
        split(text, 10, **{"step": 0.1} | options)


@pytest.mark.parametrize("body", ["", "{ n += 1 }"])
def test_a_crossing_fires_once_where_a_long_step_and_a_stiff_flow_differ_in_slope(body):
    text = f"var x = 0; count n = 0; dx/dt = 1e4 * (sin(t) - x); event up when x >= 0.5 {body}"
    expected = np.pi / 6 + 2 * np.pi * np.arange(5)
    np.testing.assert_allclose(split(text, 30, 0.4).events["up"][0], expected, atol=0.02)


@pytest.mark.parametrize("text", ["reaction 2 A -> 0 @ 1", "var x = 0; reaction 0 -> A @ -x"])
def test_a_total_rate_of_minus_zero_gives_no_jump(text):
    assert split(f"count A = 0; {text}", 1, 0.1).final["A"] == 0


@pytest.mark.parametrize("watched", [None, 0, 4])
@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("exp(x / 5)", lambda x: np.exp(x / 5)),
        ("if x > 3.5 then 2 + sin(x) else 1", lambda x: 2 + np.sin(x) if x > 3.5 else 1),
        ("if t < 5 then 1 + exp(-1 / x) else 9", lambda x: 1 + (np.exp(-1 / x) if x else 0)),
        ("1 + sum(other.x) / 9", lambda x: 1 + {0: 1, 10: 9}.get(x, 2 * x) / 9),
    ],
)
def test_each_member_of_a_group_has_the_law_of_its_own_rates(rate, value, watched):
    """Eleven members overlap two vectors. Some leap, and a watched one is not independent."""
    text = f"""
        var y = 0.5; dy/dt = 0
        group cell(11) {{
            links chain; var x = index; dx/dt = 0
            channel G(if index == 5 or index == 9 then 100000 else 6) {{
                A <-> B @ {rate}, 2 * y; B -> C @ 2; init A
            }}
            channel H(4) {{ U -> W @ 1 + index / 10; init U }}
        }}
    """
    text += "" if watched is None else f"event full when cell[{watched}].G.C > 5"
    names, times = [f"cell.{name}" for name in (*STATES, "H.W")], [0.15, 0.6]
    result = split(text, 0.6, 0.25, paths=600, times=times, record=names)
    for member in range(11):
        size, forward = 100000 if member in (5, 9) else 6, value(member)
        generator = np.array([[-forward, forward, 0], [1, -3, 2], [0, 0, 0]])
        for at, t in enumerate(times):
            means = np.array([result[name][:, member, at].mean() for name in names])
            sizes = np.array([size, size, size, 4])
            chances = np.r_[expm(generator * t)[0], -np.expm1(-(1 + member / 10) * t)]
            errors = np.sqrt(sizes * chances * (1 - chances) / 600)
            assert (abs(means - sizes * chances) < 4.5 * errors).all()  # of 1,000 such means
            assert means[:3].sum() == pytest.approx(size, abs=1e-9)


def test_a_bad_rate_in_a_vector_of_members_names_its_member():
    text = """group cell(9) {
        var x = 20 - 19 * (index == 8); dx/dt = -1; channel G(3) { A <-> B @ x, x; init A }
    }"""
    with pytest.raises(pdmpdsl.Error, match=r"cell\[8\]"):
        split(text, 2, 0.1)
