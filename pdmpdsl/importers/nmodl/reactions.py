"""The statements of a KINETIC block, which add to derivatives by mass action."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pdmpdsl.importers.formulas import ZERO, Formula, multiply, number
from pdmpdsl.importers.nmodl.mechanism import element
from pdmpdsl.importers.nmodl.parsing import Node

if TYPE_CHECKING:
    from pdmpdsl.importers.nmodl.statements import Machine


def side_of(machine: Machine, side: Node) -> dict[str, Formula]:
    keys = [machine.key(species.children[-1]) for species in side.children]
    counts = [sum(int(c.text) for c in each.all("COEFFICIENT")) or 1 for each in side.children]
    return {k: number(sum(n for o, n in zip(keys, counts, strict=True) if o == k)) for k in keys}


def react(machine: Machine, node: Node) -> None:
    sides = [side_of(machine, part) for part in node.children if part.kind in ("side", "no_side")]
    fluxes = [machine.value(part) for part in node.children[len(sides) :]]
    if node.kind == "flux":
        sides = [{}, *sides]
    for index, side in enumerate(sides[: len(fluxes)]):
        fluxes[index] *= multiply(*(machine.read(k, node.origin) ** n for k, n in side.items()))
    forward, backward = [*fluxes, ZERO][:2]
    machine.assigned |= {"f_flux": forward, "b_flux": backward}
    for side, (gain, loss) in zip(sides, ((backward, forward), (forward, backward)), strict=True):
        for key in filter(machine.is_state, side):
            change = side[key] * gain - side[key] * loss
            machine.assigned[f"{key}'"] = machine.assigned.get(f"{key}'", ZERO) + change


def set_volumes(machine: Machine, node: Node) -> None:
    *_, volume, members = node.children
    for member in members.names:
        length = machine.mechanism.lengths.get(member, 0)
        for index in range(length or 1):
            with machine.scope(dict.fromkeys(node.names, number(index))):
                key = element(member, index) if length else member
                machine.effects.volumes[key] = machine.value(volume)
