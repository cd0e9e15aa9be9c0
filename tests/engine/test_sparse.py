"""The implicit methods follow the sparsity of the Jacobian."""

import numpy as np
import pytest
from engine_support import run
from scipy.linalg import expm

import pdmpdsl
from pdmpdsl import limits
from pdmpdsl.engine.ordering import filled_pattern


def grid(side):
    cells = np.arange(side * side).reshape(side, side)
    return np.r_[cells[1:].ravel(), cells[:, 1:].ravel()], np.r_[
        cells[:-1].ravel(), cells[:, :-1].ravel()
    ]


def test_a_shuffled_tree_fills_nothing():
    random, size = np.random.default_rng(1), 20_000
    names, children = random.permutation(size), np.arange(1, size)
    _, (first, _) = filled_pattern(size, names[children], names[random.integers(children)], size)
    assert len(first) == size - 1


@pytest.mark.parametrize("side", [20, 40])  # on either side of the change to SciPy
def test_a_grid_fills_all_that_elimination_does_and_less_than_a_band(side):
    size, (rows, columns) = side * side, grid(side)
    order, (first, second) = filled_pattern(size, rows, columns, np.inf)
    matrix = 5 * np.eye(size)
    matrix[rows, columns] = matrix[columns, rows] = -1
    expected = np.triu(np.linalg.cholesky(matrix[np.ix_(order, order)]).T, 1).nonzero()
    np.testing.assert_array_equal((first, second), expected)
    assert len(first) < 0.5 * side**3


def linear_model(size):
    """A stiff ring with chords that go one way."""
    matrix = np.zeros((size, size))
    for source in range(size):
        for target, rate in (((source + 1) % size, 40.0), ((7 * source + 3) % size, 1.0 + source)):
            matrix[target, source] += rate
            matrix[source, source] -= rate
    lines = [f"var x{i} = {1 + i % 3}" for i in range(size)]
    for i, row in enumerate(matrix):
        lines.append(f"dx{i}/dt = " + " + ".join(f"({row[j]}) * x{j}" for j in row.nonzero()[0]))
    return "\n".join(lines), matrix


@pytest.mark.parametrize(
    ("method", "error"),
    [("radau5", 1e-7), ("trapezoid", 1e-3), ("radau3", 1e-4), ("lobatto4", 1e-6)],
)
def test_a_flow_with_fill_follows_its_matrix_exponential(method, error):
    text, matrix = linear_model(24)
    result = run(text, 0.1, method, 0.001, times=[0.1])
    expected = expm(0.1 * matrix) @ (1 + np.arange(24) % 3)
    np.testing.assert_allclose([result[f"x{i}"][0, 0] for i in range(24)], expected, rtol=error)


def test_a_pivot_of_zero_does_no_harm():
    text = "var x = 1; var y = 0; dx/dt = 4 * x - 8 * y; dy/dt = 8 * x + 4 * y"
    half = 0.25 * np.array([[4, -8], [8, 4]])
    expected = np.linalg.solve(np.eye(2) - half, (np.eye(2) + half) @ [1, 0])
    result = run(text, 0.5, "trapezoid", 0.5, times=[0.5])
    np.testing.assert_allclose([result["x"][0, 0], result["y"][0, 0]], expected, rtol=1e-10)


def test_past_the_limit_on_work_implicit_methods_are_refused_and_auto_stays_explicit(monkeypatch):
    text, _ = linear_model(24)
    assert run(text, 100).method == "radau5"
    monkeypatch.setattr(limits, "FACTORISATION_WORK", 50)
    with pytest.raises(pdmpdsl.Error, match="more than 50 multiplications"):
        run(text, 1, "radau5")
    assert run(text, 100).method == "dopri5"
