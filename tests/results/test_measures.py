"""Rates, intervals, bursts, spectra and fluctuations against their closed forms."""

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import integrate, stats

import pdmpdsl
from pdmpdsl import Error, loads, simulate, sweep
from pdmpdsl.results.q_matrix import dwell_density

GATE = "param N = 1; param shut = 4; channel G(N) { C <-> O @ 1, shut; open O }"
# Every fourth arrival: a renewal process with a gamma law, of mean 1 and CV 1/2.
GAMMA = """
    param end = 0
    count n = 0
    jump arrive @ 4 { n += 1 }
    jump die @ end { stop }
    event half when n >= 1
    event full when n >= 4 { n = 0 }
"""


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def assert_within(value, expected, error):
    assert abs(value - expected) < 4 * error


def assert_errors_fit(values, errors):
    """The claimed errors are within a third of the scatter of independent runs."""
    assert 0.75 < np.sqrt(np.mean(np.square(errors))) / np.std(values, ddof=1) < 1.33


@pytest.mark.parametrize("paths", [1, 100])
def test_the_rate_and_the_cv_of_a_gamma_process(paths):
    until = 50_000 / paths
    found = simulate(loads(GAMMA), until, paths=paths, seed=1, times=[]).summary().events["full"]
    assert_within(found.rate, 1 - 3 / 8 / until, found.rate_se)
    assert_within(found.cv, 0.5, found.cv_se)
    assert found.rate_se == pytest.approx(0.5 / 50_000**0.5, rel=0.25)


def test_running_moments_give_the_same_rate_and_cv(tmp_path):
    options = {"paths": 9000, "seed": 1, "times": [], "params": {"end": 0.2}}
    kept = simulate(loads(GAMMA), 8, **options)
    simulate(loads(GAMMA), 8, moments_only=True, output=tmp_path / "m.nc", **options)
    found = kept.summary().events["full"]
    assert vars(pdmpdsl.read(tmp_path / "m.nc").summary().events["full"]) == pytest.approx(
        vars(found)
    )
    counts, ran = np.array(list(map(len, kept.events["full"]))), np.fmin(kept.stop_times, 8)
    assert found.rate == pytest.approx(counts.sum() / ran.sum())
    assert found.rate_se == pytest.approx(stats.sem(counts - found.rate * ran) / ran.mean())
    assert found.silent == (counts == 0).sum()
    assert f"full leave out {found.silent:,.0f} of 9,000 paths" in repr(kept)


def test_the_summary_gives_true_extremes_or_says_that_they_are_sampled():
    model = loads("var x = 0; dx/dt = 1; event top when x >= 42 { x = 0 }; let y = x^2")
    followed, sampled = (simulate(model, 100, every=50, extremes=x) for x in (True, False))
    found = followed.summary().values["x"]
    assert (found.max, found.greatest) == pytest.approx((16, 42))
    assert "42" in repr(followed).splitlines()[4] and "sampled" not in repr(followed)
    assert "sampled at the output times" in repr(sampled)
    assert "of y are sampled at every step" in repr(simulate(model, 100, record="x,y"))


def test_the_time_from_one_event_to_another():
    result = simulate(loads(GAMMA), 1000, paths=3, seed=1)
    assert (
        stats.kstest(result.intervals("half", to="full"), stats.gamma(3, scale=1 / 4).cdf).pvalue
        > 1e-4
    )
    own = np.concatenate([np.diff(times) for times in result.events["full"]])
    np.testing.assert_array_equal(result.intervals("full"), own)
    assert result.plot(kind="intervals", names="full").axes[0].patches[
        0
    ].get_data().values.sum() == len(own)


def test_a_group_pairs_each_members_own_events():
    model = loads("""
        group cell(2) {
            var x = 0; dx/dt = 1
            event up when x >= 0.5
            event top when x >= 1 + index { x = 0 }
        }
    """)
    result = simulate(model, 4.2)
    assert result.intervals("cell.up", "cell.top") == pytest.approx([0.5] * 4 + [1.5] * 2)
    assert result.summary().events["cell.top"].rate == pytest.approx(3 / 4.2)


def test_survival_allows_for_paths_that_stop():
    result = simulate(loads(GAMMA), 0.5, paths=4000, seed=1, params={"end": 4}, times=[])
    times, share = result.plot(kind="survival", names="half").axes[0].lines[0].get_data()
    assert np.abs(share - np.exp(-4 * times))[times < 0.25].max() < 4 * 0.012


def test_the_receptor_has_its_published_dwell_times(tmp_path):
    simulate("nicotinic_receptor", 2e7, seed=1, keep_jumps=True, output=tmp_path / "r.nc")
    result, times = pdmpdsl.read(tmp_path / "r.nc"), np.geomspace(1e-7, 2e5, 80)
    panels = result.plot(kind="dwell").axes
    for axes, level, mean in zip(panels, (None, 0), (1.8765, 992.7), strict=True):
        stays = result.dwell_times("receptor.open", level)
        assert_within(stays.mean(), mean, stats.sem(stays))
        density = dwell_density(result._outcome, "receptor.open", 0, times, shut=level == 0)
        assert integrate.trapezoid(times**2 * density, np.log(times)) == pytest.approx(
            mean, rel=1e-4
        )
        counts, edges, _ = axes.patches[0].get_data()
        x, y = axes.lines[0].get_data()
        so_far = integrate.cumulative_trapezoid(y, np.log(x), initial=0) / np.log(
            edges[1] / edges[0]
        )
        expected = np.diff(np.interp(np.log(edges), np.log(x), so_far))
        misfit = ((counts - expected) ** 2 / expected)[expected > 5]
        assert stats.chi2.sf(misfit.sum(), len(misfit)) > 1e-4


def test_an_exact_density_is_drawn_only_where_the_rates_are_constant():
    def curves(**options):
        result = simulate(loads(GATE), 50, seed=1, keep_jumps=True, **options)
        return len(result.plot(kind="dwell").axes[0].lines)

    assert curves(clamp={"shut": 2}) == 1
    assert curves(clamp={"shut": "2 + pulse(1, 9)"}) == 0
    assert curves(per_path={"shut": [2, 3]}) == 0


def test_the_bursts_of_a_two_state_channel():
    result = sweep(loads(GATE), 5000, {"shut": [4, 8]}, paths=2, seed=1, keep_jumps=True)
    openings, brief = np.exp(1), 1 - 1 / np.expm1(1)  # the mean of the shut times below 1
    for found, rate in zip(result.bursts("G.open", gap=1), (4, 8), strict=True):
        for sample, mean in (
            (found.openings, openings),
            (found.open_times, openings / rate),
            (found.lengths, openings / rate + (openings - 1) * brief),
        ):
            assert_within(sample.mean(), mean, stats.sem(sample))


@pytest.mark.parametrize(("paths", "until"), [(1, 4000), (40, 100)])
def test_a_two_state_channels_spectrum_is_its_lorentzian(paths, until):
    result = simulate(loads(GATE), until, paths=paths, seed=1, every=0.01)
    found = result.spectrum("G.open", segment=20)
    folded = found.frequency + np.arange(-200, 201)[:, None] / 0.01  # sampling adds the aliases
    lorentzian = (4 * 0.2 * 0.8 / 5 / (1 + (2 * np.pi * folded / 5) ** 2)).sum(axis=0)
    scores = (found.density - lorentzian) / found.density_se
    assert np.mean(found.density / lorentzian) == pytest.approx(1, abs=0.06)
    assert np.abs(scores).max() < 6
    assert 0.7 < np.std(scores) < 1.3


def test_fluctuation_analysis_recovers_the_unitary_current_and_the_channels():
    result = simulate(
        "ampa", 8, paths=10_000, seed=1, every=0.1, record="I", params={"release": 10}
    )
    found = result.fluctuations("I")
    assert_within(found.unitary, 5e-3 * -70, found.unitary_se)
    assert_within(found.channels, 100, found.channels_se)
    assert found.unitary_se < 0.005 and found.channels_se < 10


def test_the_errors_of_fluctuation_analysis_fit_its_scatter():
    model = loads("channel G(20) { C <-> O @ 4, 1; open O; init C }")
    runs = (simulate(model, 1, paths=200, seed=k, every=0.1, workers=1) for k in range(40))
    found = [run.fluctuations("G.open") for run in runs]
    assert_errors_fit([x.unitary for x in found], [x.unitary_se for x in found])
    bends = np.array([1 / x.channels for x in found])  # in which the interval is symmetric
    assert_errors_fit(bends, (bends - [1 / (x.channels + 2 * x.channels_se) for x in found]) / 2)


def test_measures_that_would_mislead_are_refused():
    gate, stopping = loads(GATE), simulate(loads(GAMMA), 50, params={"end": 1}, seed=1)
    for measure, message in [
        (lambda: simulate(gate, 9, times=np.arange(10) ** 0.5).spectrum("G.open"), "evenly spaced"),
        (lambda: simulate(gate, 9).spectrum("G.open", segment=20), "`segment` must lie between"),
        (lambda: simulate(gate, 9).spectrum("G.open", start=10), "none from 10 on"),
        (lambda: stopping.spectrum("n"), "stopped early"),
        (lambda: simulate(gate, 9).fluctuations("G.open"), "at least 4 paths"),
        (lambda: simulate(gate, 9).bursts("G.open", 1), "`keep_jumps=True`"),
        (lambda: stopping.intervals("ful"), "did you mean `full`"),
    ]:
        with pytest.raises(Error, match=message):
            measure()
