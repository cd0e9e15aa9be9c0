"""`include`: what it means, what it refuses, and that nothing later needs the files."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest

import pdmpdsl
from pdmpdsl import limits
from pdmpdsl.cli import main

IN_SECONDS = """time [s]
param k = 3
var x = 1; count n = 0; var y = 0; var u = uniform(0, 1)
channel G(5) { C <-> O @ k, 2; open O }
dx/dt = -k * x + pulse(0.1, 0.3)
let now = t
var z = now
2 * dz/dt = 1
reaction 0 -> n @ 20
jump kick @ 10 { y += x }
event tick at 0.25 every 0.5
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(text, **others):
    for name, content in {"main": text, **others}.items():
        path = Path(name.replace("__", "/") + ".pdmp")
        path.parent.mkdir(exist_ok=True)
        path.write_text(content, encoding="utf-8")
    return pdmpdsl.load("main.pdmp")


def test_the_unit_of_time_converts():
    outer = load('time [ms]; include "a.pdmp"', a=IN_SECONDS)
    options = {"uniforms": np.random.default_rng(1).random(999), "method": "dopri5", "rtol": 1e-11}
    here, alone = pdmpdsl.simulate(outer, 1000, **options), pdmpdsl.simulate("a.pdmp", 1, **options)
    assert here.names == alone.names
    for name in alone.names:
        np.testing.assert_allclose(here[name], alone[name], atol=1e-7)
    assert outer.module.EVENTS[0].times(0, [0] * 4, [0] * 3, outer.module.parameters()) == [250]


def test_what_used_a_replaced_parameter_follows_it():
    inner = """time [s]; param V [V] = 0; param w = 2 * V; param g = 1; param h = 2 * g
    fn f(a) = a * w; let I = f(h); var c = V in .. w; dc/dt = 1"""
    model = load('time [ms]; include "a.pdmp"; var V [mV] = 4; dV/dt = 1; param g = 5', a=inner)
    assert model.parameters == {"g": 5, "h": 10}
    result = pdmpdsl.simulate(model, 6, times=[6], record="I,c")
    assert [result["I"].item(), result["c"].item()] == pytest.approx([0.2, 0.01])


def test_files_are_found_from_their_includer_and_read_once():
    model = load(
        'var a = uniform(0, 1); include "lib/b.pdmp"; include "lib/c.pdmp"; var e = uniform(0, 1)',
        lib__b='param T = 2.0\n\n\ninclude "d.pdmp"',
        lib__c='param T = 2; include "../lib/d.pdmp"',
        lib__d="\n\nvar d = uniform(0, 1); jump j @ 0 { d += T }",
    )
    assert [str(each.place) for each in model._typed().transitions] == ["lib/d.pdmp:3"]
    result = pdmpdsl.simulate(model, 1, uniforms=[0.1, 0.2, 0.3, 0.5], times=[0])
    assert [result[name].item() for name in "ade"] == [0.1, 0.2, 0.3]


def test_an_edit_renews_the_cache_and_the_source_needs_no_file():
    assert load('include "a–b.pdmp"', **{"a–b": "param k = 1"}).parameters == {"k": 1}
    model = load('include "a–b.pdmp"', **{"a–b": "param k = 2; count n = 0; reaction 0 -> n @ k"})
    assert main(["compile", "main.pdmp", "-o", "a–b.pdmp"]) != 0
    assert main(["compile", "main.pdmp"]) == 0
    Path("a–b.pdmp").unlink()
    clamp = {"clamp": {"k": "level * t"}, "params": {"level": 9}}
    pdmpdsl.simulate(model, 2, seed=1, output="out.nc", **clamp)
    saved = pdmpdsl.read("out.nc")
    for again in (pdmpdsl.loads(saved.source), "main.py", pickle.loads(pickle.dumps(model))):
        assert (pdmpdsl.simulate(again, **saved.settings)["n"] == saved["n"]).all()
    Path("saved.pdmp").write_text(saved.source, encoding="utf-8")
    assert pdmpdsl.loads('include "saved.pdmp"').parameters == {"k": 2}


def test_later_messages_point_into_the_included_file():
    with pytest.warns(pdmpdsl.ModelWarning, match="a.pdmp:2: `n` here"):
        model = load(
            'include "a.pdmp"',
            a="count n = 0; var y = 0; var z = 0\njump j @ 9 { n = -1 - poisson(1); y = n }",
        )
    with pytest.raises(pdmpdsl.SimulationError, match=r"a\.pdmp:2"):
        pdmpdsl.simulate(model, 9, seed=1)
    with pytest.raises(pdmpdsl.ModelError, match=r"a\.pdmp:2:.*\n +jump j"):
        pdmpdsl.simulate(model, 9, method="mean")
    assert pdmpdsl.check(model).warnings == ("a.pdmp:1: warning: `z` is never used or changed",)


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        ('\ninclude "c.pdmp"', "", r"a.pdmp:2:9: .*no such file"),
        ('include "main.pdmp"', "", r"a.pdmp:1:9: .*includes itself.*main.pdmp:1:9"),
        ('include "b.pdmp"', 'include "a.pdmp"', r"b.pdmp:1:9: .*includes itself.*a.pdmp:1:9"),
        ("param k = 1", "param k = 2", r"b.pdmp:1:7: .*defined twice.*a.pdmp:1:7"),
        ("var V = 1", "var y = 2", r"main.pdmp:2:5: .*defined twice.*a.pdmp:1:5"),
        ("event e at 1", "event e at 2", r"b.pdmp:1:7: .*two events.*a.pdmp:1:7"),
        ("time [s]; param V [V] = 1; let w = V", "var y = 2", r"main.pdmp:2:5: .*a.pdmp:1:17"),
        ("time [s]", "time [ms]", "different units of time"),
        ("var x = 1\ndx/dt = -y", "var z = 2", r"a.pdmp:2:10: .*unknown name `y`"),
        ("include 'b.pdmp'", "var z = 2", "a.pdmp:1:1: .*double quotes"),
    ],
)
def test_mistakes_show_their_places(a, b, message):
    with pytest.raises(pdmpdsl.ModelError, match=f"(?s){message}"):
        load('include "a.pdmp"; include "b.pdmp"\nvar V = 0', a=a, b=b)


def test_depth_and_size_are_limited():
    chain = {f"f{i}": f'include "f{i + 1}.pdmp"' for i in range(limits.INCLUDE_DEPTH + 1)}
    with pytest.raises(pdmpdsl.ModelError, match="deeper than the limit"):
        load('include "f0.pdmp"', **chain)
    half = "#" * (limits.MODEL_CHARACTERS // 2)
    with pytest.raises(pdmpdsl.ModelError, match=r"main\.pdmp:2:9: .*longer than the limit"):
        load('include "a.pdmp"\ninclude "b.pdmp"', a=half, b=half)


def test_a_misspelt_override_draws_a_warning():
    part = "param g_leak = 1; param spare = 0; var x = 1; dx/dt = -g_leak * x"
    with pytest.warns(pdmpdsl.ModelWarning, match="`gleak` is never used.*did you mean `g_leak`"):
        load('include "part.pdmp"\nparam gleak = 2', part=part)
    with warnings.catch_warnings(action="error"):
        load('include "part.pdmp"\nparam g_leak = 2; param spare = 1; param hold = 0', part=part)
