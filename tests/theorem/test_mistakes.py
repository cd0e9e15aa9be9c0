import pytest

import pdmpdsl

CYCLE = "channel G(9) {{ A <-> B @ {}, 2; B <-> C @ 3, 4; C <-> A @ 8, 3; init A }}"


def warnings(text, **params):
    return pdmpdsl.check(pdmpdsl.loads(text), params).warnings


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("var x = 0; dx/dt = 1\nparam idle = 1", ":2: warning: `idle` is never used"),
        ("var x = 0; var y = 0; dx/dt = 1; let z = 2 * x", "`y` is never used or changed"),
        ("channel G(9) { C <-> O @ 1, 1; O -> D @ 1; init C }", "`G.D` is absorbing"),
        ("channel G(9) { C <-> O @ 1, 1; X -> C @ 1; init C }", "`G.X` is unreachable"),
        ("channel G(9) { C <-> O @ 1, 1; X -> C @ 1 }", "`G.X` is unreachable"),
        ("channel G(9) { C -> A @ 1; A <-> B @ 1, 1; init C }", "`G.A`, `G.B` are absorbing"),
        (
            "channel G(9) { A <-> B @ 1, 1; B <-> C @ 1, 1; C -> A @ 1 }",
            "`G.C` → `G.A` has no reverse",
        ),
        (CYCLE.format(5), "the product of its rates is 5 times that of the reverse"),
        ("var V = 0; dV/dt = -V; " + CYCLE.format("exp(V / 20)"), "microscopic reversibility"),
    ],
)
def test_each_mistake_gets_one_warning(text, expected):
    (warning,) = warnings(text)
    assert expected in warning


def test_the_warnings_follow_the_parameters():
    text = "param k = 1; " + CYCLE.format("k")
    assert warnings(text) == ()
    assert "reversibility" in warnings(text, k=1.1)[0]
    assert "absorbing" in warnings("param k = 1; channel G(9) { C <-> O @ 1, k; init C }", k=0)[0]


@pytest.mark.parametrize("name", ["resurgent_na", "ampa", "hh_patch"])
def test_sound_schemes_get_no_warning(name):
    assert pdmpdsl.check(name).warnings == ()
