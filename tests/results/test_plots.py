import numpy as np
import pytest
from experiment_support import model
from matplotlib import pyplot

import pdmpdsl
from pdmpdsl import Error, ModelWarning, simulate, sweep
from pdmpdsl.results.plots.style import label


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def test_traces_have_units_and_counts_are_steps_at_their_jumps():
    result = simulate(model("gate"), 9, record="I,G.open", keep_jumps=True, seed=1, every=3)
    figure = result.plot()
    current, count = figure.axes
    assert figure is pyplot.gcf()
    assert (current.get_ylabel(), count.get_xlabel()) == ("I (pA)", "time (ms)")
    assert count.lines[0].get_drawstyle() == "steps-post"
    assert set(result.jumps[0].t) < set(count.lines[0].get_xdata())


def test_a_long_trace_hides_no_spike():
    result = simulate("hh_patch", 2000, seed=1, record="V")
    trace, raster = result.plot(names=["V", "spike"]).axes
    times, values = trace.lines[0].get_data()
    spikes = result.events["spike"][0]
    assert all(values[np.abs(times - t) <= 2].max() >= 60 for t in spikes)
    assert (result["V"] >= 60).sum() < 0.7 * len(spikes)
    heights = raster.get_gridspec().get_height_ratios()
    assert heights[1] <= heights[0] / 4


def test_brief_openings_are_drawn_however_many_there_are():
    brief = pdmpdsl.loads("channel G(1) { C <-> O @ 1, 1e7; open O }")
    result = simulate(brief, 1e5, seed=1, keep_jumps=True)
    assert result["G.open"].max() == 0
    assert result.plot().axes[0].lines[0].get_ydata().sum() == 1000


def test_an_image_hides_no_spike():
    cells = "group cell(2) { var x = 0; dx/dt = 1; event top when x >= 2 + index { x = 0 } }"
    image = simulate(pdmpdsl.loads(cells), 13, every=6.5).plot(kind="image").axes[0].images[0]
    np.testing.assert_allclose(image.get_array(), [[0, 2, 2], [0, 3, 3]])


def test_a_plot_of_samples_alone_says_so():
    def remark(**options):
        return simulate(model("gate"), 9, seed=1, **options).plot().axes[0].get_title("right")

    assert remark() == ""
    assert remark(extremes=False) == "at the output times only"
    assert remark(every=3).startswith("shaded")


def test_many_paths_give_bands_and_a_raster():
    result = simulate(model("poisson"), 2, paths=60, seed=1)
    band, raster = result.plot(names=["n", "third"]).axes
    np.testing.assert_array_equal(band.lines[0].get_ydata(), result.mean("n"))
    assert len(band.collections) == 2
    np.testing.assert_array_equal(
        raster.lines[0].get_xdata(), np.concatenate(result.events["third"])
    )


def test_a_sweep_is_drawn_against_its_parameter():
    result = sweep(model("poisson"), 1, {"rate": [100, 1, 10]}, paths=50, seed=1)
    fraction, latency, _ = result.plot(names="third").axes
    found = result.summary().events["third"]
    np.testing.assert_array_equal(fraction.lines[0].get_ydata(), found.fraction[[1, 2, 0]])
    assert "latency" in latency.get_ylabel() and latency.get_xscale() == "log"


def test_histograms_hold_all_the_probability_and_all_the_stays():
    result = simulate(model("gate"), 50, paths=40, keep_jumps=True, seed=1)
    heights, edges, _ = result.plot(kind="histogram").axes[0].patches[0].get_data()
    assert edges.tolist() == [-0.5, 0.5, 1.5]
    assert heights[1] == pytest.approx(result.mean("G.open")[-1])
    stays = result.plot(kind="dwell").axes[0].patches[0].get_data().values
    assert stays.sum() == len(result.dwell_times("G.open"))


@pytest.mark.parametrize(
    ("suffix", "start", "points", "options"),
    [
        ("png", b"\x89PNG", 2, {"moments_only": True}),
        ("pdf", b"%PDF", 13, {}),
        ("svg", b"<?xml", 3, {}),
    ],
)
def test_saving_opens_no_window(tmp_path, suffix, start, points, options):
    file = tmp_path / f"figure.{suffix}"
    sweep(model("gate"), 1, {"V": range(points)}, paths=3, every=0.1, **options).plot(
        file, kind="bands"
    )
    assert file.read_bytes().startswith(start)
    assert not pyplot.get_fignums()


def test_what_cannot_be_drawn_is_explained(tmp_path):
    result = simulate(model("integrator"), 1)
    for options, message in [
        ({"kind": "raster"}, "nothing to draw"),
        ({"kind": "sweep"}, "needs the result of a sweep"),
        ({"kind": "bursts"}, "needs the critical `gap`"),
        ({"kind": "duration"}, "two events"),
        ({"start": 1}, "takes a `start`"),
        ({"kind": "band"}, "did you mean `bands`"),
        ({"names": "X"}, "did you mean `x`"),
        ({"file": tmp_path / "figure.doc"}, "must end in"),
    ]:
        with pytest.raises(Error, match=message):
            result.plot(**options)


def test_a_large_model_shows_its_first_panels_and_says_so():
    result = simulate(pdmpdsl.loads("\n".join(f"var x{k} = {k}" for k in range(13))), 1)
    with pytest.warns(ModelWarning, match="first 12 of 13"):
        assert len(result.plot().axes) == 12


@pytest.mark.parametrize(
    ("unit", "shown"),
    [("uA/cm^2", "µA/cm²"), ("MOhm", "MΩ"), ("1/(uM*ms)", "1/(µM·ms)"), ("$", r"\$")],
)
def test_units_are_typeset(unit, shown):
    assert label("x", unit) == f"x ({shown})"
