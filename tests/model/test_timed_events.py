"""`event NAME at TIMES every PERIOD`, as far as the typed model."""

import pytest

import pdmpdsl
from pdmpdsl.codegen.show import as_latex, as_text
from pdmpdsl.ir.evaluation import evaluate

DOSES = """time [h]
param first [min] = 30; param gap = 24; count n = 0
event dose at first, 8 every
    gap { n += 1 }"""


def test_the_times_are_converted_and_each_repeats():
    model = pdmpdsl.loads(DOSES)
    typed, m = model._typed(), model.module
    (dose,) = typed.events
    assert evaluate(typed, [*dose.times, dose.period], model.parameters) == [0.5, 8, 24]
    due = [k / 2 for k in range(-60, 100) if m.EVENTS[0].when(k / 2, [], [0], m.parameters())]
    assert due == [0.5, 8, 24.5, 32, 48.5]
    assert ", 8 every gap { n = " in as_text(model._symbolic(), "doses")
    assert "every" in as_latex(model._symbolic(), "doses")


def test_a_thousand_times_compile():
    m = pdmpdsl.loads(f"var x = 0; event e at {', '.join(map(str, range(1000)))}").module
    assert m.EVENTS[0].when([0, 500.5, 999], [0], [], m.parameters()).tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ("1, -2", "1:26: error: a time of `e` cannot be negative"),
        ("1 every 0", "1:31: error: the period of `e` must be positive"),
        ("x", "a time of `e` cannot depend on `x`"),
    ],
)
def test_a_wrong_schedule_is_located(schedule, message):
    with pytest.raises(pdmpdsl.ModelError, match=message):
        pdmpdsl.loads(f"var x = 0; event e at {schedule}")


@pytest.mark.parametrize(
    "options", [{"params": {"gap": 0}}, {"params": {"first": -1}}, {"clamp": {"gap": "1 + t"}}]
)
def test_a_run_cannot_make_the_schedule_wrong(options):
    with pytest.raises(pdmpdsl.ModelError, match=r"<string>:3:.* of `dose`"):
        pdmpdsl.simulate(pdmpdsl.loads(DOSES), 1, **options)


def test_the_new_words_are_still_names():
    text = "count at = 0; count every = 0\nevent at when every\nreaction 0 -> 2 every + at @ 1"
    assert pdmpdsl.loads(text).module.TRANSITIONS[0].change == {"every": 2, "at": 1}


def test_timed_events_cannot_accumulate():
    findings = {each.id: each for each in pdmpdsl.check(pdmpdsl.loads(DOSES)).findings}
    assert findings["regular"].verdict == "proved"
