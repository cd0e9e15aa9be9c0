"""A model as the engine and the runners know it: frozen, typed, and free of SymPy.

Every formula is a node of one `Graph`. What a formula reads has a slot in a path's memory: time
first, then the variables that flow, the other variables, the counts, the parameters, the
uniforms and the values that a delayed body has kept.

A group is described once, whatever its size: a slot or a node on its axis stands for a value in
each member, and a transition or an event on that axis for one in each. Where such an owner names a
slot, it means its own member's value, or the only one, unless an index says which member's.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from pdmpdsl.arrays import FloatArray, IntArray
from pdmpdsl.errors import Span
from pdmpdsl.ir.graph import Axis, Graph, Node


@dataclass(frozen=True)
class Place:
    """A line of a file, with its text."""

    file: str
    line: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"

    @property
    def span(self) -> Span:
        statement = self.text.split("#")[0]
        column = 1 + len(statement) - len(statement.lstrip())
        return Span(self.file, self.line, column, len(statement.strip()))


@dataclass(frozen=True)
class Quantity:
    """A variable, a count, a parameter, or a named expression that can be recorded."""

    name: str
    node: Node
    unit: str
    place: Place
    range: tuple[Node, Node] | None = None


@dataclass(frozen=True)
class Flow:
    variable: Quantity
    derivative: Node
    place: Place


@dataclass(frozen=True)
class Body:
    """Assignments that all read the state before any of them."""

    slots: tuple[int, ...]
    values: tuple[Node, ...]
    draws: int = 0
    stops: bool = False
    later: tuple[Later, ...] = ()
    indices: tuple[Node | None, ...] = ()  # for each slot; or empty if none has one
    axis: Axis = 0
    # Assignments to `other`, made for each link from this member, from the same state as the rest.
    # It is on the links' axis, and its uniforms follow this body's, afresh for each link.
    on_links: Body | None = None


@dataclass(frozen=True)
class Later:
    """A delayed body. `delay` and `kept` are computed with the outer body, from its uniforms.

    When `body` runs it takes uniforms of its own, and reads kept value i from the slot
    `TypedModel.first_kept + i`. So do the delays and the kept values of the bodies nested in it.
    """

    delay: Node
    kept: tuple[Node, ...]
    body: Body
    place: Place


@dataclass(frozen=True)
class Transition:
    """A jump, whose rate is `scale`, times a rate function, times its reactants' combinations."""

    name: str
    place: Place
    scale: float
    function: int
    reactants: tuple[tuple[int, int], ...]  # slots and orders
    change: tuple[tuple[int, int], ...]  # slots and whole amounts
    body: Body | None
    axis: Axis = 0  # its rate function has this axis or none
    reactant_indices: tuple[Node | None, ...] = ()  # as `Body.indices`
    change_indices: tuple[Node | None, ...] = ()


@dataclass(frozen=True)
class Event:
    name: str
    place: Place
    when: Node
    rearm: Node
    body: Body | None
    times: tuple[Node, ...] = ()  # of `at`; `when` holds at these and their repeats
    period: Node | None = None
    axis: Axis = 0


@dataclass(frozen=True)
class Arrow:
    """One channel's move between two of its states, at `scale` times a rate function."""

    source: int
    target: int
    scale: float
    function: int


@dataclass(frozen=True)
class Channel:
    name: str
    place: Place
    size: Node
    states: tuple[int, ...]  # slots
    init: Literal["stationary", "mean", "given"]
    arrows: tuple[Arrow, ...]
    is_chosen_mean: bool = False  # `mean=` has made its states variables, while others jump
    axis: Axis = 0
    gates: tuple[
        int, ...
    ] = ()  # their powers, if it has gates; the first counts fastest in `states`


@dataclass(frozen=True)
class Pulse:
    times: tuple[Node, ...]  # its start, its end and any period
    is_stimulus: bool  # whether it acts on the flow or a rate


@dataclass(frozen=True)
class Links:
    """Directed links, in the order of their targets. The nodes are slots that `Geometry` fills."""

    axis: Axis
    source: Node  # by link
    target: Node
    start: Node  # by member: the range of the links that lead to it
    end: Node


@dataclass(frozen=True)
class Group:
    name: str
    place: Place
    axis: Axis
    links: Links | None


@dataclass(frozen=True, eq=False)
class Geometry:
    """The sizes and the links of the groups, for some values of the parameters.

    Every index of a `gather`, a body or a transition, and every end of a `total`, is a slot that
    `indices` fills, or a number. All are known to be in range.
    """

    extents: tuple[int, ...] = (1,)  # of each axis
    indices: Mapping[int, IntArray] = field(default_factory=dict)  # by slot


Values = Mapping[str, float | FloatArray]
"""The parameters by name. One that differs by member is an array."""


@dataclass(frozen=True, eq=False)
class TypedModel:
    source: str
    description: str
    time_unit: str
    is_mean_field: bool
    graph: Graph
    variables: tuple[Quantity, ...]  # in the module's order, as are the next three
    counts: tuple[Quantity, ...]
    parameters: tuple[Quantity, ...]
    observables: tuple[Quantity, ...]
    recorded: tuple[str, ...]  # by default
    flows: tuple[Flow, ...]  # flow i moves slot 1 + i
    jacobian: Mapping[tuple[int, int], Node] | None  # among the flows; None if it is too large
    rate_functions: tuple[Node, ...]
    transitions: tuple[Transition, ...]
    events: tuple[Event, ...]
    start: tuple[Body | Channel, ...]  # the stages that set the initial state, in order
    pulses: tuple[Pulse, ...]
    waveforms: Mapping[str, tuple[str, ...]]  # the parameters that play each: since, level, slope
    first_uniform: int  # a slot
    first_kept: int  # a slot; those from here on hold the kept values of the body that is running
    parameter_values: Callable[[Values], Values]  # all, given some
    groups: tuple[Group, ...] = ()
    geometry: Callable[[Values], Geometry] = lambda _: Geometry()

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """Index everything that has a name by that name."""
        everything = (*self.variables, *self.counts, *self.observables, *self.parameters)
        return {quantity.name: quantity for quantity in everything}

    @cached_property
    def state(self) -> dict[int, Quantity]:
        """Index the variables and the counts by their slots, in the order of the slots."""
        by_slot = {self.graph.slots[each.node]: each for each in (*self.variables, *self.counts)}
        return dict(sorted(by_slot.items()))

    @property
    def channels(self) -> list[Channel]:
        """List the channels, but for those that `mean=` has turned into variables."""
        return [x for x in self.start if isinstance(x, Channel) and not x.is_chosen_mean]

    @property
    def settable(self) -> list[str]:
        """Name the parameters, but for those through which the engine plays a waveform."""
        hidden = {name for names in self.waveforms.values() for name in names}
        return [each.name for each in self.parameters if each.name not in hidden]

    @property
    def recordable(self) -> list[str]:
        named = (*self.variables, *self.counts, *self.observables)
        return [*(each.name for each in named), *self.settable]

    @property
    def continuous(self) -> int:
        """Give the mask of the slots that change between jumps: time and the flows' variables."""
        return (2 << len(self.flows)) - 1

    def slot(self, name: str) -> int:
        return self.graph.slots[self.quantities[name].node]
