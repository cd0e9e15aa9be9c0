"""Files as they are really saved, files past the limits, and damaged files."""

import random
import re

import pytest
from importers import samples as s

import pdmpdsl
from pdmpdsl import limits
from pdmpdsl.cli import main
from pdmpdsl.importers import reserved
from pdmpdsl.ir.functions import CALLABLE
from pdmpdsl.model.build import build_model
from pdmpdsl.model.names import BUILT_IN_VALUES
from pdmpdsl.syntax.tokens import RESERVED_WORDS

pytestmark = pytest.mark.filterwarnings("ignore::pdmpdsl.ModelWarning")
both_formats = pytest.mark.parametrize(
    "xml", [s.RICH_SBML, s.RICH_NEUROML], ids=["sbml", "neuroml"]
)


@both_formats
def test_a_file_means_the_same_however_it_is_saved(imported, xml):
    variants = [
        *(xml.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        xml.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        xml.replace("UTF-8", "GBK").encode("gbk"),
        xml.replace("UTF-8", "GBK"),
        xml.replace("UTF-8", "UTF-16"),
        xml.replace("\n", "\r\n"),
        xml.replace("\n", "\r"),
        xml.replace("\n", ""),
        xml.replace('" ', '"\t'),
        xml.replace('"', "'"),
        xml.replace('="-', '="−').replace(" mV", "\u00a0mV"),
        f"\n  {xml}",
        xml.partition("\n")[2],
        xml.replace("\n", "\n<!-- <delay/> -->"),
    ]
    clean = imported(xml)
    assert "Café" in clean
    assert [imported(variant) for variant in variants] == [clean] * len(variants)


def test_notes_and_names_stay_comments(imported):
    hostile = '"""\\ }{ &#10;param evil = 1&#13;param evil = 2\u2028param evil = 3\x85$x$ \\'
    notes = f'<notes><p xmlns="http://www.w3.org/1999/xhtml">{hostile}\nparam evil = 4</p></notes>'
    named = s.sbml(s.parameter("k", 1), model=f"name='{hostile}'", notes=notes)
    for xml in (
        named.replace('id="k"', f"id='k' name='{hostile}'"),
        s.neuroml(notes, s.channel(notes, s.GATE.replace('id="m"', f"id='{hostile}'"))),
    ):
        model = pdmpdsl.loads(imported(xml))
        assert '"""\\ }{ param evil = 1' in model.description.replace("\n", " ")
        assert "evil" not in model.parameters


def test_entities_are_not_expanded(refused, tmp_path):
    (tmp_path / "other.txt").write_text("1")
    for doctype in ('[<!ENTITY a "1">]', '[<!ENTITY a SYSTEM "other.txt">]', 'SYSTEM "other.txt"'):
        refused(f"\n<!DOCTYPE sbml {doctype}>\n<sbml>&a;</sbml>", "<!DOCTYPE", "entities")


def test_near_misses(refused):
    refused(" ", " ", "empty")
    refused("param k = 1", "param", "not XML")
    refused("<Lems/>", "<Lems", "neither", ".nml")
    refused("<sbml>\n<model>\n</sbml>", "</sbml", "malformed", "<model>, on line 2")
    refused('<sbml level="1" version="2"/>', "<sbml", "level 1")
    refused(s.RICH_SBML.replace('level="3"', 'level="2"'), "<sbml", "needs xmlns")
    second = 'xmlns:old="http://www.sbml.org/sbml/level2" level='
    refused(s.RICH_SBML.replace("level=", second), "<sbml", "no other")
    refused(s.RICH_NEUROML, "<neuroml", "--method mean", continuous="all")


def doubling(count):
    derived = [f'<DerivedVariable name="a{k + 1}" value="a{k} * a{k}"/>' for k in range(count)]
    ends = f'<DerivedVariable name="a0" value="v"/><DerivedVariable name="r" value="a{count}"/>'
    gate = s.GATE.replace('type="HHExpRate"', 'type="mine"', 1)
    return s.neuroml(
        s.channel(gate), s.own_type("mine", "baseVoltageDepRate", ends + "".join(derived))
    )


def test_files_past_the_limits_are_refused(imported):
    functions = [s.function(f"f{k + 1}", f"lambda(a, f{k}(a) + f{k}(2 * a))") for k in range(60)]
    called = s.function("f0", "lambda(a, a)"), s.parameter("k"), s.initial("k", "f60(1)")
    gates = [s.GATE.replace('"m" instances="2"', f'"g{k}" instances="9"') for k in range(10)]
    for xml, words in [
        ("<sbml>" + "<a>" * 50_000, "nested more than"),
        (s.sbml(*functions, *called), "written out|nested more than"),
        (doubling(60), "written out|too large"),
        (doubling(5000), "too deeply"),
        (doubling(1).replace('value="v"', f'value="{"(" * 50_000}"'), "longer than"),
        (doubling(1).replace('value="v"', 'value="1e999999999"'), "too large"),
        (s.neuroml(s.channel(*gates)), "5,000 states"),
    ]:
        with pytest.raises(pdmpdsl.ModelError, match=words):
            imported(xml)


def test_long_sums_and_chains_of_rules_are_within_the_limits(imported):
    chain = [s.rule(f"a{k + 1}", f"a{k} * a{k}") for k in range(1200)]
    declared = [s.variable(f"a{k}", 1) for k in range(1201)]
    total = s.rate("a0", "a1 + a1")[1].replace("<ci> a1 </ci>", "<ci>a1200</ci>" * 1000)
    text = imported(s.sbml(*declared, *chain, ("Rules", total)))
    assert text.count("a1200") == 2001


_WORDS = ("", "0", "-1", "1e999", "NaN", "0.5", "t", "if", "x", "cell", "true", "1 mV", "a b", "(")


def mutated(xml, rng):
    pattern = rng.choice(
        [r'(?<==")[^"]*', r"(?<=> )\w+", r"<\w+[^<>]*/>", r' \w+="[^"]*"', r".+", "."]
    )
    found = list(re.finditer(pattern, xml))
    if not found:
        return xml
    target, other = rng.choice(found), rng.choice(found)[0]
    return (
        xml[: target.start()]
        + rng.choice([other, other, "", target[0] * 2, rng.choice(_WORDS)])
        + xml[target.end() :]
    )


@both_formats
def test_a_damaged_file_ends_in_a_model_or_an_error(imported, xml):
    rng, models, errors = random.Random(1), set(), 0
    for _ in range(150):
        try:
            if (text := imported(mutated(xml, rng))) not in models:
                build_model(text, "sample")
                models.add(text)
        except pdmpdsl.Error:
            errors += 1
    assert len(models) > 5 and errors > 30


def test_the_reserved_names_are_the_compiler_s():
    assert RESERVED_WORDS | set(BUILT_IN_VALUES) == reserved.WORDS
    assert set(CALLABLE) >= reserved.FUNCTIONS


def test_the_command_writes_what_load_reads(tmp_path, capsys):
    source, target = tmp_path / "rich.xml", tmp_path / "rich.pdmp"
    source.write_text(s.RICH_SBML, encoding="utf-8")
    assert main(["import", str(source), "-o", str(target)]) == main(["import", str(source)]) == 0
    assert capsys.readouterr().out == target.read_text("utf-8") == pdmpdsl.load(source).source
    assert main(["import", str(source), "-o", str(source)]) == 1
    assert source.read_text("utf-8") == s.RICH_SBML


def test_what_the_compiler_refuses_is_reported_in_the_source(tmp_path, capsys):
    source, target = tmp_path / "tower.xml", tmp_path / "tower.pdmp"
    source.write_text(s.sbml(s.variable("x"), s.rule("x", "9^(9^(9^9))")))
    assert main(["import", str(source), "-o", str(target)]) == 1
    assert capsys.readouterr().err.startswith(f'{source}:8:1: error: <assignmentRule variable="x">')
    assert not target.exists()


@pytest.mark.parametrize("command", [["import"], ["show"], ["run", "--until", "1"]])
def test_what_the_compiler_refuses_is_blamed_on_the_element(command, tmp_path, capsys, monkeypatch):
    file = tmp_path / "sample.xml"
    file.write_text(s.RICH_SBML, encoding="utf-8")
    monkeypatch.setenv("PDMPDSL_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(limits, "TRANSITIONS", 0)
    assert main([*command, str(file)]) == 1
    place, shown, *_ = capsys.readouterr().err.splitlines()
    assert place.startswith(f"{file}:")
    assert "<reaction" in shown
