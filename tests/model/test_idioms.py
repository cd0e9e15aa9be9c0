"""What users bring from other languages is answered with this language's way to say it."""

import pytest

import pdmpdsl

START = "param k = 1; param N = 4; var x = 1; count n = 0; dx/dt = -x\n"


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("reaction 0 -> n @ k delay 2", "after 2 {"),
        ("reaction 0 -> n @ k after 2", "after 2 {"),
        ("reaction 0 -> n @ k, delay = 2", "after 2 {"),
        ("jump j @ k { delay 2; n += 1 }", "after 2 {"),
        ("jump j @ k { delay(2) { n += 1 } }", "after 2 {"),
        ("jump j @ k { n += 1 after 2 }", "after 2 {"),
        ("jump j @ k { n += 1; delay = 2 }", "after 2 {"),
        ("event e when x < 0.5 delay 2 { n += 1 }", "after 2 {"),
        ("let y = delay(x, 1)", "after 2 {"),
        ("let y = x(t - 1)", "cannot read the past"),
        ("let y = x[t - k]", "cannot read the past"),
        ("let y = x(t)", "`x` alone"),
        ("let y = k(t - 1)", "for a product"),
        ("x(0) = 1", "`var x = 1`"),
        ("var V[10] = 0", "group"),
        ("var V[N] = 0", "group"),
        ("time [s]; count m[10] = 0", "group"),
        ("let y = x[i + 1]", "group"),
        ("param w = [1, 2, 3]", "group"),
        ("param w = [1, 2]", "each(2, 1.5, 1)"),
        ("group g(2) { var V = 0 }; let y = g.V[1]", "between a group's name"),
        ("group g(2) { var V = 0; dV/dt = V[index - 1] }", "between a group's name"),
        ("group g(2) { var V = 0 }; let y = g[0:1].V", "write a condition"),
        ("group g(2) { var V = 0 }; let y = max(g.V)", "only `sum` and `mean`"),
        ("group g[4] { var V = 0 }", "in parentheses"),
        ("group g { var V = 0 }", "in parentheses"),
        ("group g(2) { link chain }", "`links`"),
        ("group g(2) { links all; var V = 0; dV/dt = sum(neighbour.V) }", "`other.V`"),
        ("for i in 1..10 { var V = 0 }", "group"),
        ("for i in range(10):", "group"),
        ("while x > 0 { n += 1 }", "group"),
        ("when x > 1 { n += 1 }", "event NAME when"),
        ("every 24 { n += 1 }", "at 0 every 24"),
        ("event e every 24 { n += 1 }", "at 0 every 24"),
        ("event e when dx/dt < 0", "`dx/dt = slope`"),
        ("let y = -dx/dt * 2", "`dx/dt = slope`"),
        ("event e when x' < 0", "`dx/dt = slope`"),
        ("event e when der(x) < 0", "`dx/dt = slope`"),
        ("count m = binomial(2.5, 0.5)", "round"),
        ("param g = normal(1, 0.1)", "per_path"),
    ],
)
def test_one_message_gives_the_way_to_say_it(text, advice):
    with pytest.raises(pdmpdsl.ModelError) as raised:
        pdmpdsl.loads(START + text)
    (found,) = raised.value.diagnostics
    assert found.span.line == 2
    assert advice in found.hint


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("param a [kb] = 3", "kilobarn"),
        ("param a [nt/s] = 3", "nanotonne"),
        ("param a = 3 [bp]", "printer's point"),
        ("param a [pH] = 7", "picohenry"),
        ("var V[10] = 0", "not the size of an array"),
        ("event e at 1 { n = binomial(x, 0.5) }", "round"),
        ("event e at 1 { let half = n / 2; n = binomial(half, 0.5) }", "round"),
    ],
)
def test_what_is_valid_but_unlikely_draws_a_warning(text, warning):
    with pytest.warns(pdmpdsl.ModelWarning, match=f"<string>:2: .*{warning}"):
        pdmpdsl.loads(f"{START}{text}; time [s]")


@pytest.mark.filterwarnings("error")
def test_the_same_words_used_rightly_draw_nothing():
    model = pdmpdsl.loads(
        START + "time [s]; param delay = 1; param dt = 2; param dx = 3; param F [N] = dx/dt\n"
        "event e at delay { n = binomial(round(x) + n, 0.5) }"
    )
    assert model.parameters["F"] == 1.5
