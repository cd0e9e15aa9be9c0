import inspect

import pytest

import pdmpdsl
from pdmpdsl.studies import simulation
from pdmpdsl.studies.arguments import Options


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p for p in parameters if p.kind is p.KEYWORD_ONLY}


def test_simulate_and_sweep_declare_the_same_keywords():
    declared = keywords(pdmpdsl.simulate)
    assert keywords(pdmpdsl.sweep) == declared
    types = {name: hint.__forward_arg__ for name, hint in Options.__annotations__.items()}
    assert types == {name: p.annotation for name, p in declared.items()}


def test_simulate_and_sweep_pass_on_every_keyword_and_default(monkeypatch):
    monkeypatch.setattr(simulation, "_run", lambda model, until, over, options: options)
    defaults = {name: p.default for name, p in keywords(pdmpdsl.simulate).items()}
    for given in ({}, {name: object() for name in defaults}):
        assert pdmpdsl.simulate("tcp", 1, **given) == defaults | given
        assert pdmpdsl.sweep("tcp", 1, {"k": [1]}, **given) == defaults | given


def test_sweep_refuses_an_unknown_keyword():
    with pytest.raises(TypeError, match="pathz"):
        pdmpdsl.sweep("tcp", 1, {"k": [1]}, pathz=2)


def test_what_the_functions_return_is_exported():
    assert all(hasattr(pdmpdsl, name) for name in pdmpdsl.__all__)
    model = pdmpdsl.loads("count n = 0; reaction 0 <-> n @ 2, 1")
    report, result = pdmpdsl.check(model), pdmpdsl.simulate(model, 1, seed=1, keep_jumps=True)
    assert type(report) is pdmpdsl.CheckReport
    assert type(report["invariant"]) is pdmpdsl.Finding
    assert type(result.summary()) is pdmpdsl.Summary
    assert type(result.jumps[0]) is pdmpdsl.Jumps
