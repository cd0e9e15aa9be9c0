"""SBML's rules for events that fire at the start, together, or because of one another."""

import pytest
from importers import samples as s
from pytest import approx

import pdmpdsl

XY = s.variable("x", 1), s.variable("y", 2)


@pytest.mark.parametrize(("trigger_values", "expected"), [(True, [2, 1]), (False, [2, 2])])
@pytest.mark.parametrize("at_start", [False, True])
def test_which_values_simultaneous_events_read(solved, at_start, trigger_values, expected):
    trigger = "time >= 0" if at_start else "time >= 1"
    options = {"at_start": at_start, "trigger_values": trigger_values}
    swap = (
        s.event("a", trigger, {"x": "y"}, **options),
        s.event("b", trigger, {"y": "x"}, **options),
    )
    assert list(solved(s.sbml(*XY, *swap), [0 if at_start else 1], "x", "y")[:, 0]) == expected


@pytest.mark.parametrize(("persistent", "y"), [(True, 7), (False, 2)])
@pytest.mark.parametrize("at_start", [False, True])
def test_an_event_that_is_not_persistent_can_be_cancelled(solved, at_start, persistent, y):
    trigger = f"time >= {int(not at_start)} && x < 2"
    first = s.event("a", trigger, {"x": "5"}, at_start)
    second = s.event("b", trigger, {"y": "7"}, at_start, persistent)
    assert list(solved(s.sbml(*XY, first, second), [2], "x", "y")[:, 0]) == [5, y]


def test_an_uncancelled_event_takes_effect_at_a_crossing(solved):
    events = (
        s.event("a", "time > 9", {"x": "0"}),
        s.event("b", "x > 2", {"y": "x"}, persistent=False),
    )
    assert solved(s.sbml(*XY, s.rate("x", "1"), *events), [3], "y")[0] == approx([2])


def test_only_a_trigger_that_starts_false_fires_at_the_start(solved):
    events = s.event("a", "x > 0", {"x": "5"}), s.event("b", "y > 0", {"y": "7"}, at_start=True)
    assert solved(s.sbml(*XY, *events), [0, 1], "x", "y").tolist() == [[1, 1], [7, 7]]


def test_a_trigger_that_turns_true_just_after_the_start(solved):
    xml = s.sbml(*XY, s.event("a", "time > 0", {"x": "x + 1"}, at_start=True))
    assert solved(xml, [1e-9, 1], "x").tolist() == [[2, 2]]


def test_events_at_the_start_follow_the_parameters(solved):
    dose = s.event("dose", "time >= at", {"x": "x + 10"}, at_start=True)
    xml = s.sbml(*XY, s.parameter("at", 1), dose)
    assert solved(xml, [0, 2], "x").tolist() == [[1, 11]]
    assert solved(xml, [0, 2], "x", params={"at": 0}).tolist() == [[11, 11]]


def cascade(at):
    return s.sbml(
        *XY,
        s.variable("double"),
        s.parameter("at", at),
        s.rule("double", "2 * x"),
        s.event("second", "double > 10", {"y": "y + double"}),
        s.event("first", "time >= at", {"x": "6"}, at_start=True),
    )


@pytest.mark.parametrize("at", [0, 1])
def test_one_event_sets_off_another(solved, at):
    assert solved(cascade(at), [at, 2], "x", "y").tolist() == [[6, 6], [14, 14]]


def test_a_cascade_at_the_start_follows_the_parameters(solved):
    assert solved(cascade(1), [0], "y", params={"at": 0}).tolist() == [[14]]


def test_an_endless_cascade_at_the_start_stops_the_run(solved):
    events = s.event("a", "x > 0", {"x": "-1"}, True), s.event("b", "x < 0", {"x": "1"})
    with pytest.raises(pdmpdsl.SimulationError, match="accumulate"):
        solved(s.sbml(*XY, *events), [1], "x")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("at_start", "expected"), [(True, [2, 3]), (False, [1, 2])])
def test_a_trigger_that_time_makes_hold_at_the_start_draws_no_warning(solved, at_start, expected):
    dose = s.event("dose", "sin(time) >= 0", {"x": "x + 1"}, at_start)
    assert solved(s.sbml(*XY, dose), [0, 7], "x").tolist() == [expected]


def tagged(tag, formula):
    return f"<{tag}>{s.math(formula)}</{tag}>"


@pytest.mark.parametrize(("trigger_values", "y"), [(True, 2), (False, 4)])
@pytest.mark.parametrize("persistent", [True, False])
def test_which_values_a_delayed_event_reads(solved, trigger_values, y, persistent):
    late = s.event(
        "e", "x > 2", {"y": "10 * x"}, False, persistent, trigger_values, tagged("delay", "x")
    )
    assert solved(s.sbml(*XY, s.rate("x", "1"), late), [2.9, 3.1], "y")[0] == approx([2, 10 * y])


@pytest.mark.parametrize(("persistent", "y"), [(True, 4), (False, 3)])
def test_a_trigger_that_fails_cancels_only_what_it_had_delayed(solved, persistent, y):
    trigger, delay = "(time >= 1 && time < 2) || time >= 3", tagged("delay", "3")
    late = s.event("e", trigger, {"y": "y + 1"}, False, persistent, False, delay)
    assert solved(s.sbml(*XY, late), [7], "y").tolist() == [[y]]


def test_a_trigger_reads_the_state_before_a_delayed_event_of_its_instant(solved):
    late = s.event("late", "time >= 1", {"x": "5"}, more=tagged("delay", "1"))
    xml = s.sbml(*XY, late, s.event("copy", "time >= 2", {"y": "x"}))
    assert solved(xml, [3], "x", "y").tolist() == [[5], [1]]


def digits(*priorities):
    """Events that each append their number to `x`, and lower `y`."""
    options = {"trigger_values": False}
    events = (
        s.event(f"e{k}", "time >= 1", {"x": f"10 * x + {k}", "y": "y - 2"}, more=more, **options)
        for k, more in enumerate((tagged("priority", p) for p in priorities), 1)
    )
    return s.sbml(*XY, *events)


@pytest.mark.parametrize(
    ("priorities", "order"),
    [(("1", "3", "2"), 1231), (("y", "3", "1"), 1231), (("y", "0", "1"), 1132)],
)
def test_priorities_are_evaluated_again_after_each_event(solved, priorities, order):
    assert solved(digits(*priorities), [2], "x").tolist() == [[order]]


@pytest.mark.parametrize("priorities", [("1", "1", "0"), ("time", "1", "0")])
def test_equal_priorities_are_decided_by_lot(imported, priorities):
    result = pdmpdsl.simulate(pdmpdsl.loads(imported(digits(*priorities))), 2, paths=1600, seed=1)
    assert set(result["x"][:, -1]) == {1123, 1213}
    assert (result["x"][:, -1] == 1123).mean() == approx(0.5, abs=4 * 0.5 / 40)


def test_a_second_trigger_before_the_effect_is_not_lost(solved):
    flicker = [
        s.event(f"set{k}", "time >= 1", {"x": value}) for k, value in enumerate(("5", "0", "5"))
    ]
    with pytest.raises(pdmpdsl.SimulationError, match="counted_pending"):
        solved(s.sbml(*XY, *flicker, s.event("counted", "x > 2", {"y": "y + 1"})), [2], "y")


def test_resizing_a_compartment_keeps_amounts(solved):
    xml = s.sbml(
        s.compartment(size=2, constant=False),
        *(s.species(key, concentration=3, substance=False) for key in ("kept", "set", "ruled")),
        s.rate("ruled", "1"),
        s.event("shrink", "time >= 1", {"cell": "0.5", "set": "10"}),
    )
    assert solved(xml, [1], "kept", "set", "ruled")[:, 0] == approx([6, 20, 8])


def test_a_ruled_concentration_cannot_be_assigned_with_its_compartment(solved):
    xml = s.sbml(
        s.compartment(size=2, constant=False),
        s.species("ruled", concentration=3, substance=False),
        s.rate("ruled", "1"),
        s.event("shrink", "time >= 1", {"cell": "0.5", "ruled": "10"}),
    )
    with pytest.raises(pdmpdsl.ModelError, match=r'<event id="shrink">.*which comes first'):
        solved(xml, [1], "ruled")
