"""The exact law of a single channel's dwell times at equilibrium (Colquhoun and Hawkes 1982)."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from pdmpdsl.arrays import FloatArray
from pdmpdsl.results.columns import split_member
from pdmpdsl.results.records import Outcome


def dwell_density(
    outcome: Outcome, name: str, point: int, times: FloatArray, *, shut: bool
) -> FloatArray | None:
    """Give the density of the stays of a name away from 0, or at 0, if it is known.

    With A those states, it is φ exp(Q_AA t) (−Q_AA) 1, where φ is the law of entry into A.
    """
    base = split_member(name)[0]
    scheme = next((x for x in outcome.points[point].schemes if base in x["counted"]), None)
    if scheme is None:
        return None
    q = np.zeros((scheme["size"],) * 2)
    for source, target, rate in scheme["arrows"]:
        q[source, target] += rate
        q[source, source] -= rate
    inside = np.isin(np.arange(len(q)), scheme["counted"][base]) != shut
    if (law := _equilibrium(q)) is None:
        return None
    entries = law[~inside] @ q[np.ix_(~inside, inside)]
    if not entries.sum() > 0:
        return None
    within, exits = q[np.ix_(inside, inside)], q[np.ix_(inside, ~inside)].sum(axis=1)
    return np.array([entries @ linalg.expm(within * t) @ exits for t in times]) / entries.sum()


def _equilibrium(q: FloatArray) -> FloatArray | None:
    """Give the stationary law, if there is just one; it is 0 in the states that do not recur."""
    from scipy.sparse.csgraph import connected_components

    count, classes = connected_components(q > 0, connection="strong")
    sources, targets = np.nonzero(q > 0)
    closed = np.setdiff1d(np.arange(count), classes[sources][classes[sources] != classes[targets]])
    if len(closed) != 1:
        return None
    recurs, law = classes == closed[0], np.zeros(len(q))
    equations = q[np.ix_(recurs, recurs)].T
    equations[-1] = 1
    law[recurs] = np.linalg.solve(equations, np.eye(len(equations))[-1])
    return law
