import gc
import importlib.util
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from compiling import code_of

import pdmpdsl
from pdmpdsl.loading import cache, compiler

TEXT = """\
# A <b>leak</b>.
param a = 1
param b = 2 / a
var x = 1
let twice = 2 * x
dx/dt = -b * x
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PDMPDSL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def compilations(monkeypatch):
    calls, real = [], compiler.module_code
    monkeypatch.setattr(compiler, "module_code", lambda *a: calls.append(a) or real(*a))
    return calls


def slope(module):
    return module.f(0, np.ones(len(module.VARIABLES)), [], module.parameters())[0]


def test_the_cache_is_keyed_by_text_variant_and_compiler(folder, compilations, monkeypatch):
    (folder / "leak.pdmp").write_text(TEXT)
    assert pdmpdsl.loads(TEXT).module is pdmpdsl.load("leak.pdmp").module
    assert len(compilations) == 1
    assert slope(pdmpdsl.loads(TEXT.replace("2 / a", "3 / a")).module) == -3
    for _ in range(2):
        assert slope(pdmpdsl.loads(TEXT)._variant({"b": "5"})) == -5
        assert pdmpdsl.loads(TEXT)._variant(mean=True).MEAN_FIELD
    assert len(compilations) == 4
    monkeypatch.setattr(cache, "source_digest", lambda *_: "another compiler")
    pdmpdsl.loads(TEXT)
    assert len(compilations) == 5


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[:500], lambda b: b.replace(b"2.0 / a", b"7.0 / a"), lambda b: b"\xff\0" + b],
)
def test_a_damaged_entry_is_replaced(folder, damage, compilations):
    pdmpdsl.loads(TEXT)
    (entry,) = (folder / "cache").rglob("*.py")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [slope(pdmpdsl.loads(TEXT).module) for _ in range(2)] == [-2, -2]
    assert len(compilations) == 2


def test_a_cache_that_cannot_be_written_costs_only_time(folder):
    (folder / "cache").write_text("a file is in the way")
    assert slope(pdmpdsl.loads(TEXT).module) == -2


def test_racing_loads_leave_one_whole_entry(folder):
    with ThreadPoolExecutor(6) as pool:
        assert {slope(model.module) for model in pool.map(pdmpdsl.loads, [TEXT] * 6)} == {-2}
    assert len(list((folder / "cache" / "modules").iterdir())) == 1


def test_a_cached_load_imports_no_compiler():
    pdmpdsl.load("riedler_p1")
    script = (
        "import sys, pdmpdsl; pdmpdsl.load('riedler_p1').parameters;"
        "print(*{'sympy', 'lark', 'pint', 'jinja2', 'scipy'} & set(sys.modules), end='')"
    )
    assert subprocess.check_output([sys.executable, "-c", script]) == b""


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("riedler_p3", "did you mean `riedler_p"),
        ("models/hawkes.pdmp", "did you mean `hawkes`"),
        ("leak", "did you mean `leak.pdmp`"),
        ("zzz", "`pdmpdsl models` lists"),
        ("", "no such file"),
        ("a\0b", "no such file"),
        (".", "it is a folder"),
        (TEXT, "use loads"),
        (3, "not int"),
        (np, "not a module that `pdmpdsl compile` wrote"),
    ],
)
def test_what_is_not_a_model(folder, given, message):
    (folder / "leak.pdmp").write_text(TEXT)
    with pytest.raises(pdmpdsl.Error, match=message):
        pdmpdsl.load(given)


def test_a_file_comes_before_a_bundled_name_and_a_folder_does_not(folder):
    (folder / "tcp").write_text(TEXT)
    (folder / "hawkes").mkdir()
    assert pdmpdsl.load("tcp").source == TEXT
    assert "Hawkes" in pdmpdsl.load("hawkes").description


def test_a_generated_module_is_used_as_it_stands_and_survives_pickling(folder):
    path = folder / "leak.py"
    path.write_text(code_of(TEXT).replace("2.0 / a", "4.0 / a"), encoding="utf-8", newline="\r\n")
    spec = importlib.util.spec_from_file_location("leak", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    assert pdmpdsl.load(module).module is module
    for model in pdmpdsl.load(path), pdmpdsl.load(module):
        copy = pickle.loads(pickle.dumps(model))
        assert (copy.name, copy.source, slope(copy.module)) == ("leak", TEXT, -4)


def test_variants_of_a_generated_module_come_from_its_source(folder):
    (folder / "leak.py").write_text(code_of(TEXT), encoding="utf-8")
    assert slope(pdmpdsl.load("leak.py")._variant({"a": "4"})) == -0.5


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("", "not a module that `pdmpdsl compile` wrote"),
        ("FORMAT_VERSION = 3\n", "has module format 3"),
        ("var x = 0\n", "not valid Python"),
    ],
)
def test_other_python_is_refused_before_it_runs(folder, code, message):
    (folder / "script.py").write_text(f"open('ran', 'w').close()\n{code}")
    with pytest.raises(pdmpdsl.Error, match=f"script.py.*{message}"):
        pdmpdsl.load("script.py")
    assert not (folder / "ran").exists()


@pytest.mark.parametrize("place", ["\nTRANSITIONS =", "\ndef _on_arrays", "\nf = _on_arrays"])
def test_a_module_that_was_cut_short(folder, place):
    (folder / "cut.py").write_text(code_of(TEXT).partition(place)[0], encoding="utf-8")
    with pytest.raises(pdmpdsl.Error, match=r"cut\.py .*lacks FORMAT_VERSION"):
        pdmpdsl.load("cut.py")


def test_a_module_that_lacks_a_name(folder):
    (folder / "cut.py").write_text(code_of(TEXT).replace("\nUNITS =", "\n_ ="), encoding="utf-8")
    with pytest.raises(pdmpdsl.Error, match=r"cut\.py is damaged"):
        pdmpdsl.load("cut.py")


def test_set_parameters_are_followed():
    model = pdmpdsl.loads(TEXT)
    assert model._parameter_values({"a": np.int64(4)}) == {"a": 4, "b": 0.5}
    assert model.parameters == {"a": 1, "b": 2}


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"A": 1}, "no parameter `A`; did you mean `a`"),
        ({"x": 1}, "part of the state"),
        ({"twice": 1}, "computed by the model"),
        ({"a": float("nan")}, "`a` must be finite"),
        ({"a": 10**5000}, "`a` must be finite"),
        ({"a": "3"}, "`a` must be a number"),
        ({"a": [1, 2]}, "`a` must be a number"),
        ({"a": 0}, ":3: the parameter `b` comes to inf"),
    ],
)
def test_parameters_that_cannot_be_set(params, message):
    with pytest.raises(pdmpdsl.Error, match=message):
        pdmpdsl.loads(TEXT)._parameter_values(params)


def test_a_model_describes_itself():
    model = pdmpdsl.loads(TEXT)
    assert repr(model) == "<pdmpdsl.Model model: 1 variable, 2 parameters>"
    assert "A &lt;b&gt;leak&lt;/b&gt;." in model._repr_html_()
    assert "a = 1, b = 2" in model._repr_html_()


def test_another_format_is_imported_on_the_way(folder):
    (folder / "leak.nml").write_text(
        '<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="doc">'
        '<ionChannelHH id="k" conductance="10pS"><gateHHrates id="n" instances="2">'
        '<forwardRate type="HHExpLinearRate" rate="0.1per_ms" midpoint="-55mV" scale="10mV"/>'
        '<reverseRate type="HHExpRate" rate="0.125per_ms" midpoint="-65mV" scale="-80mV"/>'
        "</gateHHrates></ionChannelHH></neuroml>"
    )
    model = pdmpdsl.load("leak.nml")
    rates = model.module.rates(0, [], [1, 0, 0], model.module.parameters(V=-55))
    assert (model.name, model.file) == ("leak", "<import of leak.nml>")
    np.testing.assert_allclose(rates, [0.2, 0, 0, 0])


def test_a_failed_compilation_leaves_the_garbage_collector_running():
    with pytest.raises(pdmpdsl.ModelError):
        pdmpdsl.loads("var x = nope")
    assert gc.isenabled()
