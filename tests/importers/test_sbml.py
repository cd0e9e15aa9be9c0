"""SBML's quantities, mathematics and reactions, against closed forms."""

import math
import sys

import libsbml
import numpy as np
import pytest
from importers import samples as s
from pytest import approx

import pdmpdsl

DECAY = (
    s.compartment(size=2),
    s.species("A", concentration=50, substance=False),
    s.parameter("k", 9),
    s.reaction("decay", {"A": 1}, {}, "cell * k * A", local={"k": 0.5}),
)


def test_a_reaction_in_concentrations_has_the_binomial_law(imported):
    text = imported(s.sbml(*DECAY))
    assert "reaction decay: A -> 0 @ decay_k" in text
    paths, survival = 2000, math.exp(-1)
    result = pdmpdsl.simulate(
        pdmpdsl.loads(text), 2, times=[2], paths=paths, seed=1, record=["A", "A_concentration"]
    )
    variance = 100 * survival * (1 - survival)
    assert result["A"].mean() == approx(100 * survival, abs=4 * math.sqrt(variance / paths))
    assert result["A"].var() == approx(variance, rel=4 * math.sqrt(2 / paths))
    assert (result["A_concentration"] == result["A"] / 2).all()


def test_initial_values_follow_the_parameters(solved):
    got = solved(s.sbml(*DECAY), [0, 2], "A", continuous="all", params={"cell": 3})
    assert got[0] == approx([150, 150 * math.exp(-1)])


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1)])
def test_other_levels_give_the_same_model(imported, level):
    document = libsbml.readSBMLFromString(s.sbml(*DECAY))
    assert document.setLevelAndVersion(*level, False)

    def statements(xml):
        return [line for line in imported(xml).split("\n") if not line.startswith("#")]

    assert statements(libsbml.writeSBMLToString(document)) == statements(s.sbml(*DECAY))


def test_level_2_defaults_and_stoichiometry_math(solved):
    xml = f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
    <listOfCompartments><compartment id="c" spatialDimensions="0"/></listOfCompartments>
    <listOfSpecies><species id="A" compartment="c" initialAmount="1"/>
    <species id="B" compartment="c" initialAmount="0"/></listOfSpecies>
    <listOfReactions><reaction id="r"><listOfReactants><speciesReference species="A"/>
    </listOfReactants><listOfProducts><speciesReference species="B">
    <stoichiometryMath>{s.math("exp(time)")}</stoichiometryMath></speciesReference></listOfProducts>
    <kineticLaw>{s.math("A")}</kineticLaw></reaction></listOfReactions></model></sbml>"""
    assert solved(xml, [2], "A", "B", continuous="all")[:, 0] == approx([math.exp(-2), 2])


def test_a_hybrid_model_couples_its_flow_to_its_jumps(imported):
    xml = s.sbml(
        s.compartment(),
        s.species("G", 1),
        s.species("P", 0),
        s.reaction("silence", {"G": 1}, {}, "G"),
        s.reaction("express", {"G": 1}, {"G": 1, "P": 1}, "3 * G"),
    )
    result = pdmpdsl.simulate(pdmpdsl.loads(imported(xml, ["P"])), 40, seed=1, keep_jumps=True)
    (silenced,) = result.jumps[0].t
    assert result["P"][0, -1] == approx(3 * silenced)


def test_boundary_species_and_conversion_factors(solved):
    xml = s.sbml(
        s.compartment(),
        s.species("source", 2, boundary=True),
        s.species("A", 0),
        s.species("B", 0, more='conversionFactor="own"'),
        s.parameter("shared", 3),
        s.parameter("own", 5),
        s.reaction("make", {"source": 1}, {"A": 1, "B": 2}, "source"),
        model='conversionFactor="shared"',
    )
    assert solved(xml, [1], "source", "A", "B", continuous="all")[:, 0] == approx([2, 6, 20])
    a, b = solved(xml, [5], "A", "B")[:, 0]
    assert a > 0 and a / 3 == b / 10 == round(a / 3)


def test_a_growing_compartment(solved):
    xml = s.sbml(
        s.compartment(constant=False),
        s.species("diluted", concentration=6, substance=False),
        s.species("ruled", amount=1, substance=False),
        s.species("assigned", substance=False),
        s.variable("dilution"),
        s.rate("cell", "1"),
        s.rate("ruled", "2"),
        s.rule("assigned", "time"),
        s.rule("dilution", "rateOf(diluted)"),
    )
    got = solved(xml, [2], "diluted", "diluted_concentration", "ruled", "assigned", "dilution")
    assert got[:, 0] == approx([6, 2, 15, 6, -6 / 9])


EXPRESSIONS = {
    "x - (x - 1) - -x": 1 + 2.5,
    "1 / (x / 2) / 4": 0.2,
    "(-x)^2 + -(x^2) + x^(-1)": 0.4,
    "(x^2)^3": 2.5**6,
    "root(3, x) + log(2, x) + log10(x)": 2.5 ** (1 / 3) + math.log2(2.5) + math.log10(2.5),
    "quotient(-7, x) + 10 * rem(-7, x)": -22,
    "arccot(-x) + sec(x) + arccoth(x)": math.atan(-0.4) + 1 / math.cos(2.5) + math.atanh(0.4),
    "factorial(2 * x) + factorial(3)": 126,
    "factorial(40 * x)": math.factorial(100),
    "xor(x > 1, x > 2, x > 0) + 2 * implies(x > 1, x > 3) + 4 * lt(1, x, 3)": 5,
    "piecewise(1, x > 3, 2, x > 2, 3, x > 1) + max(1, x, 2)": 4.5,
    "avogadro / 1e23": 6.02214179,
    "later(x) + constant() + exp(x)": 2.5 + 1 + 7 + math.exp(2.5),
    "piecewise(1, x > 3)": math.nan,
    "-INF": -math.inf,
    "ln(0)": -math.inf,
    f"piecewise({', '.join(f'{k}, x < {k / 50}' for k in range(150))}, -1)": 126,
}


def test_mathematics(solved):
    names = [f"e{index}" for index in range(len(EXPRESSIONS))]
    parts = [*map(s.variable, names), *map(s.rule, names, EXPRESSIONS), s.parameter("x", 2.5)]
    functions = s.function("later", "lambda(a, a + time)"), s.function("constant", "lambda(7)")
    got = solved(s.sbml(*functions, *parts), [1], *names)[:, 0]
    assert got == approx(list(EXPRESSIONS.values()), rel=1e-11, nan_ok=True)


def test_names_that_the_language_uses(imported):
    identifiers = "t if in when count stop open init time_ dt dx rearm lambda_ A_concentration"
    words = identifiers.split()
    xml = s.sbml(
        s.compartment(size=2),
        s.species("A", 1),
        s.variable("x", 0),
        *(s.variable(word, 1) for word in words),
        *(s.rate(word, "1") for word in words),
        s.rate("x", " + ".join(words)),
        s.event("event", "when > in + 1", {"stop": "count"}),
    )
    text = imported(xml)
    assert "`t` is called `t_` here" in text
    result = pdmpdsl.simulate(pdmpdsl.loads(text), 2, record=["x", "t_", "A_concentration_"])
    assert [result[name][0, -1] for name in ("x", "t_", "A_concentration_")] == approx(
        [4 * len(words), 3, 0.5]
    )


def reversible(law, left=1):
    return s.sbml(
        s.function("net", "lambda(a, b, 2 * a - 3 * b)"),
        s.compartment(),
        s.species("A", 5),
        s.species("B", 4),
        s.reaction("r", {"A": left}, {"B": 1}, law, reversible=True),
    )


@pytest.mark.parametrize(
    ("law", "left", "rates"),
    [
        ("cell * net(A, B)", 1, [10, 12]),
        ("6 * (A - B / 2) / (1 + A + B)", 1, [3, 1.2]),
        ("2 * A * (1 - B / (A * 8))", 1, [10, 1]),
        ("-B + A * (A - 1) / 2", 2, [10, 4]),
        ("2 * A", 1, [10]),
    ],
)
def test_a_reversible_law_is_split(imported, law, left, rates):
    module = pdmpdsl.loads(imported(reversible(law, left))).module
    assert module.rates(0, np.zeros(0), np.array([5, 4]), module.parameters()) == approx(rates)
    assert [each.change["B"] for each in module.TRANSITIONS] == [1, -1][: len(rates)]


@pytest.mark.parametrize(
    "law", ["(A - B)^3", "ln(A / B)", "A - 2", "(A - B) * (A - 1)", "sin(time)"]
)
def test_a_law_that_cannot_be_split_needs_continuous_species(refused, imported, law):
    refused(reversible(law), "<reaction ", '<reaction id="r">', "--continuous A,B")
    assert "dA/dt = -r" in imported(reversible(law), "A, B")


@pytest.mark.parametrize("amount", [2.5, 1e-15, -1, 1e20])
def test_a_count_must_start_whole(refused, amount):
    xml = s.sbml(s.compartment(), s.species("A", amount), s.reaction("r", {"A": 1}, {}, "A"))
    refused(xml, "<species ", "--continuous A")


def test_a_count_may_start_whole_but_for_rounding(solved):
    parts = s.compartment(size=0.07), s.species("A", concentration=100)
    assert solved(s.sbml(*parts, s.reaction("r", {"A": 1}, {}, "A")), [0], "A") == [[7]]


X = s.variable("x", 1)
CELL = s.compartment(), s.species("A", 1)
ALGEBRAIC = "Rules", f"<algebraicRule>{s.math('x - 1')}</algebraicRule>"


@pytest.mark.parametrize(
    ("parts", "where", "words"),
    [
        ([X, ALGEBRAIC], "<algebraicRule", "algebraic rules"),
        ([X, s.rate("x", "delay(x, 1)")], "<rateRule", "`delay`"),
        ([X, s.rate("x", "y")], "<rateRule", "`y` is not defined"),
        ([X, s.parameter("k"), s.rate("x", "k")], "<rateRule", "`k` is needed but has no value"),
        ([X, s.rule("x", "x + 1")], "<assignmentRule", "circle"),
        ([X, s.rule("x", "1"), s.rate("x", "1")], "<rateRule", "already has one"),
        ([s.parameter("k", 1), s.rate("k", "1")], "<rateRule", "constant"),
        ([X, s.function("f", "lambda(a, f(a))"), s.rate("x", "f(x)")], "<functionD", "itself"),
        ([*CELL, s.reaction("r", {}, {"A": 0.5}, "1")], "<reaction ", "--continuous A"),
        ([*CELL, s.reaction("r", {}, {"A": 1}, "1"), s.rate("A", "1")], "<reaction ", "both"),
        ([*CELL, s.reaction("r", {}, {"A": 1}, "rateOf(A)")], "<kineticLaw", "by jumps"),
        (
            [*CELL, ("Reactions", '<reaction id="r" reversible="false"/>')],
            "<reaction ",
            "kineticLaw",
        ),
        ([s.compartment(size=None), s.species("A", concentration=1)], "<species ", "`cell`"),
        ([("Parameters", '<parameter id="k" valeu="1" constant="true"/>')], "<parameter ", "valeu"),
    ],
)
def test_refusals_name_the_element_and_its_line(refused, parts, where, words):
    refused(s.sbml(*parts), where, words)


@pytest.mark.parametrize(
    ("mathml", "words"),
    [
        ("<cn>1,5</cn>", "decimal point"),
        ('<cn type="integer">1.5</cn>', "not a number"),
        ('<cn base="16">10</cn>', "base 10"),
        ("<apply><root/><cn>8</cn><degree><cn>3</cn></degree></apply>", "<degree>"),
        ("<apply><plus/><cn>1</cn> + 5</apply>", "text between"),
        ("<apply><plus/>" * 3 + ("<cn>1</cn>" * 2000 + "</apply>") * 3, "5,000 operands"),
    ],
    ids=range(6),
)
def test_mathml_that_libsbml_would_misread_is_refused(refused, mathml, words):
    refused(s.sbml(X, s.rate("x", "x")).replace("<ci> x </ci>", mathml), "<rateRule", words)


def with_package(package, required, content=""):
    uri = f"http://www.sbml.org/sbml/level3/version1/{package}/version1"
    declared = f'xmlns:{package}="{uri}" {package}:required="{required}" level='
    return s.sbml(X).replace("level=", declared).replace("</model>", f"{content}</model>")


def test_packages_are_refused_unless_they_cannot_affect_the_result(refused, imported):
    refused(with_package("qual", "true", "<qual:listOfTransitions/>"), "<qual:", "`qual`")
    refused(with_package("fbc", "false", "<fbc:listOfObjectives/>"), "<fbc:", "`fbc`")
    plain = imported(s.sbml(X))
    assert imported(with_package("comp", "true")) == plain
    assert imported(with_package("layout", "true", "<layout:any a='>'><b/>é</layout:any>")) == plain
    assert imported(with_package("new", "false", "<new:thing/>")) == plain


def test_a_layout_attribute_in_level_2_is_passed_over(imported):
    uri = "http://www.sbml.org/sbml/level3/version1/layout/version1"
    assert "param k = 2" in imported(
        f'<sbml xmlns="http://www.sbml.org/sbml/level2/version4" layout:required="false" level="2" '
        f'version="4" xmlns:layout="{uri}"><model><listOfParameters><parameter id="k" value="2"/>'
        "</listOfParameters></model></sbml>"
    )


def test_fast_reactions_and_unknown_continuous_species_are_refused(refused):
    xml = s.sbml(*DECAY)
    refused(xml.replace("reversible=", 'fast="true" reversible='), "<reaction ", "fast")
    refused(xml, "<model", "did you mean `A`", continuous=["a"])


def test_without_libsbml_the_error_says_what_to_install(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    refused(s.sbml(X), "<sbml", "pdmpdsl[sbml]")
