"""The results of groups, on models whose every value is known."""

from functools import cache

import numpy as np
import pytest
from experiment_support import assert_identical, assert_within

import pdmpdsl
from pdmpdsl import Error, loads, simulate, sweep

# Member k rises at the slope k + 1, so it passes 1 at t = 1 / (k + 1), and counts at that rate.
CELLS = """
    param n = 3
    param gain = 1
    var clock = 0
    dclock/dt = 1
    event late when clock >= 1.5
    group cell(n) {
        param slope = gain * (index + 1)
        var x = 0
        var echo = 0
        count hits = 0 in 0 ..
        dx/dt = slope
        jump hit @ slope { hits += 1 }
        event high when x >= 1 { after 2 { echo += slope } }
    }
    group pair(2) {
        var y = index
        channel G(4) { C <-> O @ 1, 1; open O }
        event tick at 0.25 + index / 2 every 1
    }
"""
SLOPES = np.array([1.0, 2, 3])


@cache
def cells():
    return loads(CELLS)


def run(**options):
    return simulate(cells(), 2, **{"paths": 4, "seed": 1, "every": 0.5} | options)


def test_arrays_have_an_axis_of_members():
    result = run(keep_jumps=True)
    expected = np.outer(SLOPES, result.t)
    np.testing.assert_allclose(result["cell.x"], [expected] * 4)
    np.testing.assert_allclose(result["cell[2].x"], [expected[2]] * 4)
    np.testing.assert_allclose(result.mean("cell.x"), expected)
    np.testing.assert_allclose(result.quantile("cell.x", [0.1, 0.9]), [expected] * 2)
    np.testing.assert_allclose(result.std("cell.hits"), result["cell.hits"].std(axis=0, ddof=1))
    np.testing.assert_array_equal(result.final["cell.hits"], result["cell.hits"][..., -1])
    np.testing.assert_allclose(np.ravel(list(result.events["cell.high"][3])), 1 / SLOPES)
    assert result.events["pair[1].tick"][0].tolist() == [0.75, 1.75]
    jumps = result.jumps[1]
    hits = jumps.transition == result.transitions.index("cell.hit")
    counted = np.bincount(jumps.member[hits], minlength=3)
    np.testing.assert_array_equal(
        [counted, jumps["cell.hits"][:, -1]], [result.final["cell.hits"][1]] * 2
    )


def test_a_member_is_recorded_alone():
    alone = run(record="cell[1].hits, pair[1].G")
    assert alone.names == ("cell[1].hits", "pair[1].G.C", "pair[1].G.O")
    assert alone._outcome.paths.values.shape[0] == 3
    np.testing.assert_array_equal(alone["cell[1].hits"], run()["cell.hits"][:, 1])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: run(record="cell[3].x"), "numbered from 0 to 2"),
        (lambda: run()["cell[-1].x"], "numbered from 0 to 2"),
        (lambda: run().events["pair[2].tick"], "numbered from 0 to 1"),
        (lambda: sweep(cells(), 1, {"gain": [1, 2], "n": [2, 3]}), "^`n` cannot be swept"),
        (lambda: run(per_path={"gain": [1, 2, 3, 4], "n": [2, 3, 2, 2]}), "^`n` cannot differ"),
        (lambda: run(initial=run(), params={"n": 2}), "3 members of `cell.x`, not 2"),
        (lambda: run(initial={"cell.hits": [0, -1, 0]}), r"`cell\[1\].hits` the value -1"),
        (lambda: run(initial={"pair.G.O": [4, 3]}), r"`pair\[1\].G` 3 channels"),
        (lambda: run(params={"n": 10_000}, paths=10**5, every=0.001), "single members"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(Error, match=message):
        attempt()


def test_parameters_and_starts_by_member_and_by_path():
    table = np.arange(12.0).reshape(4, 3)
    for options, slopes in [
        ({"params": {"cell.slope": [3, 0, 1]}}, [[3, 0, 1]] * 4),
        ({"per_path": {"gain": [1, 2, 3, 4]}}, np.outer([1, 2, 3, 4], SLOPES)),
        ({"per_path": {"cell.slope": table}}, table),
        ({"per_path": {"cell.slope": table[:, 0]}}, table[:, [0, 0, 0]]),
    ]:
        result = run(initial={"cell.x": [5, 6, 7]}, **options)
        np.testing.assert_allclose(result.final["cell.x"], 2 * np.array(slopes) + [5, 6, 7])
        assert np.all(result.params["cell.slope"] == slopes)


def test_each_member_goes_on_with_its_pending_bodies():
    second = run(initial=run())
    np.testing.assert_allclose(second["cell.echo"][0, :, 1:3], [[0, 1], [2, 2], [3, 3]])
    assert not any(map(len, second.events["cell.high"][0]))


@pytest.mark.parametrize("moments_only", [False, True])
def test_the_summary_has_one_row_for_a_name(moments_only):
    summary = run(paths=2000, moments_only=moments_only).summary()
    hits, high = summary.values["cell.hits"], summary.events["cell.high"]
    assert_within(hits.mean, 4, hits.mean_se)
    assert hits.mean_se == pytest.approx(np.sqrt(12 / 9 / 2000), rel=0.1)
    assert hits.sd == pytest.approx(np.sqrt(4 + 8 / 3), rel=0.05)
    assert (high.count, high.latency) == pytest.approx((3, 1 / 3))
    assert summary.events["pair.tick"].interval == pytest.approx(1)
    assert summary.values["cell[1].x"].mean == pytest.approx(4)
    assert str(summary).count("cell.x") == str(summary).count("cell.high") == 1
    if not moments_only:
        assert summary.events["cell[1].high"].latency == pytest.approx(0.5)


def test_tables_have_a_column_for_the_member():
    result = run(keep_jumps=True)
    values = result.to_pandas().set_index(["path", "member", "t"])
    assert values.loc[(1, 2, 1.5), ["clock", "cell.x"]].tolist() == pytest.approx([1.5, 4.5])
    assert values.loc[(1, 1, 0), "pair.y"] == 1 and np.isnan(values.loc[(1, 2, 0), "pair.y"])
    events = result.to_pandas("events").query("path == 0")
    assert events.query("event == 'cell.high'").member.tolist() == [2, 1, 0]
    assert events.query("event == 'late'").member.tolist() == [-1]
    assert "cell[2].hits" in result.to_pandas("jumps")
    moments = run(moments_only=True).to_pandas().set_index(["member", "t"])
    assert moments.loc[(2, 2), "cell.x_mean"] == pytest.approx(6)


@pytest.mark.parametrize("option", ["keep_jumps", "moments_only"])
def test_files_and_workers(tmp_path, option):
    options = {option: True, "initial": run(paths=1), "paths": 40, "seed": 1, "every": 1}
    result = sweep(cells(), 2, {"gain": [1, 2]}, output=tmp_path / "r.nc", workers=1, **options)
    stored = pdmpdsl.read(tmp_path / "r.nc")
    assert_identical(result, stored)
    assert_identical(result, sweep(cells(), **stored.settings, workers=3))
    np.testing.assert_allclose(stored.mean("cell.x")[1, :, -1], 6 * SLOPES)
    np.testing.assert_array_equal(stored.params["cell.slope"], [SLOPES, 2 * SLOPES])
    name = "cell.x_mean" if option == "moments_only" else "cell.x"
    assert stored.to_xarray()[name].dims[-2:] == ("cell_member", "t")


def test_plots_show_the_members(tmp_path):
    result, file = run(), tmp_path / "figure.svg"
    image, raster = result.plot(file, names="cell.x,cell.high").axes[::2]
    np.testing.assert_array_equal(image.images[0].get_array(), result["cell.x"][0])
    assert raster.lines[0].get_ydata().tolist() == [2, 1, 0]
    (traces,) = result.plot(file, kind="traces", names="cell.x").axes
    assert [line.get_ydata()[-1] for line in traces.lines] == pytest.approx(2 * SLOPES)
    (one,) = result.plot(file, names="cell[1].hits").axes
    np.testing.assert_array_equal([line.get_ydata() for line in one.lines], result["cell[1].hits"])
    with pytest.raises(Error, match="name of a group"):
        result.plot(file, kind="image", names="clock")


def test_converge_covers_groups():
    chain = loads("""
        group cell(3) {
            links chain
            var x = index
            dx/dt = sum(other.x - x) - x^2
            jump kick @ 1 + x { x += 0.5 }
        }
    """)
    report = pdmpdsl.converge(chain, 1, seed=1, methods="trapezoid", steps=0.02 / 2 ** np.arange(5))
    assert report.methods["trapezoid"].observed == pytest.approx(2, abs=0.2)
