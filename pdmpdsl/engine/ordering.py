"""The order in which Gaussian elimination takes the variables, and the entries that it fills in.

Leaves go first, which is Hines's order and fills nothing on a chain or a tree. What is left goes
by minimum degree. The pattern is made symmetric, and every pivot is on the diagonal.
"""

from __future__ import annotations

from itertools import chain, pairwise

import numpy as np

from pdmpdsl.arrays import IntArray

_MOST_BY_HAND = 600  # variables; for more, importing SciPy takes less time than it saves

Pairs = tuple[IntArray, IntArray]


def filled_pattern(
    size: int, rows: IntArray, columns: IntArray, most_work: float
) -> tuple[IntArray, Pairs] | None:
    """Return the order, and the places above the diagonal of the factors, counted in that order.

    Return None as soon as a factorisation is known to take more than `most_work` multiplications.
    """
    apart = rows != columns
    keys = np.unique(np.r_[(rows * size + columns)[apart], (columns * size + rows)[apart]])
    if len(keys) > 0.5 * size * size:
        first, second = np.triu_indices(size, 1)
        return (np.arange(size), (first, second)) if size**3 / 3 <= most_work else None
    one, other = np.divmod(keys, max(size, 1))
    order = _order(size, one, other)
    ranks = np.argsort(order)
    above = ranks[one] < ranks[other]
    later = _fill(_lists(size, ranks[one[above]], ranks[other[above]]), most_work)
    if later is None:
        return None
    first = np.repeat(np.arange(size), [len(each) for each in later])
    return order, (first, np.fromiter(chain.from_iterable(later), np.int64, len(first)))


def _lists(size: int, one: IntArray, other: IntArray) -> list[list[int]]:
    """List the partners of each variable."""
    items = other[np.argsort(one, kind="stable")].tolist()
    ends = np.bincount(one, minlength=size).cumsum().tolist()
    return [items[start:end] for start, end in pairwise([0, *ends])]


def _among(chosen: IntArray, size: int, one: IntArray, other: IntArray) -> Pairs:
    """Keep the pairs of chosen variables, numbered by their places in `chosen`."""
    places = np.full(size, -1)
    places[chosen] = np.arange(len(chosen))
    kept = (places[one] >= 0) & (places[other] >= 0)
    return places[one[kept]], places[other[kept]]


def _order(size: int, one: IntArray, other: IntArray) -> IntArray:
    leaves = _leaves_first(_lists(size, one, other))
    core = np.setdiff1d(np.arange(size), leaves)
    # A variable that meets a great many goes last, or minimum degree would take quadratic time.
    degrees = np.bincount(_among(core, size, one, other)[0], minlength=len(core))
    is_hub = degrees > 10 * np.sqrt(len(core))
    hubs, core = core[is_hub], core[~is_hub]
    arrange = _minimum_degree if len(core) <= _MOST_BY_HAND else _multiple_minimum_degree
    return np.r_[leaves, core[arrange(len(core), *_among(core, size, one, other))], hubs]


def _leaves_first(partners: list[list[int]]) -> IntArray:
    """List the variables that have at most one partner left when their turn comes."""
    degrees = [len(each) for each in partners]
    leaves = [variable for variable, degree in enumerate(degrees) if degree <= 1]
    for leaf in leaves:
        for partner in partners[leaf]:
            degrees[partner] -= 1
            if degrees[partner] == 1:
                leaves.append(partner)
    return np.array(leaves, dtype=np.int64)


def _minimum_degree(size: int, one: IntArray, other: IntArray) -> IntArray:
    meets = np.eye(size, dtype=bool)
    meets[one, other] = True
    degrees, order = meets.sum(axis=1), np.zeros(size, dtype=np.int64)
    for turn in range(size):
        pivot = order[turn] = degrees.argmin()
        meets[:, pivot] = False
        partners = meets[pivot].nonzero()[0]
        meets[partners] |= meets[pivot]
        degrees[partners], degrees[pivot] = meets[partners].sum(axis=1), size + 1
    return order


def _multiple_minimum_degree(size: int, one: IntArray, other: IntArray) -> IntArray:
    """Take SuperLU's order from an incomplete factorisation, which drops all that it can."""
    from scipy import sparse
    from scipy.sparse.linalg import spilu

    pattern = sparse.csc_matrix((np.full(len(one), 1e-9), (one, other)), shape=(size, size))
    factors = spilu(
        pattern + sparse.identity(size, format="csc"),
        drop_tol=0.5,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return np.argsort(factors.perm_c)


def _fill(later: list[list[int]], most_work: float) -> list[list[int]] | None:
    """Add to each pivot's later partners those that it inherits in the elimination tree."""
    work = 0
    for pivot, partners in enumerate(later):
        if len(partners) > 1:
            partners = later[pivot] = sorted(set(partners))
            later[partners[0]] += partners[1:]
        work += len(partners) ** 2
        if work > most_work:
            return None
    return later
