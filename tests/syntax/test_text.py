import unicodedata

import pytest
from model.evaluating import build, meaning

from pdmpdsl.syntax import tokens

CLEAN = """\
time [ms]
param g [uS/cm^2] = 2 * 10^-3
var V [mV] = -1e-3 in -80 .. 40
count n = 0
channel G(3) { gate m^3 @ 1, 2 }
channel H(3) { C <-> O @ 1, 2; O -> I @ pi }
dV/dt = -V^2 / 1 [mV*ms]
reaction 0 -> n @ if V >= 0 and V <= 1 [mV] then 1 else n != 2
event spike when V > 0 rearm V < 0 { V = 0; n += 1 }
"""


@pytest.mark.parametrize(
    ("typed", "pasted"),
    [
        ("-", "−"),
        ("-", "–"),
        ("*", "×"),
        ("*", "·"),
        ("V^2 /", "V² ÷"),
        ("^-3", "⁻³"),
        ("m^3", "m³"),
        ("cm^2", "cm²"),
        (">=", "≥"),
        ("<=", "≤"),
        ("!=", "≠"),
        (" ->", " →"),
        ("<->", "⇌"),
        ("<->", "↔"),
        ("reaction 0", "reaction ∅"),
        ("@ pi", "@ π"),
        ("..", "…"),
        ("(3)", "（3）"),
        (" ", "\u00a0"),
        (" ", "\u2009"),
        (" ", "\t"),
        (" =", "\u200b ="),
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", "\u2028"),
        ("\n", ";"),
        ("\n", " ; # a } comment (\n\n"),
        ("time", "\ufefftime"),
        ("1 }\n", "1 }"),
        (" {", "\n{\n"),
        (" }", "\n\n}"),
        (" =", " =\n"),
        ("@", "@ # rates\n"),
        (",", ",\n"),
        ("<->", "<->\n"),
        (" and", " and\n"),
        (" then", " then\n"),
        (" else", " else\n"),
        (" when", " when\n"),
        (" rearm", " rearm\n"),
        ("(3)", "(\n3\n)"),
        ("-V^2", "(-V\n^2)"),
    ],
)
def test_the_same_model_however_it_is_typed(typed, pasted):
    assert typed in CLEAN
    assert meaning(build(CLEAN.replace(typed, pasted))) == meaning(build(CLEAN))


def test_accents_match_however_they_are_composed():
    model = build(f"param é = 1; let y = {unicodedata.normalize('NFD', 'é')}")
    assert model.definitions[0].value == model.parameters[0].symbol


def test_the_description_is_the_top_comment_as_written():
    model = build('\n# One − "two" {three} \\\n#   indented\n#\n# last\n\n# other\nvar x = 0 # no')
    assert model.description == 'One − "two" {three} \\\n  indented\n\nlast'
    assert build("var x = 0\n# not at the top").description == ""


def test_a_line_separator_inside_a_comment_does_not_end_it():
    assert len(build("# one\u2028var y = 0\nvar x = 0").variables) == 1


def test_the_stored_grammar_is_used_and_survives_damage(tmp_path, monkeypatch):
    def words():
        return [token.type for token in tokens.grammar.__wrapped__().lex("let a")]

    monkeypatch.setenv("PDMPDSL_CACHE_DIR", str(tmp_path))
    assert words() == ["LET", "NAME"]
    (stored,) = tmp_path.rglob("*.bin")
    first = stored.stat().st_ino
    assert (words(), stored.stat().st_ino) == (["LET", "NAME"], first)
    stored.write_bytes(stored.read_bytes()[:1000])
    assert words() == ["LET", "NAME"]
    monkeypatch.setenv("PDMPDSL_CACHE_DIR", str(stored / "not a folder"))
    assert words() == ["LET", "NAME"]
