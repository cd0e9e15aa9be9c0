"""Whatever is done to a model's text, the outcome is a sound model or a located error."""

import random
import re

import pytest
import sympy as sp
from model.evaluating import build

from pdmpdsl import ModelError
from pdmpdsl.folders import data_folder
from pdmpdsl.model.symbolic import TIME

MODELS = sorted(data_folder("models").glob("*.pdmp"))
WORDS = """
    -> <-> .. += *= == if then else and not in when rearm stop t pi 0 -1 1e308 9^9^9 dt
    param let fn var count channel gate open init reaction jump event time mean size
    exp( log( sqrt( min( mod( pulse( normal( [mV] [degC] [1/ms] [1]
"""
PIECES = [*"(){}[],;@:.^*/+-=<>#'\"\\\n\t\0²×−⇌é\ud800", *WORDS.split()]


def mutated(text, generator):
    parts = re.findall(r"[\w.]+|\[.*?\]|\s+|.", re.sub("#.*", "", text))
    for _ in range(generator.choice([1, 1, 2, 4])):
        here = generator.choice([i for i, part in enumerate(parts) if part != " "])
        alike = [part for part in parts if part[:1].isalnum() == parts[here][:1].isalnum()]
        other = generator.choice(generator.choice([PIECES, alike, alike]))
        parts[here] = generator.choice([other, other, "", f"{other} {parts[here]}"])
    return "".join(parts)


def check_sound(model):
    states = model.variables + model.counts
    known = {TIME, *(item.symbol for item in model.parameters + states)}
    known |= {group.index for group in model.groups}
    for _, outer in model.bodies():
        for body in outer.nested():
            known |= {*body.uniforms, *body.link_uniforms}
            known |= {symbol for later in body.later for symbol, _ in later.kept}
    for definition in model.definitions:
        assert definition.value.free_symbols <= known
        assert definition.symbol not in known
        known.add(definition.symbol)
    expressions = [
        *(parameter.default for parameter in model.parameters),
        *(definition.value for definition in model.definitions),
        *(flow.derivative for flow in model.flows),
        *(transition.propensity for transition in model.transitions),
        *(event.condition for event in model.events),
    ]
    for expression in expressions:
        assert expression.free_symbols <= known
        assert not expression.has(sp.Float, sp.I, sp.nan, sp.zoo, sp.oo)
    assert all(state.symbol in known for state in states)
    assert set(model.recorded) <= {symbol.name for symbol in known}


def check_outcome(text):
    try:
        model = build(text)
    except ModelError as error:
        for found in error.diagnostics:
            assert 1 <= found.span.line <= text.count("\n") + 1
            assert 1 <= found.span.column <= len(found.source_line) + 1
        assert str(error).encode().startswith(b"model.pdmp:")
    else:
        check_sound(model)


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_mutations_of_the_gallery(path):
    text, generator = path.read_text(encoding="utf-8"), random.Random(path.stem)
    check_sound(build(text))
    for _ in range(25):
        check_outcome(mutated(text, generator))
