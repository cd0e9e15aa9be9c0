"""`let` and `after` in the bodies of jumps and events."""

import numpy as np
import oracle
import pytest
from compiling import compiled, symbolic

import pdmpdsl
from pdmpdsl.codegen.show import FORMATS
from pdmpdsl.ir.graph import slots_in

NESTED = """time [ms]
var x = 0; var y = 0; var z = 0
dx/dt = 1
fn twice(a) = 2 * a
event go at 0 every 10 {
    let a = uniform(0, 1)
    let b = x + 5
    after 0.002 [s] {
        y += twice(a) + x
        let c = uniform(0, 1)
        after c { z += b + c }
    }
}"""


def test_a_let_is_drawn_once():
    text = "count a = 50; count b = 0; jump j @ 1 { let n = binomial(a, 0.3); a -= n; b += n }"
    result = pdmpdsl.simulate(pdmpdsl.loads(text), 2, paths=2000, seed=1, times=[2])
    assert (result["a"] + result["b"] == 50).all()
    assert abs(result["a"].mean() - 50 * np.exp(-0.6)) < 4 * result["a"].std() / 2000**0.5


def test_draws_take_their_uniforms_in_the_order_written():
    draw = "uniform(0, 1)"
    m = compiled(
        f"var x = 0; var y = 0; jump j @ 1 "
        f"{{ x = {draw}; let a = {draw}; after {draw} {{}}; y = a }}"
    )
    arguments = 0, [0, 0], [], m.parameters(), [0.1, 0.2, 0.3]
    assert m.TRANSITIONS[0].body(*arguments) == {"x": 0.1, "y": 0.2}
    assert m.TRANSITIONS[0].later[0].schedule(*arguments) == [0.3]


@pytest.mark.parametrize(
    ("mean", "y", "z"), [(False, 0.2 + 2 + 0.6 + 12, 5.2 + 15.4), (True, 3 + 13, 5.5 + 15.5)]
)
def test_delayed_bodies_keep_lets_and_read_the_later_state(mean, y, z):
    m = compiled(NESTED, mean)
    path = oracle.simulate(m, m.parameters(), 15, [0.1, 0.2, 0.3, 0.4])
    assert path.events == [(0, "go"), (10, "go")]
    assert path.y == pytest.approx([15, y, z])


def test_the_typed_model_has_slots_for_kept_values():
    model = pdmpdsl.loads(NESTED)._typed()
    (outer,) = model.events[0].body.later
    (inner,) = outer.body.later
    a, b, u = model.first_kept, model.first_kept + 1, model.first_uniform

    def reads(*nodes):
        return [list(slots_in(model.graph.reads[node])) for node in nodes]

    x, y, z = map(model.slot, "xyz")
    assert reads(*outer.kept, *outer.body.values) == [[u], [x], [x, y, a]]
    assert reads(inner.delay, *inner.kept, *inner.body.values) == [[u], [b], [u], [z, a, b]]
    assert (outer.place.line, model.graph.slot_count) == (8, b + 1)


def test_a_delayed_jump_is_named_by_mean_and_check():
    model = pdmpdsl.loads("count n = 0; jump birth @ 1 { after 2 { n -= 1 } }")
    assert model._typed().transitions[0].body.later
    with pytest.raises(pdmpdsl.ModelError, match=r"1:31: .*`birth`.*delayed body"):
        pdmpdsl.simulate(model, 1, method="mean")
    report = pdmpdsl.check(model)
    assert {f.id: f.verdict for f in report.findings}["invariant"] == "unknown"
    assert "`birth`" in report.conclusion


def test_show_has_lets_and_delays():
    shown = {name: show(symbolic(NESTED), "m") for name, show in FORMATS.items()}
    assert "{ let a = uniform(0, 1); let b = " in shown["text"]
    assert "after 2 { let c" in shown["text"]
    assert r"\text{after } 2" in shown["latex"]


def test_reading_an_assigned_draw_warns_from_the_cache_too():
    for _ in range(2):
        with pytest.warns(pdmpdsl.ModelWarning, match="<string>:2: `n` here .* `let`"):
            pdmpdsl.loads("count n = 0; var g = 0\njump j @ 1 { n = poisson(2); g += n }")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("after -1 {}", "a delay cannot be negative"),
        ("after x {}", "a delay must be in ms"),
        ("x = a; let a = 1", "`a` is used before its `let`"),
        ("let a = 1; after 1 { let a = 2 }", "`a` is defined twice"),
        ("let a = 1; a = 2", "is a `let` of this body"),
        ("let t = 1", "cannot be declared"),
        ("let a = 1 [s]; after 1 { x = a }", "must be in mV"),
        ("after 1 { let a = 1 }; x = a", "unknown name `a`"),
        ("after 1 { x + }", "expected"),
        ("after 1", "expected `{`"),
        ("after 1 {" * 30 + "}" * 30, "nested deeper than the limit"),
    ],
)
def test_mistakes_are_located(body, message):
    with pytest.raises(pdmpdsl.ModelError, match=f"<string>:2:.*{message}"):
        pdmpdsl.loads(f"time [ms]; var x [mV] = 0\njump j @ 1 {{ {body} }}")


def test_after_and_let_are_still_names():
    m = compiled("count after = 0; count let = 0; jump j @ 1 { after += 1; let = let + 2 }")
    assert m.TRANSITIONS[0].change == {"after": 1, "let": 2}
