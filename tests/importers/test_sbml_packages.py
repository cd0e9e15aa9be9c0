"""The SBML packages `comp` and `distrib`."""

import pytest
from importers import samples as s
from pytest import approx

import pdmpdsl

DECAY = s.variable("x", 1 / 3), s.rate("x", "-x")


def declaring(package, xml):
    uri = f"http://www.sbml.org/sbml/level3/version1/{package}/version1"
    return xml.replace("level=", f'xmlns:{package}="{uri}" {package}:required="true" level=', 1)


def composed(source, copies=1):
    submodels = "".join(f'<comp:submodel comp:id="s{k}" comp:modelRef="m"/>' for k in range(copies))
    return declaring("comp", s.sbml(s.parameter("k", 1))).replace(
        "</model>",
        f"<comp:listOfSubmodels>{submodels}</comp:listOfSubmodels></model>\n"
        "<comp:listOfExternalModelDefinitions>\n"
        f'<comp:externalModelDefinition comp:id="m" comp:source="{source}" comp:modelRef="sample"/>'
        "</comp:listOfExternalModelDefinitions>",
    )


def test_submodels_come_from_files_relative_to_those_that_name_them(tmp_path, solved):
    (tmp_path / "my parts").mkdir()
    (tmp_path / "my parts" / "middle.xml").write_text(composed("decay.xml"))
    (tmp_path / "my parts" / "decay.xml").write_text(s.sbml(*DECAY), encoding="utf-16")
    (start, end), _ = solved(composed("my%20parts/middle.xml", 2), [0, 1], "s1__s0__x", "k")
    assert start == 1 / 3 and end == approx(0.36787944 / 3)


@pytest.mark.parametrize(
    ("source", "where", "words"),
    [
        (
            "urn:miriam:biomodels.db:BIOMD0000000002",
            "<comp:externalModelDefinition ",
            "nothing is fetched",
        ),
        ("absent.xml", "<comp:externalModelDefinition ", "there is no file"),
        ("sample.xml", "<model", "contains itself"),
    ],
)
def test_a_source_that_cannot_be_used_is_refused(refused, source, where, words):
    refused(composed(source), where, words)


def test_a_named_file_is_checked_like_any_other(tmp_path, imported):
    (tmp_path / "part.xml").write_text(s.sbml(*DECAY, ("Rules", "<algebraicRule/>")))
    with pytest.raises(pdmpdsl.ModelError, match=r"part\.xml:\d+.*algebraic"):
        imported(composed("part.xml"))


def test_too_many_submodels_are_refused(tmp_path, refused):
    (tmp_path / "middle.xml").write_text(composed("decay.xml", 40))
    (tmp_path / "decay.xml").write_text(s.sbml(*DECAY))
    refused(composed("middle.xml", 40), "<model", "1,000 submodels")


def drawn(imported, *parts):
    model = pdmpdsl.loads(imported(declaring("distrib", s.sbml(*parts)), "all"))
    return pdmpdsl.simulate(model, 2, times=[0, 2], paths=2500, seed=1)


@pytest.mark.parametrize(
    ("draw", "mean", "sd"),
    [
        ("normal(1, 2)", 1, 2),
        ("uniform(0, 6)", 3, 3**0.5),
        ("exponential(4)", 0.25, 0.25),
        ("gamma(4, 3)", 12, 6),
        ("chisquare(8)", 8, 4),
        ("lognormal(0, 0.25)", 1.0317, 0.2620),
        ("poisson(4)", 4, 2),
        ("binomial(100, 0.2)", 20, 4),
        ("bernoulli(0.2)", 0.2, 0.4),
    ],
)
def test_each_draw_has_its_law(imported, draw, mean, sd):
    values = drawn(imported, s.variable("x", 0), s.event("e", "time >= 1", {"x": draw}))["x"][:, 1]
    assert values.mean() == approx(mean, abs=4 * sd / 50)
    assert values.std() == approx(sd, rel=4 * 2**0.5 / 50)  # no kurtosis here is above 9


def test_what_depends_on_an_initial_draw_sees_the_same_value(imported):
    result = drawn(
        imported,
        s.compartment(size=2),
        s.species("A", substance=False),
        s.parameter("k"),
        s.initial("A", "normal(5, 1)"),
        s.initial("k", "3 * A"),
    )
    assert result["k"] == approx(1.5 * result["A"]) and result["A"].std() == approx(2, rel=0.06)


@pytest.mark.parametrize(
    ("part", "where", "words"),
    [
        (s.rate("x", "normal(0, 1)"), "<rateRule", "a draw can stand only"),
        (s.initial("x", "normal(0, 1, -1, 1)"), "<initialAssignment", "bounds"),
        (s.initial("x", "cauchy(0, 1)"), "<initialAssignment", "`cauchy`"),
        (s.initial("x", "rem(normal(0, 1), 2)"), "<initialAssignment", "repeat"),
    ],
    ids=range(4),
)
def test_draws_that_the_language_lacks_are_refused(refused, part, where, words):
    refused(declaring("distrib", s.sbml(s.variable("x", 1), part)), where, words)
