"""The one compartment of a cell."""

from __future__ import annotations

from pdmpdsl.importers.elements import Element
from pdmpdsl.importers.formulas import PI, ZERO, Formula, call, number
from pdmpdsl.importers.neuroml.library import only
from pdmpdsl.importers.neuroml.surroundings import Surroundings
from pdmpdsl.importers.neuroml.units import plain_number
from pdmpdsl.importers.writer import warn


class Compartment:
    def __init__(self, morphology: Element) -> None:
        only(morphology, "segment", "segmentGroup")
        if others := morphology.all("segment")[1:]:
            raise others[0].error("cells with several compartments are not supported")
        self.segment = morphology.one("segment")
        only(self.segment, "proximal", "distal")
        self._groups = self._groups_holding(morphology.all("segmentGroup"))

    def area(self, surroundings: Surroundings) -> Formula:
        """Return the area in um^2: that of a sphere if the segment has no length, or of a tube."""
        start, end = self.segment.one("proximal"), self.segment.one("distal")
        diameter = plain_number(end, "diameter")
        if diameter <= 0:
            raise end.error("`diameter` must be positive")
        if diameter != plain_number(start, "diameter"):
            message = "the segment tapers; as in NeuroML's core types, its distal diameter is used"
            warn(message, self.segment)
        steps = [abs(plain_number(end, axis) - plain_number(start, axis)) for axis in "xyz"]
        if sum(map(bool, steps)) > 1:
            length = call("sqrt", number(sum(step**2 for step in steps)))
        else:
            length = number(max(steps))
        return PI * number(diameter) * (number(diameter) if length == ZERO else length)

    def check_applies(self, element: Element, attribute: str = "segment") -> None:
        """Refuse an element placed outside the one segment, since simulators differ on that."""
        group, segment = element.get("segmentGroup", "all"), element.get(attribute)
        if group not in self._groups:
            raise element.error(f"the segment group `{group}` does not hold the cell's one segment")
        if segment and segment != self.segment["id"]:
            raise element.error(f"the cell has no segment `{segment}`")

    def _groups_holding(self, groups: list[Element]) -> set[str]:
        holding = ["all"]
        including: dict[str, list[str]] = {}
        for group in groups:
            if any(part.get("segment") == self.segment["id"] for part in group.walk()):
                holding.append(group["id"])
            for include in group.all("include"):
                including.setdefault(include["segmentGroup"], []).append(group["id"])
        for group_id in holding:
            holding += including.pop(group_id, [])
        return set(holding)
