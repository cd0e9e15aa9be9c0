"""CellML and .mmt files against closed forms."""

import math
import sys

import numpy as np
import pytest

import pdmpdsl
from pdmpdsl.cli import main
from pdmpdsl.importers import to_pdmp

pytest.importorskip("myokit")

CELL = """[[model]]
membrane.V = -80
ina.m = 0.1
ina.h = 0.9
ikr.O = 0.2
ikr.I = 0.1
ryr.C = 0.5
ryr.O = 0.3
leaky.A = 0.5
leaky.B = 0.5
calcium.Ca = 0.3

[engine]
time = 0 [ms] in [ms] bind time
pace = 0 bind pace

[membrane]
dot(V) = 30 * engine.pace - ina.I - ikr.IK - 0.1 * (V + 80) + leaky.A
    in [mV]

[ina]
use membrane.V as V
I = m^3 * h * (V - 50)
dot(m) = alpha * (1 - m) - m
    alpha = exp((V + 40) / 20)
dot(h) = (1 / (1 + exp((V + 60) / 7)) - h) / 5

[ikr]
use membrane.V as V
C = 1 - O - I
dot(O) = exp(V / 50) * C + 0.2 * I - 0.4 * O
dot(I) = 0.1 * O - 0.2 * I
IK = O * (V + 90)

[ryr]
dot(C) = O - calcium.Ca * C
dot(O) = calcium.Ca * C - O

[leaky]
dot(A) = -A + B
dot(B) = 2 * A - 3 * B

[calcium]
dot(Ca) = ryr.O - 0.5 * Ca
    in [mM]

[[protocol]]
1 1 2 5 2

[[script]]
open("ran", "w")
"""
DECAY = """<?xml version="1.0"?>
<model name="decay" xmlns="http://www.cellml.org/cellml/1.0#" xmlns:c="http://www.cellml.org/cellml/1.0#">
<units name="mV"><unit units="volt" prefix="milli"/></units>
<component name="a">
  <variable name="t" units="second"/>
  <variable name="x" units="volt" initial_value="2" public_interface="out"/>
  <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><eq/>
    <apply><diff/><bvar><ci>t</ci></bvar><ci>x</ci></apply>
    <piecewise><piece><apply><minus/><ci>x</ci></apply>
      <apply><gt/><ci>t</ci><cn c:units="second">1</cn></apply></piece>
    <otherwise><cn c:units="volt">0</cn></otherwise></piecewise>
  </apply></math>
</component>
<component name="b">
  <variable name="y" units="mV" public_interface="in"/><variable name="shown" units="mV"/>
  <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><eq/><ci>shown</ci><ci>y</ci></apply></math>
</component>
<connection><map_components component_1="a" component_2="b"/>
  <map_variables variable_1="x" variable_2="y"/></connection>
</model>"""


@pytest.fixture
def cell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cell.mmt").write_text(CELL)
    return tmp_path / "cell.mmt"


def test_a_protocol_becomes_pulses_and_the_script_is_not_run(cell):
    result = pdmpdsl.simulate(cell, 12, times=[0.5, 2, 4, 7, 12], record=["pace"])
    assert list(result["pace"][0]) == [0, 1, 0, 1, 0]
    assert not (cell.parent / "ran").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_cellml_keeps_its_stimulus_and_converts_between_components(tmp_path, encoding):
    (tmp_path / "decay.cellml").write_text(DECAY, encoding=encoding)
    result = pdmpdsl.simulate(tmp_path / "decay.cellml", 2, times=[1, 2], record=["shown"])
    assert result["shown"][0] == pytest.approx([2000, 2000 / math.e], rel=1e-4)


def test_the_candidates_are_linear_and_conserving(cell):
    listed = [line[4:] for line in to_pdmp(cell).splitlines() if line.startswith("#   ")]
    assert listed == ["ina.m+ina.h", "ikr", "ryr"]


def test_the_mean_of_the_channels_is_the_original(cell):
    text = to_pdmp(cell, stochastic="ina.m+ina.h=1e8, ikr=100000000,ryr.O=1e8")
    assert "gate m^3 @ m_alpha, 1" in text and "O <-> I @ 0.1, 0.2" in text
    options = {"method": "mean", "record": ["V", "Ca"], "rtol": 1e-9, "atol": 1e-9}
    original, mean = (
        pdmpdsl.simulate(model, 10, **options) for model in (cell, pdmpdsl.loads(text))
    )
    assert np.ptp(original["V"]) > 30
    for key in ("V", "Ca"):
        assert mean[key] == pytest.approx(original[key], rel=1e-4)


def test_the_command_makes_channels_that_are_noisy(cell):
    assert main(["import", "cell.mmt", "--stochastic", "ikr=40", "-o", "cell.pdmp"]) == 0
    result = pdmpdsl.simulate("cell.pdmp", 5, paths=5, seed=1, record=["ikr.open"])
    assert set(result["ikr.open"][:, 0]) == {8} and np.ptp(result["ikr.open"][:, -1]) > 0


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("leaky=10", "not a gate or a linear, conserving scheme"),
        ("calcium.Ca=10", "not a gate"),
        ("ikt=10", "did you mean `ikr`"),
        ("ikr", "NAME=N"),
        ("ikr=0.5", "whole number"),
        ("ikr=5,ikr.O=5", "twice"),
    ],
)
def test_a_wrong_request_is_explained(cell, option, words):
    with pytest.raises(pdmpdsl.Error, match=words):
        to_pdmp(cell, stochastic=option)


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("bad.mmt", CELL.replace("- 0.5 * Ca", "- * Ca"), 44),
        ("bad.cellml", DECAY.replace('units="mV" public', 'units="mv" public'), 15),
        ("bad.cellml", DECAY.replace("<units", "<import/><units"), 3),
        ("bad.cellml", DECAY.replace("<model", '<!DOCTYPE m [<!ENTITY e "x">]><model'), 2),
    ],
    ids=["syntax", "unit", "import", "entity"],
)
def test_a_mistake_has_its_line(tmp_path, name, text, line):
    (tmp_path / name).write_text(text)
    with pytest.raises(pdmpdsl.ModelError) as caught:
        to_pdmp(tmp_path / name)
    assert caught.value.span.line == line


def test_an_option_of_another_format_is_refused(cell):
    with pytest.raises(pdmpdsl.ModelError, match="`--molecules` is for the species"):
        to_pdmp(cell, molecules=10)


def test_without_myokit_the_extra_is_named(cell, monkeypatch):
    monkeypatch.setitem(sys.modules, "myokit", None)
    with pytest.raises(pdmpdsl.ModelError, match=r"pdmpdsl\[cellml\]"):
        to_pdmp(cell)
