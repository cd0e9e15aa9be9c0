"""The NumPy code that lays out groups: their sizes, their links and the indices into them.

A generated module that has groups gets a copy of all that follows the imports, and the reader runs
it from here. Links are two rows, the sources and the targets, in the order of the targets.
"""

# mypy: allow-untyped-defs, allow-untyped-calls

import numpy as np

from pdmpdsl.limits import GROUP_LINKS, GROUP_MEMBERS, MEMBERS_UNDER_WHERE


class LayoutError(ValueError):
    """These parameters give no valid group. `line` is the line of SOURCE that they do not suit."""

    def __init__(self, line, message):
        super().__init__(message)
        self.line = int(line)


def _gather(x, index):
    return x[np.asarray(index, dtype=np.intp)]


def _total(x, start, end):
    """Add up `x` over ranges that follow one another and cover it."""
    if np.ndim(start) == 0:
        return np.sum(x)
    lengths = np.asarray(end - start, dtype=np.intp)
    return np.bincount(np.repeat(np.arange(len(start)), lengths), x, len(start)).astype(float)


def _whole(x, low, high, line, what):
    """Round numbers that must be whole but for rounding, and lie between two bounds."""
    nearest = np.rint(x)
    is_right = (
        (np.abs(x - nearest) <= 1e-12 * np.maximum(1, np.abs(x)))
        & (low <= nearest)
        & (nearest <= high)
    )
    if not np.all(is_right):
        at = np.argmin(is_right)
        place = f" (entry {at})" if np.ndim(x) else ""
        rule = f"it must be a whole number from {low:,.0f} to {high:,.0f}"
        raise LayoutError(line, f"{what} comes to {np.ravel(x)[at]:.15g}{place}; {rule}")
    return np.asarray(nearest, dtype=np.intp)[()]


def _single(x, line, what):
    if np.any(np.ravel(x)[1:] != np.ravel(x)[0]):
        raise LayoutError(line, f"{what} must be the same for every member")
    return np.ravel(x)[0]


def _size(size, line, group):
    if size > GROUP_MEMBERS:
        limit = f"the limit of {GROUP_MEMBERS:,} members"
        raise LayoutError(line, f"the size of `{group}` comes to {size:,.15g}, past {limit}")
    return _whole(size, 1, GROUP_MEMBERS, line, f"the size of `{group}`")


def _numbers(size):
    return np.arange(size, dtype=float)


def _index(k, size, line, group):
    return _whole(k, 0, size - 1, line, f"an index into `{group}`")


def _apart(first, second, line, name):
    if np.any(first == second):
        message = f"two of the indices here name one member's `{name}`; they must differ"
        raise LayoutError(line, message)
    return 0


def _by_member(x, size, line, name):
    x = np.asarray(x, dtype=float)
    if x.shape not in ((), (size,)):
        found = f"{len(x):,} values" if x.ndim == 1 else f"the shape {x.shape}"
        raise LayoutError(line, f"`{name}` is given {found}, but its group has {size:,} members")
    return np.full(size, x)


def _each(given, name, size, line, *values):
    """List a value for each member. A default is not held to the size if `name` is given."""
    if name in given:
        return np.zeros(size)
    if len(values) != size:
        message = f"`each` lists {len(values):,} values, but the group has {size:,} members"
        raise LayoutError(line, message)
    return np.array(values, dtype=float)


def _check_links(count, line):
    if count > GROUP_LINKS:
        limit = f"the limit of {GROUP_LINKS:,} links"
        raise LayoutError(line, f"this makes {count:,.0f} links, past {limit}")


def _both_ways(first, second):
    links = np.array([np.concatenate([first, second]), np.concatenate([second, first])])
    return links[:, np.lexsort(links)]


def _numbered_pairs(numbers, size):
    """Give the links with these places in the list of all possible ones."""
    target, source = np.divmod(numbers, max(size - 1, 1))
    return np.array([source + (source >= target), target])


def _links_chain(size, line):
    return _both_ways(np.arange(size - 1), np.arange(1, size))


def _links_ring(size, line):
    members = np.arange(size)
    return _both_ways(members, (members + 1) % size) if size > 2 else _links_chain(size, line)


def _links_grid(size, line, columns):
    what = "the number of columns"
    columns = _whole(_single(columns, line, what), 1, size, line, what)
    if size % columns:
        raise LayoutError(line, f"{size:,} members do not fill rows of {columns:,}")
    grid = np.arange(size).reshape(-1, columns)
    return _both_ways(np.append(grid[:, :-1], grid[:-1]), np.append(grid[:, 1:], grid[1:]))


def _links_all(size, line):
    _check_links(size * (size - 1), line)
    return _numbered_pairs(np.arange(size * (size - 1)), size)


def _links_tree(size, line, parent):
    parent = np.full(size, np.where(parent < -1e-12, -1, parent))
    parent = _whole(parent, -1, size - 1, line, "the index of a parent")
    ancestor = np.append(parent, -1)  # the last entry makes -1 its own parent
    for _ in range(int(size).bit_length()):
        ancestor = ancestor[ancestor]
    if ancestor.max() >= 0:
        message = f"these parents make a cycle: member {ancestor.max()} is its own ancestor"
        raise LayoutError(line, f"{message}; a root has a negative parent")
    children = np.flatnonzero(parent >= 0)
    return _both_ways(children, parent[children])


def _links_random(size, line, p, seed):
    """Draw the gaps between links, so that the pairs without one cost nothing."""
    p, pairs = _single(p, line, "the probability of a link"), size * (size - 1)
    if not 0 <= p <= 1:
        raise LayoutError(line, f"the probability of a link comes to {p:g}; it must be from 0 to 1")
    seed = _whole(_single(seed, line, "the seed"), 0, 2**53, line, "the seed")
    _check_links(p * pairs, line)
    bits = np.random.PCG64(int(seed))  # NumPy promises that this stream never changes
    places = np.array([-1.0])
    while p > 0 and places[-1] < pairs:
        u = ((bits.random_raw(int(p * (pairs - places[-1])) + 100) >> 12) + 0.5) / 2**52
        places = np.append(places, places[-1] + np.cumsum(np.floor(np.log(u) / np.log1p(-p)) + 1))
    return _numbered_pairs(places[1:][places[1:] < pairs].astype(np.intp), size)


def _column(size, line):
    """Give the members' numbers as a column, against which a row of them makes every pair."""
    if size > MEMBERS_UNDER_WHERE:
        limit = f"the limit of {MEMBERS_UNDER_WHERE:,} members for `links where`"
        raise LayoutError(line, f"the group has {size:,} members, past {limit}")
    return np.arange(size)[:, None]


def _links_where(size, line, holds, column):
    if np.any(np.isnan(holds) & (column != column.T)):
        raise LayoutError(line, "this condition is not a number for some pair of members")
    return np.array(np.nonzero((holds != 0) & (column != column.T))[::-1])


def _row(links, row):
    return links[int(row)]


def _length(index):
    return len(index)


def _order(index):
    return np.argsort(index, kind="stable")


def _ends(index, size):
    """Give, for each member, the end of the range that its entries fill once they are sorted."""
    return np.cumsum(np.bincount(index, minlength=size))


def _starts(ends):
    return np.append(0, ends[:-1])
