"""Events that wait for time, or for the time since a body noted it."""

import operator

import pytest
from engine_support import run
from hypothesis import assume, given, settings
from hypothesis import strategies as st

NAMES = ("a", "b", "n")
UNTIL = 12.5
SIGNS = {">": operator.gt, ">=": operator.ge, "<": operator.lt}
JOINS = {"and": all, "or": any}


def test_a_strict_timer_keeps_ticking_beside_another_event():
    text = "var last = 0\nevent tick when t - last > 0.1 { last = t }\nevent late when t > 9"
    assert run(text, 0.55).events["tick"][0] == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5])


def test_a_body_that_makes_its_own_strict_condition_surer_fires_once():
    text = "var last = 0\nevent tick when t - last > 1 { last = -5 }\nevent late when t > 9"
    assert run(text, 3).events["tick"][0] == pytest.approx([1])


def exactly(events):
    """Give the times of each event, by arithmetic in whole numbers: every threshold falls on one.

    Give None if they cascade without end, or a condition fails for no more than an instant.
    """
    state, log = dict.fromkeys(NAMES, 0), [[] for _ in events]

    def truths(t):
        values = {"t": t, "t - a": t - state["a"], "t - b": t - state["b"], "n": state["n"] + 0.5}
        return [
            JOINS[join](SIGNS[sign](values[left], level) for left, sign, level in terms)
            for terms, join, _ in events
        ]

    for t in range(1, int(UNTIL) + 1):
        due, held = set(), truths(t - 0.5)
        held_after = held
        for _ in range(100):
            now, after = truths(t), truths(t + 0.5)
            if any(a and c and not b for a, b, c in zip(held, now, after, strict=True)):
                return None
            due |= {at for at, is_true in enumerate(after) if is_true and not held_after[at]}
            held, held_after = now, after
            if not due:
                break
            due.remove(at := min(due))
            log[at].append(t)
            for name, shift in events[at][2].items():
                state[name] = state[name] + 1 if name == "n" else t + shift
        else:
            return None
    return log


def written(events, tick):
    """Write the model with a unit of time of `tick`. A count is compared between its values."""

    def term(left, sign, level):
        return f"n {sign} {level - 0.5}" if left == "n" else f"{left} {sign} {level} * {tick}"

    def statement(name, shift):
        return "n += 1" if name == "n" else f"{name} = t + ({shift}) * {tick}"

    lines = [f"var {name} = 0" for name in NAMES]
    for at, (terms, join, body) in enumerate(events):
        action = "{ " + "; ".join(statement(*each) for each in body.items()) + " }"
        condition = f" {join} ".join(term(*each) for each in terms)
        lines.append(f"event e{at} when {condition} {action * bool(body)}")
    return "\n".join(lines)


TERMS = st.tuples(
    st.sampled_from(["t - a", "t - b", "t", "n"]), st.sampled_from(list(SIGNS)), st.integers(1, 4)
)
EVENTS = st.tuples(
    st.lists(TERMS, min_size=1, max_size=2),
    st.sampled_from(list(JOINS)),
    st.dictionaries(st.sampled_from(NAMES), st.sampled_from([0, -1, -2, 1]), max_size=2),
)


@pytest.mark.filterwarnings("ignore:.*already holds")
@settings(max_examples=60)
@given(st.lists(EVENTS, min_size=1, max_size=4), st.sampled_from([1, 0.1, 0.001]))
def test_timers_fire_as_in_exact_arithmetic(events, tick):
    assume((expected := exactly(events)) is not None)
    result = run(written(events, tick), UNTIL * tick)
    for at, times in enumerate(expected):
        assert result.events[f"e{at}"][0] / tick == pytest.approx(times)


@pytest.mark.parametrize("rest", ["", "event late when t > 9"])
@pytest.mark.parametrize("condition", ["x == 2", "x > 2", "x >= 2", "x <= 2", "mod(x, 3) <= 2"])
def test_a_run_that_is_continued_from_a_threshold_has_the_events_of_a_long_one(condition, rest):
    text = f"var x = 0; dx/dt = 1\nevent e when {condition}\n{rest}"
    first = run(text, 2)
    joined = [*first.events["e"][0], *2 + run(text, 2.5, initial=first).events["e"][0]]
    assert joined == pytest.approx(run(text, 4.5).events["e"][0].tolist())
