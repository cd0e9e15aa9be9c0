"""Each bundled model against what is known of it. Tolerances are four standard errors."""

import shlex
from functools import cache

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import pdmpdsl
from pdmpdsl.cli import main
from pdmpdsl.loading.gallery import bundled_models

SMALLEST_P_VALUE = 1e-4

# For each model: a time by which it has done something, and what to compare then.
PROBES = {
    "ampa": (3, "AMPA.open"),
    "axon": (1, "near"),
    "bursting_gene": (2, "protein"),
    "calcium_bk": (40, "V"),
    "calcium_puff": (0.05, "receptor[0].subunit.S000"),
    "delayed_gene": (50, "P"),
    "dendrite": (1, "soma"),
    "depressing_synapse": (63, "g"),
    "diffusion_grid": (5, "centre"),
    "dividing_cell": (3, "protein"),
    "hawkes": (5, "N"),
    "hh_patch": (2.5, "V"),
    "inhibitory_network": (8, "average"),
    "morris_lecar": (150, "V"),
    "nicotinic_receptor": (5, "receptor.open"),
    "resurgent_na": (5.05, "Na.open"),
    "riedler_p1": (2.5, "V"),
    "riedler_p2": (0.2, "V"),
    "shot_noise_lif": (60, "V"),
    "tcp": (40, "W"),
    "telegraph_gene": (3, "x"),
}
SMALLER = {"resurgent_na": {"N": 20}, "riedler_p2": {"N_Na": 300}}
SMALLER["axon"] = {"compartments": 3, "diameter": 0.1, "length": 30}
SMALLER["calcium_puff"] = {"receptors": 3}
SMALLER["nicotinic_receptor"] = {"N": 20, "A": 3}
SMALLER["dendrite"] = {"input_rate": 500}
SMALLER["diffusion_grid"] = {"side": 3, "width": 6, "released": 30}
SMALLER["inhibitory_network"] = {"cells": 5, "inhibition": 5}

load = cache(pdmpdsl.load)


def final(name, until, record, paths=4000, seed=1, **options):
    result = pdmpdsl.simulate(
        load(name), until, paths=paths, seed=seed, times=[until], record=[record], **options
    )
    return result[record][:, 0]


def assert_mean(samples, expected):
    assert abs(np.mean(samples) - expected) < 4 * stats.sem(samples)


def generator(name, **params):
    """One channel's rate matrix, in a model that has nothing but that channel."""
    module = load(name).module
    rates = module.rates(0, [], np.ones(len(module.COUNTS)), module.parameters(**params))
    matrix = np.zeros((len(module.COUNTS),) * 2)
    for transition, rate in zip(module.TRANSITIONS, rates, strict=True):
        source = module.COUNTS.index(transition.reactants[0][0])
        for state, step in transition.change.items():
            matrix[source, module.COUNTS.index(state)] += step * rate
    return matrix


def test_every_bundled_model_is_probed():
    assert set(PROBES) == set(bundled_models())


@pytest.mark.parametrize("name", PROBES)
def test_the_command_in_the_description_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = shlex.split(load(name).description.splitlines()[-1])
    assert command[:3] == ["pdmpdsl", "run", name]
    assert main(command[1:]) == 0
    assert (tmp_path / command[-1]).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", PROBES)
def test_the_exact_methods_agree_in_law(name):
    options = {"paths": 400, "params": SMALLER.get(name)}
    reference = final(name, *PROBES[name], method="dopri5", **options)
    assert np.std(reference) > 0
    for seed, method in enumerate(("auto", "thinning"), start=2):
        samples = final(name, *PROBES[name], method=method, seed=seed, **options)
        # Rounding keeps an atom of the law, such as a path with no jump, one value in each method.
        agreement = stats.ks_2samp(samples.round(3), reference.round(3), method="asymp")
        assert agreement.pvalue > SMALLEST_P_VALUE, method


@pytest.mark.parametrize(
    ("name", "params", "state", "probability"),
    [
        ("resurgent_na", {"V_hold": -80}, "Na.O", 2.726575e-07),
        ("resurgent_na", {"V_hold": -30}, "Na.O", 4.635406e-03),
        ("resurgent_na", {"V_hold": 0}, "Na.O", 4.001410e-03),
        ("ampa", {"ambient": 0.01}, "AMPA.O", 1.346901e-03),
        ("ampa", {"ambient": 1}, "AMPA.O", 1.052962e-01),
    ],
)
def test_stationary_open_probabilities(name, params, state, probability):
    (law,) = linalg.null_space(generator(name, **params).T).T
    index = load(name).module.COUNTS.index(state)
    assert law[index] / law.sum() == pytest.approx(probability, rel=1e-6)


def test_resurgent_channels_stay_in_their_stationary_law():
    opened = final("resurgent_na", 1, "Na.open", paths=1000, params={"V_hold": -30, "N": 100})
    assert_mean(opened, 100 * 4.635406e-03)


def test_ampa_receptors_follow_the_matrix_exponential_through_the_pulse():
    law = linalg.expm(generator("ampa", ambient=1))[0] @ linalg.expm(2 * generator("ampa"))
    expected = 100 * law[load("ampa").module.COUNTS.index("AMPA.O")]
    assert_mean(final("ampa", 4, "AMPA.open", 1000), expected)
    assert final("ampa", 4, "AMPA.open", 1, method="mean") == pytest.approx(expected, rel=1e-5)


def assert_binomial(samples, size, probability):
    assert_mean(samples, size * probability)
    assert_mean((samples - size * probability) ** 2, size * probability * (1 - probability))


def test_morris_lecar_channels_at_a_held_voltage():
    opened = final("morris_lecar", 400, "K.open", paths=1000, clamp={"V": "20"})
    assert_binomial(opened, 40, (1 + np.tanh(18 / 30)) / 2)


def test_bk_channels_at_held_voltage_and_calcium():
    opening = 0.48 / (1 + 0.18 * np.exp(-2 * 0.84 * 20 / 25.26) / 0.005)
    closing = 0.28 / (1 + 0.005 / (0.011 * np.exp(-2 * 20 / 25.26)))
    opened = final("calcium_bk", 10, "BK.open", clamp={"V": "20", "Ca": "0.005"})
    assert_binomial(opened, 50, opening / (opening + closing))


@pytest.mark.parametrize(
    ("name", "record", "law"),
    [
        ("telegraph_gene", "x", stats.beta(0.5, 0.8, scale=100)),
        ("bursting_gene", "protein", stats.gamma(3, scale=20)),
    ],
)
def test_stationary_laws_of_the_genes(name, record, law):
    assert stats.kstest(final(name, 20, record), law.cdf).pvalue > SMALLEST_P_VALUE


def test_tcp_window_moments():
    window = final("tcp", 200, "W")
    k = np.arange(1, 30)
    mean = np.sqrt(2 / np.pi / 0.01) * np.prod((1 - 0.25**k) / (1 - 2 * 0.25**k))
    assert mean == pytest.approx(13.0983, abs=1e-4)
    assert_mean(window, mean)
    assert_mean(window**2, 2 / 0.01)


def test_shot_noise_firing_rate():
    def integrand(c):
        return (1 - c) ** 8 * (np.exp(10 * c) / (1 - c) - np.exp(5 * c)) / c

    rate = 1 / (20 * integrate.quad(integrand, 0, 1)[0])
    spikes = pdmpdsl.simulate(load("shot_noise_lif"), 2200, paths=400, seed=1).events["spike"]
    assert_mean([np.sum(times > 200) / 2000 for times in spikes], rate)


def test_hawkes_mean_intensity_and_count():
    limit, gap, until = 0.5 * 2 / 0.8, 0.8, 3
    intensity = limit + (0.5 - limit) * np.exp(-gap * until)
    count = limit * until + (0.5 - intensity) / gap
    for record, expected in ("intensity", intensity), ("N", count):
        assert_mean(final("hawkes", until, record), expected)
        mean = final("hawkes", until, record, 1, method="mean")
        assert mean == pytest.approx(expected, rel=1e-6)


def test_mean_morris_lecar_is_the_textbook_oscillator():
    def flow(t, state):
        v, n = state
        m, x = (1 + np.tanh((v + 1.2) / 18)) / 2, (v - 2) / 30
        current = 100 - 2 * (v + 60) - 4.4 * m * (v - 120) - 8 * n * (v + 84)
        return current / 20, 0.04 * np.cosh(x / 2) * ((1 + np.tanh(x)) / 2 - n)

    def spike(t, state):
        return state[0] - 10

    spike.direction = 1
    exact = integrate.solve_ivp(flow, (0, 400), [-50, 0.5], events=spike, rtol=1e-11, atol=1e-11)
    result = pdmpdsl.simulate(load("morris_lecar"), 400, method="mean", rtol=1e-9)
    assert len(exact.t_events[0]) > 2
    np.testing.assert_allclose(result.events["spike"][0], exact.t_events[0], atol=1e-4)
    assert result["V"][0, -1] == pytest.approx(exact.y[0, -1], abs=1e-4)


def test_mean_channels_start_unrounded():
    opened = final("resurgent_na", 1, "Na.open", 1, method="mean", params={"V_hold": -30})
    assert opened == pytest.approx(4.635406, rel=1e-6)


def test_mean_events_fire_and_reset():
    spikes = pdmpdsl.simulate(
        load("shot_noise_lif"), 100, method="mean", params={"input_rate": 1}
    ).events["spike"][0]
    assert spikes[0] == pytest.approx(20 * np.log(2), rel=1e-6)
    np.testing.assert_allclose(np.diff(spikes), 20 * np.log(1.5), rtol=1e-6)


def test_mean_refuses_tcp():
    with pytest.raises(pdmpdsl.ModelError, match="`loss` has no rate-equation limit"):
        pdmpdsl.simulate(load("tcp"), 1, method="mean")


@pytest.mark.filterwarnings("error")
def test_the_synapse_depresses_and_acts_after_its_delay():
    full, released = 1.0, []
    for _ in range(4):
        released.append(20 * 0.4 * full)
        full = 1 - (1 - 0.6 * full) * np.exp(-20 / 100)
    # The sites are independent, so their number is binomial.
    assert_binomial(final("depressing_synapse", 100 - 1e-6, "docked"), 20, full)
    for until in (81, 82):
        ages = until - 1.5 - 20 * np.arange(1, 5)
        expected = 0.2 * np.sum(released * np.exp(-ages / 3) * (ages > 0))
        assert_mean(final("depressing_synapse", until, "g"), expected)


@pytest.mark.filterwarnings("error")
def test_the_delayed_gene_is_poisson_until_its_repression_shows():
    def unrepressed(t):
        return 200 * -np.expm1(-0.1 * max(t - 20, 0))

    def arriving(start):
        counts = np.arange(400)
        rate = stats.poisson.pmf(counts, unrepressed(start)) @ (20 / (1 + (counts / 40) ** 4))
        return rate * np.exp(-0.1 * (55 - 20 - start))

    early = final("delayed_gene", 35, "P", paths=2000)
    assert_mean(early, unrepressed(35))
    assert_mean((early - unrepressed(35)) ** 2, unrepressed(35))
    assert_mean(
        final("delayed_gene", 55, "P", 2000), integrate.quad(arriving, 0, 35, points=[20])[0]
    )


@pytest.mark.filterwarnings("error")
def test_the_dividing_cell_is_an_adder():
    cells = pdmpdsl.simulate(load("dividing_cell"), 15, paths=1500, seed=1, times=[])
    # With no division, the tenth cell would have 2^10 times its volume at birth.
    born = np.array([np.exp(0.7 * times[9]) / 2**10 for times in cells.events["divide"]])
    assert_mean(born, 1)
    assert_mean((born - 1) ** 2, 1 / 25 / 3)
    assert_mean(cells.final["protein"] - 50 * cells.final["volume"], 0)


def test_the_axon_conducts_in_the_time_that_a_program_of_its_own_finds():
    # benchmarks/axon.c gives 8.441 ± 0.005 ms at this step.
    params = {"compartments": 20, "diameter": 0.2}
    options = {"method": "split", "step": 0.025, "paths": 60, "seed": 1, "times": []}
    result = pdmpdsl.simulate(load("axon"), 10, params=params, **options)
    assert_mean([times[0] for times in result.events["arrival"]], 8.441)
