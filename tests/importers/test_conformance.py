"""The conformance runner tells right from wrong."""

import json
import math

import pytest
from importers import samples as s

from conformance.__main__ import main

DEATH = s.compartment(), s.species("X", 20), s.reaction("death", {"X": 1}, {}, "X")
SETTINGS = "variables: X\nabsolute: 1e-7\nrelative: 1e-5\namount: X\nconcentration:\n"


def add_case(folder, results, parts=DEATH):
    folder.mkdir(parents=True)
    for ending, text in [
        ("sbml-l3v2.xml", s.sbml(*parts)),
        ("settings.txt", SETTINGS),
        ("results.csv", results),
    ]:
        (folder / f"{folder.name}-{ending}").write_text(text)


@pytest.mark.parametrize(
    ("mean_factor", "sd_factor", "counts"),
    [(1, 1, "1 passed, 0 refused, 0 wrong"), (1.03, 1, "1 wrong"), (1, 1.1, "1 wrong")],
)
def test_a_stochastic_case(tmp_path, capsys, mean_factor, sd_factor, counts):
    p = math.exp(-1)
    row = f"1,{20 * p * mean_factor},{math.sqrt(20 * p * (1 - p)) * sd_factor}"
    add_case(tmp_path / "dsmts" / "one", f"time,X-mean,X-sd\n0,20,0\n\n{row}\n")
    assert main([str(tmp_path)]) == (counts == "1 wrong")
    assert counts in capsys.readouterr().out.splitlines()[-1]


def test_each_verdict_of_a_semantic_case_and_a_missing_reference(tmp_path, capsys):
    suite, unsupported = tmp_path / "sbml-semantic", [("Rules", "<algebraicRule/>")]
    add_case(suite / "right", f"time,X\n1,{20 / math.e}\n")
    add_case(suite / "off", f"time,X\n1,{20.001 / math.e}\n")
    add_case(suite / "rare", "time,X\n1,0\n", unsupported)
    add_case(suite / "core", "time,X\n1,0\n", unsupported)
    (suite / "core.txt").write_text("core\nright\n")
    (tmp_path / "neuroml").mkdir()
    (tmp_path / "neuroml" / "x.nml").write_text(s.neuroml(s.channel(s.GATE)))
    assert main([str(tmp_path), "--jneuroml", str(tmp_path / "absent.jar")]) == 1
    skipped, counts = capsys.readouterr().out.splitlines()[-2:]
    assert skipped.startswith("skipped: the comparison with jNeuroML")
    assert "sbml-semantic: 1 passed, 1 refused, 1 wrong, 1 failed; neuroml: 1 passed" in counts
    assert main([str(tmp_path), "--only", "right", "--only", "rare"]) == 0


def test_a_case_that_warns_fails(tmp_path, capsys):
    graze = s.variable("y", 0), s.rate("y", "1 - time"), s.event("e", "y > 0.5", {"y": "1"})
    folder = tmp_path / "sbmlteam" / "sbml-test-suite" / "cases" / "semantic" / "close"
    add_case(folder, f"time,X\n1,{20 / math.e}\n", (*DEATH, *graze))
    (folder / "close-model.m").write_text("testType: TimeCourse")
    assert main([str(tmp_path)]) == 1
    assert "sbml-suite/close: failed: warning" in capsys.readouterr().out


def test_nmodl_references_and_repositories_that_are_absent(tmp_path, capsys):
    (tmp_path / "nmodl").mkdir()
    (tmp_path / "a" / "b").mkdir(parents=True)
    leak = "NEURON { SUFFIX l NONSPECIFIC_CURRENT i } BREAKPOINT { i = 2 * v }"
    (tmp_path / "a" / "b" / "l.mod").write_text(leak)
    right = {
        "repo": "a/b",
        "path": "l.mod",
        "mechanism": "l",
        "kind": "leak",
        "inputs": {},
        "set": {},
    }
    right["currents"] = {"i": [-160, 60]}
    files = [right, right | {"currents": {"i": [-160, 60.1]}}, right | {"repo": "not/here"}]
    listing = json.dumps({"times_ms": [5, 120], "files": files})
    (tmp_path / "nmodl" / "references.json").write_text(listing)
    assert main([str(tmp_path)]) == 1
    skipped, counts = capsys.readouterr().out.splitlines()[-2:]
    assert "not/here" in skipped and "Chaste/cellml" in skipped
    assert counts == "nmodl: 1 passed, 0 refused, 1 wrong, 0 failed"
