import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from compiling import code_of, compiled, flow_of
from scipy import stats

import pdmpdsl

pytestmark = pytest.mark.filterwarnings("error")

NA_MATRIX = [
    [3, 2, 1, 0, 3, 2, 1, 0],
    [0, 1, 2, 3, 0, 1, 2, 3],
    [1, 1, 1, 1, 0, 0, 0, 0],
    [0, 0, 0, 0, 1, 1, 1, 1],
]
K_MATRIX = [[4, 3, 2, 1, 0], [0, 1, 2, 3, 4]]


@pytest.fixture(scope="module")
def p1():
    return pdmpdsl.load("riedler_p1").module


@pytest.fixture
def states():
    random = np.random.default_rng(1)
    return random.uniform(-12, 115, (1, 50)), random.integers(0, 40, (13, 50))


def test_total_rate_is_the_matrix_formula_of_the_paper(p1, states):
    (v,), theta = states
    sodium = [
        (25 - v) / (10 * np.expm1((25 - v) / 10)),
        4 * np.exp(-v / 18),
        0.07 * np.exp(-v / 20),
        1 / (np.exp((30 - v) / 10) + 1),
    ]
    potassium = [(10 - v) / (100 * np.expm1((10 - v) / 10)), 0.125 * np.exp(-v / 80)]
    expected = (sodium * (NA_MATRIX @ theta[:8])).sum(0)
    expected += (potassium * (K_MATRIX @ theta[8:])).sum(0)
    np.testing.assert_allclose(p1.total_rate(0, *states, p1.parameters()), expected, rtol=1e-13)


def test_flow_is_the_membrane_equation_of_the_paper(p1, states):
    (v,), theta = states
    expected = 30 - 0.4 * theta[7] * (v - 115) - 1.8 * theta[12] * (v + 12) - 0.3 * v
    np.testing.assert_allclose(p1.f(1.5, *states, p1.parameters())[0], expected, rtol=1e-12)


def test_the_written_out_scheme_is_two_gates(p1, states):
    before, after = p1.SOURCE.index("    m0h0 <->"), p1.SOURCE.index("    open m3h1")
    gates = "gate m^3 @ a_m(V), b_m(V)\ngate h @ a_h(V), b_h(V)\n"
    gated = compiled(p1.SOURCE[:before] + gates + p1.SOURCE[after:])
    assert gated.COUNTS == p1.COUNTS
    assert [t[:5] for t in gated.TRANSITIONS] == [t[:5] for t in p1.TRANSITIONS]
    np.testing.assert_array_equal(*(m.rates(0, *states, m.parameters()) for m in (gated, p1)))


@pytest.mark.parametrize(
    ("model", "transition", "point", "limit", "slope"),
    [
        ("riedler_p1", "Na.m2h0 -> Na.m3h0", 25, 1, 1 / 20),
        ("riedler_p1", "K.n3 -> K.n4", 10, 0.1, 1 / 200),
        ("riedler_p2", "Na.m2h0 -> Na.m3h0", 25.41, 11.34432, 0.936),
    ],
)
def test_the_papers_rates_at_their_singular_points(model, transition, point, limit, slope):
    module = pdmpdsl.load(model).module
    row = [t.name for t in module.TRANSITIONS].index(transition)
    offsets = np.array([-1e-9, 0, 1e-9])
    rates = module.rates(0, [point + offsets], np.ones(len(module.COUNTS)), module.parameters())
    np.testing.assert_allclose(rates[row], limit + slope * offsets, rtol=1e-12)


def test_overflow_is_silent_and_harmless():
    module = compiled("var x = 0; dx/dt = 1 / (1 + exp(1000)) + 1 / (1 + exp(x))")
    assert flow_of(module, 1000) == 0


def test_time_state_and_parameters_broadcast(p1):
    t, v = np.array([0.5, 1.5]).reshape(2, 1, 1), np.linspace(0, 50, 3).reshape(1, 3, 1)
    p = p1.parameters(stimulus=np.arange(4.0))
    theta = np.arange(13)
    assert p1.rates(t, v, theta, p).shape == (28, 2, 3, 4)
    assert p1.total_rate(t, v, theta, p).shape == (2, 3, 4)
    assert p1.jacobian(t, v, theta, p).shape == (1, 1, 2, 3, 4)
    assert p1.f(t, v, theta, p)[0, 1, 2, 3] == p1.f(1.5, [50], theta, p1.parameters(stimulus=3))[0]


def test_a_state_of_the_wrong_size_or_an_unknown_parameter_is_refused(p1):
    with pytest.raises(ValueError, match="theta needs a row for each"):
        p1.f(0, [0], np.zeros(14), p1.parameters())
    with pytest.raises(TypeError, match="stimuls"):
        p1.parameters(stimuls=1)


def test_parameters_follow_one_another_in_any_order():
    module = compiled("param c = w + b; let w = 10 * b; param b = 2 * a; param a = 1")
    assert module.parameters(a=3) == (66, 6, 3)
    assert module.parameters(b=1) == (11, 1, 1)


NAMED = """
param {0} = 2; param {1} = 3 * {0}
var {2} = uniform(0, {1}); count {3} = 1
let {4} = {0} * {2} + {3}
d{2}/dt = {1} - {4}^2
jump {5} @ {4} {{ {2} += exponential({0}); {3} += 1 }}
"""


def everything(module, name):
    state = 0.5, [0.25], [3], module.parameters(**{name: 5})
    return [
        *(
            f(*state).tolist()
            for f in (module.f, module.jacobian, module.rates, module.observables)
        ),
        list(module.TRANSITIONS[0].body(*state, [0.5]).values()),
        list(module.INITIAL[0].body(*state, [0.5]).values()),
    ]


@pytest.mark.parametrize(
    "names",
    [
        "lambda gamma I E S Sa",
        "np nan f y p α",
        "p values theta u np stack",
        "y Parameters p None class exprel",
        "lambda_ lambda y_ y __debug__ _1",
        "_stack _draw_exponential _on_arrays rates functools matrix",
        "count_ index float dict self zip",
        "ﬁ fi ℌ H ｘ x",
    ],
)
def test_any_names_give_the_same_numbers(names):
    names = names.split()
    plain = compiled(NAMED.format(*"abcdeg"))
    renamed = compiled(NAMED.format(*names))
    expected, found = everything(plain, "a"), everything(renamed, renamed.PARAMETERS[0])
    assert found == expected


def test_a_dotted_name_and_its_python_spelling_stay_apart():
    module = compiled("channel G(1) { param k = 1; C <-> O @ k, G_k; open O }\nparam G_k = 2")
    p = module.parameters(**{"G.k": 5, "G_k": 7})
    np.testing.assert_array_equal(module.rates(0, [], [1, 1], p), [5, 7])


def test_comments_stay_text():
    text = (
        '# """ \\N{x} {{ 1 + 1 }} {% raw %} \x0c\x1b\u2028 coding: utf-7 \\\n# "\nvar x = 0 # \'"\\'
    )
    module = compiled(text)
    assert text == module.SOURCE
    assert '""" \\N{x} {{ 1 + 1 }} {% raw %}' in module.DESCRIPTION
    assert module.__doc__.startswith(module.DESCRIPTION)


@pytest.mark.parametrize(
    ("flow", "expected"),
    [
        ("(x > 1) + (x > 2) - (x == 3) + 10 * (x != 3)", 1),
        ("-on + 2 * (on and not x > 5) + 4 * (x < 1 or x > 5)", 1),
        ("if x then 1 else 2", 1),
        ("if pulse(1, 2) then 1 else 2", 2),
        ("-x^2 + 2^-x^0 + (-x)^3", -35.5),
        ("1 / (1 / x / x) - (1 - (x - 2))", 9),
        ("floor(0.7 * (30 * x)) + floor(x / 10 * 10)", 66),
        ("if zero > 0 then x / zero + (zero - 1)^0.5 else 5", 5),
        ("ceil(x / 2) + round(x / 4) + mod(-x, 5) + log10(1000)", 8),
    ],
)
def test_expressions(flow, expected):
    module = compiled(f"var x = 0; let on = x > 0; let zero = 0; dx/dt = {flow}")
    assert flow_of(module, 3) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("number", ["0.1", "25.41", "1e-300", "1.7e308", "9007199254740993"])
def test_numbers_are_correctly_rounded(number):
    assert compiled(f"param a = {number}").parameters().a == float(Fraction(number))


def test_pulses_are_closed_on_the_left_and_repeat_from_their_start():
    module = compiled("var x = 0; dx/dt = pulse(5, 6, 4) + 10 * pulse(1, 2)")
    t = np.array([0.9, 1, 2, 5, 5.9, 6, 8.9, 9, 10, 401])
    assert module.f(t, [0], [], module.parameters())[0].tolist() == [0, 10, 0, 1, 1, 0, 0, 1, 0, 1]


def test_long_and_deep_expressions_stay_within_the_limits_of_python():
    long = " + ".join(f"sin(x + {i})" for i in range(1200))
    assert flow_of(compiled(f"var x = 0; dx/dt = {long}"), 0) == pytest.approx(
        np.sin(np.arange(1200)).sum()
    )
    deep, expected = "x", 100.5
    for i in range(60):
        deep, expected = f"mod({deep}, {100 - i}) + 0.25", expected % (100 - i) + 0.25
    assert flow_of(compiled(f"var x = 0; dx/dt = {deep}"), 100.5) == expected


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        ("uniform(2, 5)", stats.uniform(2, 3)),
        ("exponential(3)", stats.expon(scale=3)),
        ("normal(1, 2)", stats.norm(1, 2)),
        ("lognormal(1, 0.5)", stats.lognorm(0.5, scale=np.e)),
        ("gamma(2.5, 3)", stats.gamma(2.5, scale=3)),
        ("poisson(7)", stats.poisson(7)),
        ("geometric(4)", stats.geom(0.2, loc=-1)),
        ("binomial(20, 0.3)", stats.binom(20, 0.3)),
    ],
)
def test_draws_are_inverse_distribution_functions(draw, law):
    module = compiled(f"var x = {draw}")
    u = np.linspace(0.001, 0.999, 41)
    drawn = module.INITIAL[0].body(0, [0], [], module.parameters(), [u])["x"]
    np.testing.assert_allclose(drawn, law.ppf(u), rtol=1e-12)


def test_the_start_follows_dependencies_and_otherwise_the_file():
    module = compiled(
        """
        var a = b + uniform(0, 1)
        var b = uniform(10, 20)
        var late = G.open
        channel G(5) { C <-> O @ V, 1; open O }
        channel H(5) { C <-> O @ late, 1; open O; init C }
        var V = 2
        """
    )
    values, first, second, last = module.INITIAL
    state = 0, [0, 0, 0, 0], [2, 3, 0, 0], module.parameters()
    assert values.body(*state, [0.25, 0.5]) == {"a": 15.25, "b": 15, "V": 2}
    assert second.body(*state, []) == {"late": 3, "H.C": 5, "H.O": 0}
    assert [(c.name, c.init) for c in (first, last)] == [("G", "stationary"), ("H", "given")]


def test_only_the_helpers_in_use_are_written():
    code = code_of("var x = exponential(1)")
    assert "def _draw_exponential" in code
    assert not any(word in code for word in ("_pulse", "_exprel", "scipy"))


def test_the_bytes_are_the_same_in_another_process_and_folder(tmp_path):
    text = pdmpdsl.load("riedler_p1").source
    (tmp_path / "other.pdmp").write_text(text)
    script = "import pdmpdsl.cli as c; c.main(['compile', 'other.pdmp', '--no-check'])"
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "other.py").read_text(encoding="utf-8") == code_of(text)


def test_the_module_opens_with_the_model_and_ends_with_the_helpers():
    code = code_of(pdmpdsl.load("riedler_p2").source)
    parts = "def parameters|def f(|def rate_functions|TRANSITIONS =|EVENTS =|INITIAL =|SOURCE ="
    places = [code.index(f"\n{part}") for part in [*parts.split("|"), "FINDINGS =", "def _exprel"]]
    assert places == sorted(places)
    assert '3.0, _RATE["a_m(V)"], (("Na.m0h0", 1),)' in code


def test_rates_that_read_alike_keep_their_own_functions():
    long = " + ".join(f"sin({i} * x)^2" for i in range(1, 12))
    rates = [f"{long} + x^2", f"{long} + x^4", "x + 1", "x + 1.00000000000000000001"]
    jumps = "".join(f"jump j{i} @ {rate} {{ x += 1 }}\n" for i, rate in enumerate(rates))
    module = compiled(f"var x = 2\n{jumps}")
    assert [transition.function for transition in module.TRANSITIONS] == [0, 1, 2, 3]
