"""The extremes between output times, and the values at events."""

import numpy as np
import pytest

import pdmpdsl
from pdmpdsl import Error, loads, simulate

METHODS = [
    {"method": "thinning"},
    {"method": "dopri5"},
    {"method": "radau5", "rtol": 1e-4},
    {"method": "lobatto4", "step": 0.01},
    {"method": "split", "step": 0.01},
]
SAWTOOTH = """
    param top = 1
    var x = 0; dx/dt = 1
    count n = 0
    event full when x >= top { x = -2; n = n + 1; after 0.01 { n = n - 1 } }
"""
CELLS = """
    group cell(3) {
        var x = 0; dx/dt = 1
        count n = 0
        event full when x >= 1 + index { x = 0; n = n + 1 }
    }
"""


def between(fine, every):
    """Give the extremes of finely sampled paths over each `every` samples, with both ends."""
    parts = np.lib.stride_tricks.sliding_window_view(fine, every + 1, axis=-1)[..., ::every, :]
    return parts.min(axis=-1), parts.max(axis=-1)


@pytest.mark.parametrize("method", METHODS, ids=lambda each: each["method"])
def test_they_change_no_path_and_match_fine_samples(method):
    options = {"paths": 3, "seed": 1, **method}
    coarse = simulate("hh_patch", 20, every=5, **options)
    plain = simulate("hh_patch", 20, every=5, extremes=False, **options)
    fine = simulate("hh_patch", 20, every=0.0005, extremes=False, **options)
    for name in coarse.names:
        np.testing.assert_array_equal(coarse[name], plain[name])
    np.testing.assert_array_equal(coarse.jump_counts, plain.jump_counts)
    (least, greatest), (low, high) = coarse.extremes("V"), between(fine["V"], 10_000)
    assert (greatest[:, 1] > coarse["V"][:, :2].max() + 100).all()  # a spike that no sample shows
    for gap in (low - least[:, 1:], greatest[:, 1:] - high):
        assert gap.min() > -1e-7
        assert gap.max() < 0.02  # a jump may leave a corner between two fine samples


@pytest.mark.parametrize("method", ["thinning", "dopri5"])
def test_those_of_counts_are_those_of_the_jumps(method):
    options = {"paths": 2, "seed": 2, "every": 1, "record": ["Na", "K.open"], "method": method}
    watched, kept = (simulate("hh_patch", 4, keep_jumps=x, **options) for x in (False, True))
    for name in watched.names:
        for path, jumps in enumerate(kept.jumps):
            for k in range(1, 5):
                seen = [kept[name][path, k - 1], *jumps[name][(jumps.t > k - 1) & (jumps.t <= k)]]
                assert [side[path, k] for side in watched.extremes(name)] == [min(seen), max(seen)]


def test_a_turning_point_inside_a_step_is_found():
    model = loads("var x = 0; var y = 1; dx/dt = y; dy/dt = -x; let both = x + y")
    result = simulate(model, 21, every=7, record=["x", "both"], rtol=1e-9)
    np.testing.assert_allclose(np.abs(result.extremes("x"))[..., 1:], 1, atol=1e-7)
    np.testing.assert_allclose(np.abs(result.extremes("both"))[..., 1:], 2**0.5, atol=1e-4)


def test_a_formula_is_seen_just_before_a_plain_move():
    model = loads("channel G(1) { O -> C @ 1; open O; init O }; let y = G.open * t")
    result = simulate(model, 50, every=50, paths=5, seed=3, record="y", keep_jumps=True)
    assert list(result.extremes("y")[1][:, 1]) == [jumps.t[0] for jumps in result.jumps]


@pytest.mark.parametrize("method", METHODS, ids=lambda each: each["method"])
def test_both_sides_of_a_reset_and_of_a_delay_are_seen(method):
    result = simulate(loads(SAWTOOTH), 10, every=5, event_values=True, **method)
    np.testing.assert_allclose(np.array(result.extremes("x"))[:, 0, 1:], [[-2, -2], [1, 1]])
    assert list(result.extremes("n")[1][0]) == [0, 1, 1]
    np.testing.assert_allclose(result.events["full"].values["x"][0], 1)


def test_a_stopped_path_keeps_its_peak():
    model = loads("var x = 0; dx/dt = 1; event end when x >= 3 { x = 1; stop }")
    least, greatest = simulate(model, 10, every=5).extremes("x")
    np.testing.assert_allclose([least[0], greatest[0]], [[0, 0, 1], [0, 3, 1]])


def test_in_a_group():
    result = simulate(loads(CELLS), 7.5, times=[0, 7.5], event_values=True)
    np.testing.assert_allclose(result.extremes("cell.x")[1][0, :, 1], [1, 2, 3])
    assert list(result.events["cell.full"].values["cell[2].n"][0][2]) == [0, 1]
    assert result.events["cell.full"].values["cell.x"][0][2].shape == (3, 2)
    with pytest.raises(Error, match=r"record single members, such as `cell\[0\].n`"):
        result.extremes("cell.n")
    alone = simulate(loads(CELLS), 7.5, times=[0, 7.5], record=["cell[1].n", "cell[1].x"])
    assert [alone.extremes(name)[1][0, 1] for name in alone.names] == pytest.approx([3, 2])


def test_a_sweep_stores_them(tmp_path):
    file, over = tmp_path / "saw.nc", {"top": [1, 2]}
    pdmpdsl.sweep(loads(SAWTOOTH), 9, over, paths=2, every=9, event_values=True, output=file)
    stored = pdmpdsl.read(file)
    np.testing.assert_allclose(stored.extremes("x")[1][..., 1], [[1, 1], [2, 2]])
    np.testing.assert_allclose(stored[1].extremes("x")[1][..., 1], 2)
    np.testing.assert_allclose(stored.events["full"].values["x"][1, 0], [2, 2])
    assert list(stored.to_pandas("events")) == ["top", "path", "t", "event", "x", "n"]


def test_large_ensembles_follow_none_unless_asked():
    options = {"paths": 21, "seed": 1, "every": 1}
    with pytest.raises(Error, match="`extremes=True`"):
        simulate("hh_patch", 2, **options).extremes("V")
    one, two = (simulate("hh_patch", 2, extremes=True, workers=n, **options) for n in (1, 2))
    np.testing.assert_array_equal(one.extremes("V"), two.extremes("V"))
    with pytest.raises(Error, match="`event_values=True`"):
        one.events["spike"].values  # noqa: B018
    with pytest.raises(Error, match="cannot go with `extremes`"):
        simulate("hh_patch", 2, extremes=True, moments_only=True)
