"""Bodies that `after` has delayed."""

import math

import numpy as np
import pytest
from engine_support import ADAPTIVE, EVERY_METHOD, assert_poisson, run

import pdmpdsl
from pdmpdsl import limits

every_method = pytest.mark.parametrize("method", EVERY_METHOD)


@every_method
@pytest.mark.parametrize(
    ("delay", "integral"),
    [("1.5", 2.5), ("exponential(2)", 4 - 2 * (1 - math.exp(-2))), ("uniform(0, 8)", 1), ("0", 4)],
)
def test_delayed_births_are_poisson(method, delay, integral):
    text = f"count n = 0; jump birth @ 5 {{ after {delay} {{ n += 1 }} }}"
    assert_poisson(run(text, 4, method, 0.5, paths=2000, times=[4])["n"][:, 0], 5 * integral)


@every_method
def test_bodies_due_together_run_by_age_before_events_and_output(method):
    text = """count n = 0; var seen = 0
              event third at 0.3 { seen = n }
              event first at 0 { after 0.1 { after 0.2 { n = 10 * n + 2 } }; after 0.3 { n = 1 }
              }"""
    result = run(text, 0.6, method, 0.07, every=0.1)
    assert result["n"][0].tolist() == [0, 0, 0, 12, 12, 12, 12]
    assert result["seen"][0, -1] == 12


@every_method
def test_lets_are_kept_and_the_state_is_read_later(method):
    text = """var x = 0; dx/dt = 1; var old = 0; var now = 0
              event mark at 1, 2 { let was = x; after 5 { old += was; now += x } }"""
    result = run(text, 8, method, 0.25, times=[6.5, 8])
    assert result["old"][0] == pytest.approx([1, 3])
    assert result["now"][0] == pytest.approx([6, 13])


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_long_chain_of_delays_stays_on_the_output_grid(method):
    text = """count n = 0; count seen = 0; event start at 0 { n = 1 }
              event link when n > seen { seen = n; after 0.1 { n += 1 } }"""
    np.testing.assert_array_equal(run(text, 500, method, every=0.1)["n"][0], 1 + np.arange(5001))


def test_many_pending_bodies_run_in_the_order_of_their_times():
    text = """count n = 0; var last = 0; count wrong = 0
              jump make @ 1e5 * (t < 1) { let due = uniform(1, 2)
                  after due - t { n += 1; wrong += due < last; last = due } }"""
    result = run(text, 2, times=[1, 2])
    assert result["n"][0].tolist() == [0, result.jump_counts[0]]
    assert result["wrong"][0, -1] == 0


@pytest.mark.parametrize("delay", ["0", "1e-12", "0.5^n"])
def test_delays_that_accumulate_are_an_error(delay):
    text = f"""count n = 0; count seen = 0; event start at 1 {{ n = 1 }}
               event link when n > seen {{ seen = n; after {delay} {{ n += 1 }} }}"""
    with pytest.raises(pdmpdsl.SimulationError, match=r":2:.*delayed bodies accumulate.*`link`"):
        run(text, 5)


def test_a_negative_delay_and_too_many_pending_are_errors(monkeypatch):
    text = "param d = 1; count n = 0; jump make @ 100 { after d { n += 1 } }"
    with pytest.raises(pdmpdsl.SimulationError, match="delay of `after` in `make` is -1"):
        run(text, 1, params={"d": -1})
    monkeypatch.setattr(limits, "PENDING_BODIES", 20)
    with pytest.raises(pdmpdsl.SimulationError, match="when 20 are pending"):
        run(text, 1)
