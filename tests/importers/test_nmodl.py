"""NMODL files against closed forms."""

import math
import re
import warnings

import numpy as np
import pytest

import pdmpdsl
from pdmpdsl.importers import to_pdmp

TIMES = np.array([0.5, 1.5, 2, 4])
STEP = {"V": "-60 + 60 * pulse(1, 9)"}
INF = "1 / (1 + exp(-(v + 30) / 15))"


def mod(body, current="g * m * m", states="m", top="", solve="SOLVE states", initial=f"m = {INF}"):
    return f"""TITLE A test
NEURON {{ SUFFIX x  USEION k READ ek WRITE ik }}
PARAMETER {{ g = 2 (S/cm2)  tau = 0.5 (ms) <0, 1e9>  ek = 1000  celsius = 99  p = 2 }}
ASSIGNED {{ v (mV)  ik  inf  q  a[2] }}
STATE {{ {states} }}
INITIAL {{ {initial} }}
BREAKPOINT {{ {solve}  ik = ({current}) * (v - ek) }}
{body}
{top}
"""


GATE = f"DERIVATIVE states {{ inf = {INF}  m' = (inf - m) / tau }}"


def gate(tau=0.5):
    before, after = 1 / (1 + math.exp(2)), 1 / (1 + math.exp(-2))
    return np.where(TIMES < 1, before, after + (before - after) * np.exp(-(TIMES - 1) / tau))


@pytest.fixture
def saved(tmp_path):
    def save(text, name="x.mod"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return save


def conductance(file, **options):
    options = options or {"method": "mean", "rtol": 1e-9, "atol": 1e-11}
    result = pdmpdsl.simulate(file, 4, times=TIMES, clamp=STEP, record=["ik_x"], **options)
    return result["ik_x"] / np.where(TIMES < 1, 17, 77)


SPELLINGS = {
    "relaxation": mod(GATE),
    "expanded": mod(f"DERIVATIVE states {{ inf = {INF}  m' = 2 * inf - m - m }}", "m * g * m"),
    "power": mod(GATE, "g * m^p"),
    "stepped": mod(
        f"""PROCEDURE states() {{ FROM i = 0 TO 1 {{ a[i] = 1 - exp(-dt / tau * i) }}
        m = m + a[1] * ({INF} - m)
        VERBATIM
        return 0; /* done */
        ENDVERBATIM
        m = 7 }}"""
    ),
    "euler": mod(f"PROCEDURE states() {{ m = m + dt * ({INF} - m) / tau }}"),
    "two steps": mod(f"PROCEDURE states() {{ m = 0.8 * m + 0.2 * (m + 10 * dt * ({INF} - m)) }}"),
    "kinetic": mod(
        f"KINETIC states "
        f"{{ inf = {INF} ~ c <-> m (inf / tau, (1 - inf) / tau) CONSERVE c + m = 1 }}",
        states="c m",
        initial="SOLVE states STEADYSTATE sparse",
    ),
    "three states": mod(
        f"""KINETIC states {{ LOCAL u, d  u = 2 * {INF}  d = 2 - u
        ~ c <-> b (2 * u, d)  ~ b <-> o (u, 2 * d) }}""",
        "g * o",
        "c b o",
        initial="SOLVE states STEADYSTATE sparse",
    ),
    "one state left out": mod(
        f"""DERIVATIVE states {{ LOCAL u, d  u = 2 * {INF}  d = 2 - u
        b' = 2 * u * (1 - b - o) + 2 * d * o - (u + d) * b  o' = u * b - 2 * d * o }}""",
        "g * o",
        "b o",
        initial=f"o = ({INF})^2  b = 2 * (sqrt(o) - o)",
    ),
    "shadowed and shifted": mod(
        """DERIVATIVE states { v = v + 10  rates(v + 20)  m' = (inf - m) / q }
        PROCEDURE rates(v (mV)) { TABLE inf FROM -100 TO 100 WITH 3  inf = f(-v) }
        FUNCTION f(v) { f = 1 / (1 + exp(v / 15)) }""",
        initial=f"m = {INF}  q = tau * 3^((celsius - 6.3 (degC)) / 10)",
    ),
    "two ifs and precedence": mod(
        f"""DERIVATIVE states {{ if (v < -5) {{ q = tau }}  if (v >= -5) {{ q = tau + (3 > 2 > 1) }}
        m' = ({INF} - m) / q * -3^2 / -9 }}"""
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_channel(saved, text):
    assert "channel x(N_x)" in to_pdmp(saved(text)) and "\nvar " not in to_pdmp(saved(text))
    assert conductance(saved(text))[0] == pytest.approx(2 * gate() ** 2, rel=1e-6)


def test_one_channel_has_the_mean_of_a_sum_of_products(saved):
    body = f"DERIVATIVE states {{ inf = {INF}  m' = (inf - m) / tau  h' = (inf - h) / 2 }}"
    file = saved(mod(body, "m * (m * (1 - h) + 0.5 * h)", "m h", initial=f"m = {INF}  h = m"))
    m, h = gate(), gate(2)
    paths = conductance(file, paths=4000, seed=3, params={"N_x": 1})
    errors = paths.std(axis=0) / math.sqrt(4000)
    assert np.all(np.abs(paths.mean(axis=0) - m * (m * (1 - h) + 0.5 * h)) < 4 * errors)


def test_a_gate_that_rises_above_one_keeps_its_noise_and_its_mean(saved):
    text = mod(GATE.replace("inf = ", "inf = 1.3 * "), initial=f"m = 1.3 * {INF}")
    file = saved(
        re.sub(r"\bm\b", "x", text)
    )  # `x` is also what the written functions call their argument
    assert "gate x^2" in to_pdmp(file)
    assert conductance(file)[0] == pytest.approx(2 * (1.3 * gate()) ** 2, rel=1e-6)


def test_a_fractional_power_stays_without_noise(saved):
    with pytest.warns(pdmpdsl.ModelWarning, match="no polynomial in `m`"):
        assert conductance(saved(mod(GATE, "m^0.5")))[0] == pytest.approx(gate() ** 0.5, rel=1e-6)


def test_an_unsteady_start_is_reported(saved):
    with pytest.warns(pdmpdsl.ModelWarning, match=r"x.mod:6:1: INITIAL does not start `m`"):
        assert conductance(saved(mod(GATE, initial="m = 0")))[0, 0] == pytest.approx(
            2 * gate()[0] ** 2
        )


def test_a_narrow_dip_is_held_at_zero(saved):
    body = (
        "DERIVATIVE states { if (v < -10) { q = -10.002 - v } else { q = 0 }  m' = 1 - m - q * m }"
    )
    with pytest.warns(
        pdmpdsl.ModelWarning, match="closing rate of m is negative from -10.002 to -10 mV"
    ):
        model = pdmpdsl.load(saved(mod(body, initial="m = 1 / (1 - 10.002 - v)")))
    result = pdmpdsl.simulate(model, 1, params={"V": -10.001}, seed=1, record=["x.open"])
    assert result["x.open"][0, -1] == 1000


@pytest.mark.parametrize(
    ("function", "is_guard"),
    [
        ("if (fabs(u / 5) < 1e-6) { f = 5 - u / 2 } else { f = u / (exp(u / 5) - 1) }", True),
        ("if (u == 0) { u = u + 0.0001 }  f = u / (exp(u / 5) - 1)", True),
        ("if (fabs(u) < 1e-6) { f = 5 } else { f = (u + 1) / (exp(u / 5) - 1) }", False),
        ("if (fabs(u) < 3) { f = 5 } else { f = u / (exp(u / 5) - 1) }", False),
    ],
)
def test_only_a_guard_of_zero_over_zero_is_dropped(saved, function, is_guard):
    file = saved(mod(GATE, "f(v)", top=f"FUNCTION f(u) {{ {function} }}"))
    assert (" then " not in to_pdmp(file)) == is_guard
    assert conductance(file)[0, -1] == pytest.approx(5)


def test_a_receptor_follows_its_pointer(saved):
    file = saved("""NEURON { POINT_PROCESS r  POINTER C  NONSPECIFIC_CURRENT i }
    ASSIGNED { C (mM) i }  STATE { U O }  INITIAL { U = 1 }
    BREAKPOINT { SOLVE k METHOD sparse  i = 0.1 * O * v }
    KINETIC k { ~ U <-> O (3 * C, 1)  CONSERVE U + O = 1 }""")
    result = pdmpdsl.simulate(
        file, 2, times=[1.5], method="mean", clamp={"C_r": "pulse(1, 9)"}, record=["i_r"]
    )
    assert result["i_r"][0, 0] == pytest.approx(-6.5 * 0.75 * (1 - math.exp(-2)), rel=1e-4)


@pytest.mark.parametrize(("ceiling", "expected"), [(9, 1 - (1 - 5e-5) / math.e), (0.3, 0.3)])
def test_an_included_pool_fills_from_the_cells_current(saved, ceiling, expected):
    saved("F = (faraday) (10000 coulomb)".join(["UNITS {", "}"]), "units.inc")
    saved(f"""NEURON {{ SUFFIX pool  USEION ca READ ica WRITE cai }}  INCLUDE "units.inc"
    STATE {{ cai }}  BREAKPOINT {{ SOLVE s  if (cai > {ceiling}) {{ cai = {ceiling} }} }}
    DERIVATIVE s {{ cai' = -ica / F - cai }}""")
    cell = saved('include "x.mod"\nlet ica = -96.48533212 [A/m2]', "cell.pdmp")
    result = pdmpdsl.simulate(cell, 1, times=[1], record=["cai_pool", "eca_pool"])
    assert result["cai_pool"][0, 0] == pytest.approx(expected, rel=1e-4)
    assert result["eca_pool"][0, 0] == pytest.approx(12.0406 * math.log(2 / expected), rel=1e-4)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('PROCEDURE states() { VERBATIM system("x"); ENDVERBATIM }', "VERBATIM C"),
        ("NET_RECEIVE(w) { m = m + w }", "NET_RECEIVE is not supported"),
        ("PROCEDURE states() { m = m / 2 + dt }", "not that of a differential equation"),
        (
            "PROCEDURE states() { if (dt > 0) { m = m + dt } }",
            "not that of a differential equation",
        ),
        ("DERIVATIVE states { m' = (imf - m) / tau }", "`imf` is not declared"),
        ("DERIVATIVE states { q = dt * m  m' = -q }", "depends on `dt`"),
        ("DERIVATIVE states { m' = a[2] }", "not an element"),
        ("DERIVATIVE states { m' = 1 + * m }", "`*` is not valid"),
        ("FUNCTION f(x) { f = f(x) }  DERIVATIVE states { m' = f(v) }", "nested more than 20"),
        ("PROCEDURE states() { FROM i = 0 TO 1e9 { } }", "20,000 statements"),
        ("PROCEDURE states() { q = " + "-" * 5000 + "1 }", "nested more than 150"),
        ('INCLUDE "x.mod"', "include itself"),
        ("COMMENT never ended", "no ENDCOMMENT"),
    ],
    ids=lambda value: value[:30],
)
def test_a_refusal_names_the_line(saved, line, words):
    with pytest.raises(pdmpdsl.ModelError) as caught:
        to_pdmp(saved(mod(line)))
    assert words in str(caught.value) and caught.value.span.line == 8


def test_a_variable_that_remembers_is_refused(saved):
    with pytest.raises(pdmpdsl.ModelError, match="`q` depends on its own value"):
        to_pdmp(saved(mod("DERIVATIVE states { if (v > 0) { q = 1 }  m' = q - m }")))


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_a_file_as_it_is_really_saved(saved, encoding, ending):
    text = mod(GATE, top=": 22 °C, 5 µM")
    assert to_pdmp(saved(text.replace("\n", ending).encode(encoding))) == to_pdmp(saved(text))


def test_damaged_files_are_refused_or_give_a_model(saved):
    random = np.random.default_rng(1)
    texts = [text.replace("\n", " \n ").split(" ") for text in SPELLINGS.values()]
    words = [*sorted({word for text in texts for word in text}), "0", "1e999", "\0", "'", '"']
    outcomes = set()
    for _ in range(300):
        text = list(texts[random.integers(len(texts))])
        text[random.integers(len(text))] = words[random.integers(len(words))]
        try:
            with warnings.catch_warnings(action="ignore", category=pdmpdsl.ModelWarning):
                outcomes.add("time [ms]" in to_pdmp(saved(" ".join(text))))
        except pdmpdsl.ModelError as error:
            outcomes.add(error.span.line >= 1 and "refused")
    assert outcomes == {True, "refused"}


@pytest.mark.filterwarnings("error")
def test_a_pool_that_is_not_connected_draws_a_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pool.mod").write_text("""NEURON { SUFFIX pool  USEION ca WRITE cai }
        STATE { cai }  BREAKPOINT { SOLVE s METHOD cnexp }  DERIVATIVE s { cai' = 1 }""")
    (tmp_path / "can.mod").write_text("""NEURON { SUFFIX can  USEION ca READ cai
        NONSPECIFIC_CURRENT i }  BREAKPOINT { i = cai * v }""")
    cell = 'include "pool.mod"\ninclude "can.mod"\n'
    with pytest.warns(pdmpdsl.ModelWarning, match="`let cai = cai_pool`"):
        pdmpdsl.loads(cell)
    pdmpdsl.loads(cell + "let cai = cai_pool")
    pdmpdsl.loads(cell + "param cai [mM] = 1e-4")


def test_each_channel_of_a_file_has_a_size_of_its_own(saved):
    body = f"DERIVATIVE states {{ m' = ({INF} - m) / tau  n' = (0.5 - n) / tau }}"
    text = mod(body, current="g * m * m + n", states="m n", initial=f"m = {INF}  n = 0.5")
    model = pdmpdsl.loads(to_pdmp(saved(text)))
    result = pdmpdsl.simulate(model, 1, params={"N_x": 7, "N_x_n": 3}, record=["x_m", "x_n"])
    totals = [
        sum(result[k] for k in result.settings["record"] if k.startswith(c)) for c in ("x_m", "x_n")
    ]
    assert (totals[0] == 7).all() and (totals[1] == 3).all()
