"""Continuous Runge-Kutta methods, as data.

The four fixed-step methods are those of Riedler (arXiv:1112.1190, section 6). All but Euler's are
collocation methods, as is Radau IIA of order 5, so their nodes decide the rest. `dopri5` is the
pair of Dormand and Prince (1980) with the dense output of Shampine (1986).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdmpdsl.arrays import FloatArray
from pdmpdsl.lowering.codes import DEGREE


@dataclass(frozen=True)
class Tableau:
    order: int
    nodes: FloatArray
    matrix: FloatArray
    dense: FloatArray  # (DEGREE, stages): the weight of stage i is sum(dense[d, i] * x**(d + 1))
    error: FloatArray  # weights that give the local error, or zeros

    @property
    def is_explicit(self) -> bool:
        return not np.triu(self.matrix).any()


def _collocation(order: int, *points: float) -> Tableau:
    nodes = np.array(points, dtype=float)
    dense = np.zeros((DEGREE, len(nodes)))
    for stage, node in enumerate(nodes):
        basis = np.ones(1)
        for other in np.delete(nodes, stage):
            basis = np.convolve(basis, [-other, 1]) / (node - other)
        dense[: len(nodes), stage] = basis / np.arange(1, len(nodes) + 1)
    matrix = (nodes[:, None, None] ** np.arange(1, DEGREE + 1)[:, None] * dense).sum(axis=1)
    return Tableau(order, nodes, matrix, dense, np.zeros(len(nodes)))


def _dormand_prince() -> Tableau:
    rows = [
        [],
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
    matrix = np.array([row + [0] * (7 - len(row)) for row in rows], dtype=float)
    nodes = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
    error = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
    bump = np.array(
        [
            -12715105075 / 11282082432,
            0,
            87487479700 / 32700410799,
            -10690763975 / 1880347072,
            701980252875 / 199316789632,
            -1453857185 / 822651844,
            69997945 / 29380423,
        ]
    )
    # Hermite's cubic through both ends, plus bump * x^2 (1 - x)^2.
    weights, first, last = matrix[-1], np.eye(7)[0], np.eye(7)[-1]
    square = 3 * weights - 2 * first - last + bump
    cube = -2 * weights + first + last - 2 * bump
    return Tableau(5, nodes, matrix, np.array([first, square, cube, bump]), error)


TABLEAUS = {
    "euler": _collocation(1, 0),
    "trapezoid": _collocation(2, 0, 1),
    "radau3": _collocation(3, 1 / 3, 1),
    "lobatto4": _collocation(4, 0, 1 / 2, 1),
    "radau5": _collocation(5, (4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1),
    "dopri5": _dormand_prince(),
}
