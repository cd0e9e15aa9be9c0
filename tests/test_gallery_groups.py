"""The gallery's trees, clusters, networks and grids, against mathematics and without a warning."""

import numpy as np
import pytest
from scipy import linalg, stats

import pdmpdsl

pytestmark = pytest.mark.filterwarnings("error")


def assert_moments(samples, mean, variance):
    """Check each column's mean and variance to within four standard errors."""
    for values, expected in (samples, mean), ((samples - mean) ** 2, variance):
        np.testing.assert_array_less(abs(values.mean(axis=0) - expected), 4 * stats.sem(values))


def test_the_dendrite_filters_shot_noise_as_its_cable_matrix_says():
    parent = np.array([0, 1, 2, 3, 3, 2, 6, 7, 7, 0, 10])
    length = 1e-4 * np.array([20, 100, 100, 120, 200, 150, 80, 120, 180, 250, 100, 200])  # cm
    diameter = 1e-4 * np.array([20, 2, 1.6, 0.8, 0.4, 0.4, 1, 0.7, 0.3, 0.4, 1, 0.5])
    capacitance = 1e6 * np.pi * diameter * length  # pF
    resistance = 1e-9 * 100 * length / (np.pi * diameter**2 / 4)  # GΩ
    coupling = np.zeros((12, 12))
    coupling[np.arange(1, 12), parent] = 2 / (resistance[1:] + resistance[parent])
    coupling += coupling.T
    cable = (coupling - np.diag(coupling.sum(axis=1))) / capacitance[:, None] - np.eye(12) / 40
    flow = np.block([[cable, np.diag(1 / capacitance)], [np.zeros((12, 12)), -np.eye(12) / 2]])
    rates = np.r_[np.zeros(12), 0.1 * ~np.isin(np.arange(12), parent)]

    until = 10
    decay = linalg.expm(flow * until)
    mean = (linalg.solve(flow, (decay - np.eye(24)) @ (10 * rates)) - 65)[:12]
    stationary = linalg.solve_continuous_lyapunov(flow, -np.diag(10**2 * rates))
    variance = np.diag(stationary - decay @ stationary @ decay.T)[:12]

    options = {"params": {"input_rate": 100}, "times": [until]}
    smooth = pdmpdsl.simulate("dendrite", until, method="mean", **options)
    np.testing.assert_allclose(smooth["tree.V"][0, :, 0], mean, atol=1e-4)
    noisy = pdmpdsl.simulate("dendrite", until, paths=400, seed=1, rtol=1e-5, **options)
    assert_moments(noisy["tree.V"][:, :, 0], mean, variance)


def test_receptors_at_held_calcium_open_as_detailed_balance_says():
    ip3, calcium = 1, 0.5
    inhibited = calcium / 1.049 * (1 + 0.9434 / ip3)
    active = calcium / (calcium + 0.08234) / (1 + 0.13 / ip3 + inhibited)
    chance = stats.binom.sf(2, 4, active)
    options = {"params": {"IP3": ip3}, "clamp": {"Ca": calcium}, "record": "conducting"}
    result = pdmpdsl.simulate("calcium_puff", 0.1, paths=500, seed=1, times=[0.1], **options)
    assert_moments(result["conducting"], 20 * chance, 20 * chance * (1 - chance))


def test_the_calcium_of_a_puff_is_the_filtered_number_of_open_receptors():
    record = ["Ca", "conducting"]
    result = pdmpdsl.simulate(
        "calcium_puff", 0.5, seed=1, params={"IP3": 1}, record=record, keep_jumps=True
    )
    jumps = result.jumps[0]
    # Each stay between two jumps adds its share of the domain's exponential memory.
    shares = np.diff(np.exp((np.r_[0, jumps.t, 0.5] - 0.5) / 0.01))
    conducting = np.r_[result["conducting"][0, 0], jumps["conducting"]]
    assert conducting.max() >= 3
    assert result["Ca"][0, -1] == pytest.approx(0.05 + 2 * shares @ conducting, rel=1e-9)


def test_a_synchronous_network_is_held_back_by_its_delayed_inhibition():
    params = {"cells": 6, "connectivity": 1, "noise": 0, "inhibition": 8}
    result = pdmpdsl.simulate("inhibitory_network", 120, params=params, initial={"cell.V": 10})
    first = 20 * np.log(15 / 5)
    period = 2 + 20 * np.log((15 * np.exp(-2 / 20) + 8) / 5)
    spikes = np.array(list(result.events["cell.spike"][0]))
    np.testing.assert_allclose(spikes, np.tile(np.arange(first, 120, period), (6, 1)), rtol=1e-9)


def test_the_networks_kicks_have_the_variance_of_the_white_noise_that_they_replace():
    options = {"params": {"drive": 10, "connectivity": 0.01}, "initial": {"cell.V": 10}}
    result = pdmpdsl.simulate("inhibitory_network", 20, paths=4, seed=1, times=[20], **options)
    assert_moments(result["cell.V"].ravel(), 10, -np.expm1(-2) / 2)


def test_diffusing_molecules_are_multinomial():
    line = np.eye(5, k=1) + np.eye(5, k=-1)
    line -= np.diag(line.sum(axis=1))
    along = linalg.expm(0.28 / 2**2 * 15 * line)[2]
    surviving = np.exp(-15 / 50)
    chance = surviving * np.outer(along, along).ravel()
    params = {"side": 5, "width": 10, "released": 100, "lifetime": 0.05}
    result = pdmpdsl.simulate("diffusion_grid", 15, paths=1000, seed=1, params=params, times=[15])
    counts = result["box.IP3"][:, :, 0]
    assert_moments(counts, 100 * chance, 100 * chance * (1 - chance))
    assert_moments(counts.sum(axis=1), 100 * surviving, 100 * surviving * (1 - surviving))
