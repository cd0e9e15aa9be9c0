"""SBML files in moles: their rate equations, `--molecules`, and what is said without it."""

import math

import pytest
from importers import samples as s
from pytest import approx

import pdmpdsl
from pdmpdsl.importers import to_pdmp


@pytest.fixture
def saved(tmp_path):
    def save(*parts, **options):
        (tmp_path / "m.xml").write_text(s.sbml(*parts, **options))
        return tmp_path / "m.xml"

    return save


def decay(amount):
    return s.compartment(), s.species("A", amount), s.reaction("r", {"A": 1}, {}, "A")


@pytest.mark.filterwarnings("error")
def test_mean_takes_a_file_whose_amounts_are_not_counts(saved):
    file = saved(*decay(0.25), model='substanceUnits="mole"')
    assert pdmpdsl.simulate(file, 1, method="mean")["A"][0, -1] == approx(0.25 / math.e)


def test_a_refusal_suggests_a_value_that_works(saved):
    with pytest.raises(pdmpdsl.ModelError, match="`--molecules 100`"):
        to_pdmp(saved(*decay(0.25)))
    model = pdmpdsl.loads(to_pdmp(saved(*decay(0.25)), molecules=100))
    result = pdmpdsl.simulate(model, 1, paths=1600, seed=1, record=["A", "A_concentration"])
    p = 1 / math.e
    assert result["A"][:, -1].mean() == approx(25 * p, abs=4 * math.sqrt(25 * p * (1 - p)) / 40)
    assert result["A_concentration"] == approx(result["A"] / 100)


def test_the_unit_gives_the_suggestion_where_counts_are_then_moderate(saved):
    with pytest.raises(pdmpdsl.ModelError, match=r"`--molecules 6\.02214e23`"):
        to_pdmp(saved(*decay(1e-21), model='substanceUnits="mole"'))


@pytest.mark.filterwarnings("error")
def test_only_moles_taken_as_molecules_draw_a_warning(saved):
    to_pdmp(saved(*decay(2), model='substanceUnits="item"'))
    file = saved(*decay(2), model='substanceUnits="mole"')
    to_pdmp(file, "all"), to_pdmp(file, molecules=10)
    with pytest.warns(pdmpdsl.ModelWarning, match="`A` is measured in mole.*--molecules 10`"):
        to_pdmp(file)
    with pytest.warns(pdmpdsl.ModelWarning, match="less than half a molecule"):
        to_pdmp(file, molecules=0.1)


@pytest.mark.parametrize("continuous", [None, "B", "all"])
def test_scaling_leaves_the_rate_equations_in_the_files_units(saved, continuous):
    file = saved(
        s.compartment(size=2),
        s.species("A", concentration=0.75, substance=False),
        s.species("B", 0.5),
        s.species("C", 0.25, boundary=True),
        s.rate("C", "B"),
        s.reaction("pair", {"A": 2}, {"B": 1}, "cell * A^2 * C"),
        s.reaction("loss", {"B": 1}, {}, "B / (1 + A)"),
        s.event("add", "time >= 0.5", {"A": "A + B", "B": "0.125"}),
    )
    options = {"method": "mean", "record": [f"{key}_concentration" for key in "ABC"]}
    scaled = pdmpdsl.loads(to_pdmp(file, continuous, molecules=1e8))
    got, expected = (pdmpdsl.simulate(model, 1, **options) for model in (scaled, file))
    for key in options["record"]:
        assert got[key] == approx(expected[key], rel=1e-5)


def test_the_last_molecule_finds_no_partner(saved):
    file = saved(s.compartment(), s.species("A", 0.3), s.reaction("r", {"A": 2}, {}, "A^2"))
    result = pdmpdsl.simulate(pdmpdsl.loads(to_pdmp(file, molecules=10)), 1e3, paths=5, seed=1)
    assert set(result["A"][:, -1]) == {1}
