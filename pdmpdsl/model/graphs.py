"""Graph searches that do not recurse, since a model's chains can be thousands long."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

Item = TypeVar("Item", bound=Hashable)


def dependency_order(
    items: Iterable[Item],
    needs: Callable[[Item], Iterable[Item]],
    on_cycle: Callable[[list[Item]], None] | None = None,
) -> list[Item]:
    """Return the items in their own order, except that each comes after all that it needs."""
    done: dict[Item, None] = {}
    path: dict[Item, Iterator[Item]] = {}
    for item in items:
        if item not in done:
            path[item] = iter(needs(item))
        while path:
            current = next(reversed(path))
            for needed in path[current]:
                if needed not in done and needed not in path:
                    path[needed] = iter(needs(needed))
                    break
                if needed in path and on_cycle:
                    steps = list(path)
                    on_cycle(steps[steps.index(needed) :])
            else:
                done[path.popitem()[0]] = None
    return list(done)


def reachable(
    successors: Mapping[Item, Sequence[Item]], starts: Iterable[Item]
) -> dict[Item, Item | None]:
    """Map each reachable item, nearest first, to the one before it on a shortest path."""
    parents: dict[Item, Item | None] = dict.fromkeys(starts)
    queue = list(parents)
    for item in queue:
        for following in successors[item]:
            if following not in parents:
                parents[following] = item
                queue.append(following)
    return parents


def components(successors: Mapping[Item, Sequence[Item]]) -> list[list[Item]]:
    """Group the items that reach one another (Kosaraju), in the order of `successors`."""
    before: dict[Item, list[Item]] = {item: [] for item in successors}
    for item, following in successors.items():
        for other in following:
            before[other].append(item)
    roots: dict[Item, Item] = {}
    for root in reversed(dependency_order(successors, successors.__getitem__)):
        if root not in roots:
            group = dependency_order([root], lambda item: set(before[item]).difference(roots))
            roots.update(dict.fromkeys(group, root))
    groups: dict[Item, list[Item]] = {}
    for item in successors:
        groups.setdefault(roots[item], []).append(item)
    return list(groups.values())


def closed_classes(successors: Mapping[Item, Sequence[Item]]) -> list[list[Item]]:
    """Return the groups of items that reach one another and nothing else."""
    return [
        group
        for group in components(successors)
        if {other for item in group for other in successors[item]}.issubset(group)
    ]
