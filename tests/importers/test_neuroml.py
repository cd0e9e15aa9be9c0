"""NeuroML channels and cells, against the closed forms of their means."""

import math

import numpy as np
import pytest
from importers import samples as s
from pytest import approx
from scipy.linalg import expm

import pdmpdsl

pytestmark = pytest.mark.filterwarnings("ignore::pdmpdsl.ModelWarning")

TIMES = np.array([0, 1.1, 1.5, 4])
Q10 = '<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="293.15 K"/>'
TAU = '<timeCourse type="fixedTimeCourse" tau="0.002 s"/>'
INF = '<steadyState type="HHSigmoidVariable" rate="1" midpoint="-0.05V" scale="10mV"/>'


def alpha(v):
    return 2 * np.exp((v + 40) / 20)


def beta(v):
    return np.exp(-(v + 40) / 20)


def balance(v):
    return alpha(v) / (alpha(v) + beta(v))


def sigmoid(v):
    return 1 / (1 + np.exp(-(v + 50) / 10))


def relaxed(steady, tau):
    """A gate at TIMES, in a step from -60 to -30 mV at 1 ms."""
    return steady(-30) + (steady(-60) - steady(-30)) * np.exp(-np.maximum(TIMES - 1, 0) / tau)


@pytest.fixture
def stepped(solved):
    def run(*parts, **params):
        clamp = {"V": "-60 + 30 * pulse(1, 9)"}
        options = {"method": "mean", "clamp": clamp, "params": params}
        return solved(s.neuroml(*parts), TIMES, "X_g", **options)[0] / (1000 * 20)

    return run


FAST = 1 / (alpha(-30) + beta(-30))


@pytest.mark.parametrize(
    ("kind", "content", "steady", "tau"),
    [
        ("gateHHrates", s.RATES, balance, FAST),
        ("gateHHtauInf", TAU + INF, sigmoid, 2),
        ("gateHHratesTau", s.RATES + TAU, balance, 2),
        ("gateHHratesInf", s.RATES + INF, sigmoid, FAST),
        ("gateHHratesTauInf", s.RATES + TAU + INF, sigmoid, 2),
    ],
)
def test_gates_in_both_spellings(stepped, imported, kind, content, steady, tau):
    by_tag = s.channel(f'<{kind} id="m" instances="3">{Q10}{content}</{kind}>')
    by_type = s.channel(
        f'<gate type="{kind}" id="m" instances="3">{Q10}{content}</gate>', tag="ionChannel"
    )
    assert stepped(by_tag, temperature=30) == approx(relaxed(steady, tau / 3) ** 3)
    assert imported(s.neuroml(by_tag)) == imported(s.neuroml(by_type))


INSTANT = f'<gateHHInstantaneous id="a" instances="2">{INF}</gateHHInstantaneous>'
AT_ONCE = sigmoid(np.where(TIMES < 1, -60, -30)) ** 2


def test_instantaneous_gates_and_conductance_scaling(stepped):
    scaling = '<q10ConductanceScaling q10Factor="2" experimentalTemp="20degC"/>'
    got = stepped(s.channel(scaling, INSTANT, s.GATE), temperature=40)
    assert got == approx(4 * AT_ONCE * relaxed(balance, FAST) ** 2)
    no_time = f'<gateHHtauInf id="a" instances="2">{TAU.replace("0.002", "0")}{INF}</gateHHtauInf>'
    assert stepped(s.channel(no_time)) == approx(AT_ONCE)


def test_a_fractional_gate(stepped):
    parts = "".join(
        f'<subGate id="s{k}" fractionalConductance="{share}">'
        f"{TAU.replace('2', str(k))}{INF}</subGate>"
        for k, share in ((1, 0.25), (5, 0.75))
    )
    q10 = '<q10Settings type="q10Fixed" fixedQ10="2"/>'
    gate = f'<gateFractional id="h" instances="2">{q10}{parts}</gateFractional>'
    expected = (0.25 * relaxed(sigmoid, 0.5) + 0.75 * relaxed(sigmoid, 2.5)) ** 2
    assert stepped(s.channel(gate)) == approx(expected)


def test_a_kinetic_scheme_with_two_instances_takes_no_q10(stepped):
    gate = f"""<gateKS id="n" instances="2">{Q10}
    <closedState id="a"/><closedState id="b"/><openState id="c"/><openState id="d"/>
    <forwardTransition id="f" from="a" to="b">{s.exponential("rate", 2)}</forwardTransition>
    <reverseTransition id="r" from="a" to="b">{s.exponential("rate", 1, -20)}</reverseTransition>
    <tauInfTransition id="ti" from="b" to="c">{TAU}{INF}</tauInfTransition>
    <vHalfTransition id="vh" from="c" to="d" vHalf="-45mV" z="2" gamma="0.3"
        tau="1ms" tauMin="0.1ms"/>
    </gateKS>"""

    def generator(v):
        x = 2 * (v + 45) / 25.3
        up = [alpha(v), sigmoid(v) / 2, 1 / (math.exp(-0.3 * x) + 0.1)]
        down = [beta(v), (1 - sigmoid(v)) / 2, 1 / (math.exp(0.7 * x) + 0.1)]
        rates = np.diag(up, 1) + np.diag(down, -1)
        return rates - np.diag(rates.sum(axis=1))

    start = expm(1000 * generator(-60))[0]
    expected = [(start @ expm(max(t - 1, 0) * generator(-30)))[2:].sum() ** 2 for t in TIMES]
    assert stepped(s.channel(gate, tag="ionChannelKS")) == approx(expected)


def own_gate(derivative="(inf - q) / (2 * MS)", fcond="q^instances", start="inf"):
    dynamics = f"""<StateVariable name="q" exposure="q" dimension="none"/>
    <DerivedVariable name="inf" select="steadyState/x"/>
    <DerivedVariable name="f" exposure="fcond" value="{fcond}"/>
    <TimeDerivative variable="q" value="{derivative}"/>
    <OnStart><StateAssignment variable="q" value="{start}"/></OnStart>"""
    kind = s.own_type(
        "mine", "gate", dynamics, '<Child name="steadyState" type="baseVoltageDepVariable"/>'
    )
    return s.channel(f'<gate id="m" type="mine" instances="2">{INF}</gate>'), kind


def test_a_gate_with_dynamics_of_its_own(stepped):
    assert stepped(*own_gate()) == approx(relaxed(sigmoid, 2) ** 2)
    partial = own_gate(fcond="(1 + 0.6 * (q - 1))^instances")
    assert stepped(*partial) == approx((0.4 + 0.6 * relaxed(sigmoid, 2)) ** 2)


@pytest.mark.parametrize(
    "change", [{"derivative": "(inf - q * q) / MS"}, {"fcond": "2 * q"}, {"start": "0"}]
)
def test_a_gate_with_no_stochastic_form_is_refused(refused, change):
    refused(s.neuroml(*own_gate(**change)), "<Dynamics", "must")


def timed(dynamics, members=""):
    course = '<timeCourse type="mine" width="0.5 M"/>'
    gate = f'<gate id="m" type="gateHHratesTauInf" instances="1">{s.RATES}{INF}{course}</gate>'
    return s.neuroml(
        s.channel(gate), s.own_type("mine", "baseVoltageConcDepTime", dynamics, members)
    )


def tau_is(expression, members=""):
    return timed(f'<DerivedVariable name="tau" exposure="t" value="{expression}"/>', members)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("MS * (2^3^2 - 2^2 + 8/2/2 - -1 + 2^-1)", 63.5),
        ("MS * exp(-2^2) * ln(10) / log(100) * (H(0) + H(v))", math.exp(-4) / 4),
        ("abs(v) + 0.001", 41),  # in SI, whatever the dimensions
        ("caConc / width / alpha * inf * temperature / 300", 1 / 500 / 2 * sigmoid(-40)),
    ],
)
def test_lems_expressions(solved, expression, expected):
    members = '<Parameter name="width" dimension="concentration"/>'
    members += '<Requirement name="alpha"/><Requirement name="inf"/>'
    params = {"V": -40} | ({"caConc": 1, "temperature": 26.85} if "caConc" in expression else {})
    assert solved(tau_is(expression, members), [0], "X.m_tau", params=params)[0] == approx(
        [expected]
    )


def test_the_first_case_that_holds_is_taken_and_none_is_undefined(solved):
    xml = timed(
        '<ConditionalDerivedVariable name="t">'
        '<Case condition="v .gt. 0 .and. v .leq. 10*MV" value="MS"/>'
        '<Case condition="v.geq.-0.02" value="0.003"/></ConditionalDerivedVariable>'
    )
    assert [solved(xml, [0], "X.m_tau", params={"V": v})[0, 0] for v in (5, 20)] == approx([1, 3])
    with pytest.raises(pdmpdsl.Error):
        solved(xml, [1], "X.m_tau", params={"V": -30})


def test_what_the_file_does_not_give_or_use_is_announced(imported):
    xml = s.neuroml(s.channel(s.GATE.replace(s.RATES, Q10 + s.RATES)), s.PULSE)
    with pytest.warns(pdmpdsl.ModelWarning) as caught:
        imported(xml)
    temperature, pulse = (str(each.message) for each in caught)
    assert "`temperature`" in temperature and "6.3" in temperature
    assert '<pulseGenerator id="step"> is left out' in pulse


AREA = 100 * math.pi  # 1 mS/cm^2 on it is AREA / 100 nS


def test_a_passive_cell_charges_and_spikes_on_time(imported):
    model = pdmpdsl.loads(
        imported(s.neuroml(s.LEAK, s.cell(s.density("leak")), s.PULSE, s.STIMULATED))
    )
    result, height = pdmpdsl.simulate(model, 4, times=[1, 3, 4]), 50 / (AREA / 100)
    peak = height * (1 - math.exp(-2))
    assert result["V"][0] + 70 == approx([0, peak, peak / math.e], rel=1e-5, abs=1e-9)
    assert result.events["spike"][0] == approx([1 - math.log(1 - 5 / height)], rel=1e-5)


def test_other_inputs(solved):
    timing = 'delay="1ms" duration="2ms"'
    inputs = f"""<compoundInput id="both">
    <sineGenerator id="sine" {timing} amplitude="3pA" period="4ms" phase="0"/>
    <rampGenerator id="ramp" {timing} baselineAmplitude="1pA"
        startAmplitude="10pA" finishAmplitude="20pA"/>
    </compoundInput>"""
    listed = '<inputList id="i" component="both" population="pop">'
    listed += '<inputW id="0" target="../pop/0/ball" weight="2"/></inputList>'
    xml = s.neuroml(s.LEAK, s.cell(s.density("leak")), inputs, s.network(listed))
    assert solved(xml, [0, 2, 4], "iInput")[0] == approx([2, 36, 2])


def test_a_cell_counts_its_included_channels_and_keeps_its_density(tmp_path, solved):
    (tmp_path / "channels").mkdir()
    included = s.neuroml('<include href="../sample.xml"/>', s.channel(s.GATE))
    (tmp_path / "channels" / "x.nml").write_text(included, encoding="utf-16")
    xml = s.neuroml(
        '<include href="channels\\x.nml"/>', s.cell(s.density("X", "50 S_per_m2", "0mV"))
    )
    size, current = solved(xml, [0], "X.size", "X_all_i", method="mean")[:, 0]
    assert size == round(5 * AREA * 10 / 20)
    assert current == approx(5 * AREA / 100 * balance(-70) ** 2 * 70)


def test_a_calcium_pool_follows_its_current(solved):
    carried = s.density("leak", erev="30mV", more='ion="ca"')
    xml = s.neuroml(s.LEAK, s.CALCIUM_POOL, s.cell(carried, species=s.CALCIUM))
    steady = 1e-4 + 2e-3 * 100 * 1.0  # 1 A/m^2 flows in at -70 mV
    got = solved(xml, [2], "caConc", clamp={"V": "-70"})
    assert got[0] == approx([steady + (1e-3 - steady) / math.e])
    assert solved(xml, [2], "caConc", clamp={"V": "130"})[0] == approx([0], abs=1e-10)


def test_a_population_has_the_number_of_channels_that_it_states(solved):
    placed = '<channelPopulation id="few" ionChannel="X" number="7" erev="0mV"/>'
    got = solved(s.neuroml(s.channel(s.GATE), s.cell(placed)), [0], "few_i", method="mean")
    assert got[0] == approx([7 * 0.02 * balance(-70) ** 2 * 70])


def test_a_nernst_potential(solved):
    nernst = s.density("leak", tag="channelDensityNernst", more='ion="ca"')
    xml = s.neuroml(s.LEAK, s.CALCIUM_POOL, s.cell(nernst, species=s.CALCIUM), s.network())
    expected = 1000 * 8.3144621 * 300 / (2 * 96485.3) * math.log(2000)
    assert solved(xml, [0], "leak_all_erev")[0] == approx([expected])


def passive(*more, density=None, **options):
    return s.neuroml(s.LEAK, s.cell(density or s.density("leak"), **options), *more)


@pytest.mark.parametrize(
    ("xml", "where", "words"),
    [
        (passive(segments='\n<segment id="1"/>'), '<segment id="1"', "several compartments"),
        (passive(s.network(size=2)), "<population", "only one cell"),
        (passive(s.network('<projection id="p"/>')), "<projection", "not supported"),
        (passive('<voltageClamp id="step"/>', s.STIMULATED), "<voltageClamp", "not supported"),
        (passive(s.PULSE, s.STIMULATED.replace("[0]", "[1]")), "<explicitInput", "target"),
        (passive(density=s.density("lek")), "<channelDensity", "did you mean `leak`"),
        (passive(density=s.density("leak", more='segmentGroup="axon"')), "<channelD", "`axon`"),
        (
            passive(density=s.density("leak", tag="channelDensityNonUniform")),
            "<channelD",
            "not supported",
        ),
        (passive(density=s.density("leak", erev="-70")), "<channelD", "a unit of voltage"),
        (passive(density=s.density("leak", erev="-70,5mV")), "<channelD", "decimal point"),
        (s.neuroml('<iafCell id="a"/>'), "<iafCell", "only a <cell>"),
        (s.neuroml('<include href="https://example.invalid/a.nml"/>'), "<include", "not fetched"),
        (s.neuroml('<include href="absent.nml"/>'), "<include", "no file"),
        (s.neuroml(s.channel("<gateNew/>")), "<gateNew", "not supported"),
        (s.neuroml(s.channel(s.GATE.replace('"2"', '"1.5"', 1))), "<gateHH", "whole"),
        (tau_is("random(1)"), "<Derived", "`random`"),
        (tau_is("2 * -3^2"), "<Derived", "parentheses"),
        (tau_is("tau"), "<Derived", "itself"),
        (tau_is("t"), "<Derived", "`t` is not defined"),
        (tau_is("naConc", '<Requirement name="naConc"/>'), "<Derived", "nothing here provides"),
        (timed("<Regime/>"), "<Regime", "not supported"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_refusals_name_the_element_and_its_line(refused, xml, where, words):
    refused(xml, where, words)


def test_a_rate_that_dips_below_zero_is_held_there(imported):
    steady = '<steadyState type="HHSigmoidVariable" rate="1.01" midpoint="-40mV" scale="10mV"/>'
    course = '<timeCourse type="fixedTimeCourse" tau="1ms"/>'
    gate = f'<gateHHtauInf id="m" instances="1">{course}{steady}</gateHHtauInf>'
    # 1.01 / (1 + exp(-(V + 40) / 10)) passes 1 at V = 10 log(100) - 40.
    with pytest.warns(pdmpdsl.ModelWarning, match="closing rate of m is negative above 6.052 mV"):
        text = imported(s.neuroml(s.channel(gate)))
    assert "# The closing rate of m is negative above 6.052 mV" in text
    result = pdmpdsl.simulate(pdmpdsl.loads(text), 1, params={"V": 30}, seed=1, record=["X.fopen"])
    assert result["X.fopen"][0, -1] == 1
