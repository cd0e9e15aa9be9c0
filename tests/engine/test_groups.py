"""Groups in the engine, against linear algebra, closed forms and the same model written out."""

import math

import numpy as np
import pytest
from engine_support import ADAPTIVE, assert_mean
from scipy.linalg import expm

import pdmpdsl
from pdmpdsl.engine.records import Settings
from pdmpdsl.engine.simulator import Simulator

adaptive = pytest.mark.parametrize("method", ADAPTIVE)


def batch(text, until, record, method="auto", paths=1, step=None, **params):
    """Run the engine alone, to `until`; the values are (columns, paths)."""
    model = pdmpdsl.loads(text)
    typed = model._typed(mean=method == "mean")
    settings = Settings(until, np.array([until]), tuple(record), 1, method, step, rtol=1e-9)
    done = Simulator(typed, model._parameter_values(params, typed), settings).run(0, paths)
    if done.failure:
        raise done.failure
    return done.values[..., 0], done


def laplacian(size, pairs):
    matrix = np.zeros((size, size))
    for a, b in pairs:
        matrix[[a, b], [b, a]] = 1
    return matrix - np.diag(matrix.sum(axis=1))


LINKS = {
    "chain": [(k, k + 1) for k in range(5)],
    "ring": [(k, (k + 1) % 6) for k in range(6)],
    "grid(3)": [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)],
    "all": [(a, b) for a in range(6) for b in range(a)],
    "tree(floor((index - 1) / 2))": [(k, (k - 1) // 2) for k in range(1, 6)],
}


@pytest.mark.parametrize("method", ["auto", "radau5", "lobatto4"])
@pytest.mark.parametrize("links", LINKS)
def test_diffusion_follows_the_matrix_exponential(links, method):
    text = f"group c(6) {{ links {links}; var x = index^2; dx/dt = 2 * sum(other.x - x) }}"
    values, _ = batch(text, 0.4, ["c.x"], method, step=2e-3 if method == "lobatto4" else None)
    exact = expm(0.8 * laplacian(6, LINKS[links])) @ np.arange(6) ** 2
    assert values[:, 0] == pytest.approx(exact, rel=1e-7)


@adaptive
def test_molecules_hop_by_the_same_matrix(method):
    text = "group c(6) { links grid(3); count A = 40 * (index == 0); reaction A -> other.A @ 2 }"
    values, _ = batch(text, 0.4, ["c.A"], method, paths=1000)
    assert (values.sum(axis=0) == 40).all()
    assert_mean(values.T, 40 * expm(0.8 * laplacian(6, LINKS["grid(3)"]))[:, 0])


def test_a_stiff_flow_with_a_sum_over_all_members_and_a_single_variable():
    text = """var pool = 0; dpool/dt = 1e5 * (mean(c.x) - pool); let last = c[4].x
              group c(5) { param k = 1e4 * (1 + index); var x = index; dx/dt = k * (pool - x) }"""
    k = 1e4 * np.arange(1, 6)
    matrix = np.block([[np.array([[-1e5]]), np.full((1, 5), 2e4)], [k[:, None], -np.diag(k)]])
    values, _ = batch(text, 1, ["pool", "last", "c[2].x"], "radau5")
    assert values[:, 0] == pytest.approx((expm(matrix) @ np.r_[0, np.arange(5)])[[0, 5, 3]])


NEURON = """var V{k} = 0.2 * {index}; var g{k} = 0; dg{k}/dt = -g{k}
channel K{k}(5) {{ gate n^2 @ 1 + V{k}^2, 1 }}
dV{k}/dt = 1.5 + g{k} - V{k} - 0.2 * K{k}.open * V{k} + 0.3 * ({pull})
event spike{k} when V{k} >= 1 {{ V{k} = 0; spikes += 1; after 0.3 {{ {send} }} }}
"""


@adaptive
def test_a_small_group_has_the_law_of_the_model_written_out(method):
    member = NEURON.format(
        k="", index="index", pull="sum(other.V - V)", send="other.g += exponential(0.5)"
    )
    grouped = f"count spikes = 0\ngroup net(3) {{\nlinks chain\n{member}}}"
    written = "count spikes = 0\n" + "".join(
        NEURON.format(
            k=k,
            index=k,
            pull=" + ".join(f"V{j} - V{k}" for j in others),
            send="; ".join(f"g{j} += exponential(0.5)" for j in others),
        )
        for k, others in enumerate([[1], [0, 2], [1]])
    )
    paths = 1000 if method != "radau5" else 200
    one, _ = batch(grouped, 4, ["spikes", "net.V", "net.g"], method, paths)
    names = ["spikes", *(f"{name}{k}" for name in "Vg" for k in range(3))]
    other, _ = batch(written, 4, names, method, 2 * paths)
    assert_mean((one - other[:, paths:]).T, 0)
    assert_mean((one**2 - other[:, paths:] ** 2).T, 0)


@adaptive
@pytest.mark.parametrize("pressure", ["sum(other.I)", "sum(town.I) - I"])
def test_a_rate_follows_the_other_members(method, pressure):
    """Among three who all meet, the second falls ill at rate 2 and the third at rate 2 again."""
    text = f"""let ill = sum(town.I)
        group town(3) {{ links all; count I = index == 0
                        jump catch @ (1 - I) * ({pressure}) {{ I += 1 }} }}"""
    values, _ = batch(text, 0.5, ["ill"], method, paths=3000)
    assert_mean(values[0] == 1, 1 / math.e)
    assert_mean(values[0] == 2, 1 / math.e)


@adaptive
def test_each_member_has_its_own_instants(method):
    text = """group c(4) { var x = 0; dx/dt = pulse(index / 10, 0.5); count n = 0; var y = 0
                           event tick at index / 10 every 0.3 { y += 0.1 }
                           event full when y >= 0.3 { n += 1; y = 0 }
                           event high when x >= 0.3 }"""
    values, done = batch(text, 0.8, ["c.x", "c.n"], method)
    assert values[:, 0] == pytest.approx([0.5, 0.4, 0.3, 0.2, 1, 1, 1, 0])
    high = done.events.indices >= 8
    assert done.events.indices[high].tolist() == [8, 9, 10]
    assert done.events.times[high] == pytest.approx([0.3, 0.4, 0.5])


def test_channels_start_from_each_member_s_own_law():
    text = "group c(3) { var V = index; channel K(50) { C <-> O @ 1 + V, 1; open O } }"
    values, _ = batch(text, 1e-9, ["c.K.open"], paths=2000)
    assert_mean(values.T, 50 * np.array([1 / 2, 2 / 3, 3 / 4]))
    assert batch(text, 1, ["c.K.open"], "mean")[0][:, 0] == pytest.approx([25, 100 / 3, 37.5])


def test_a_failure_names_the_member():
    text = "group c(5) { count n = 0; jump j @ 1 - 2 * (index == 3) { n += 1 } }"
    with pytest.raises(pdmpdsl.SimulationError, match=r"rate of `c\[3\].j` is negative"):
        batch(text, 1, [])


def test_assignments_to_one_member_by_link_and_by_index_are_refused():
    text = "group c(3) { links chain; var x = 0; event e at 1 { other.x += 1; c[1].x += 1 } }"
    with pytest.raises(pdmpdsl.ModelError, match="assigned twice"):
        batch(text, 2, [])


@pytest.mark.parametrize(("method", "step"), [("auto", None), ("dopri5", None), ("split", 0.1)])
def test_a_move_from_a_member_to_itself_leaves_no_range(method, step):
    text = "group c(2) { count A = 1 in 0 .. 2; reaction A -> c[0].A @ 50 }"
    values, _ = batch(text, 1, ["c[0].A", "c[1].A"], method, step=step)
    assert values.ravel().tolist() == [2, 0]
