"""A group's size and its links."""

from __future__ import annotations

from dataclasses import replace

from pdmpdsl.errors import did_you_mean
from pdmpdsl.model.definitions import Varies
from pdmpdsl.model.expressions import Evaluator
from pdmpdsl.model.functions import LinkSum
from pdmpdsl.model.names import Declaration
from pdmpdsl.model.quantities import Quantity
from pdmpdsl.model.scope import Scope
from pdmpdsl.model.symbolic import Group, Links
from pdmpdsl.model.units import NO_UNIT
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import AlreadyReported, Mistake

_ARGUMENTS = {
    "chain": (),
    "ring": (),
    "all": (),
    "grid": ("columns",),
    "tree": ("parent",),
    "random": ("p", "seed"),
    "where": ("condition",),
}


def define_group(evaluator: Evaluator, declaration: Declaration, node: tree.Group) -> None:
    """Give a group its `size` and its `index`."""
    context, name = evaluator.context, declaration.group
    value = evaluator.magnitude(node.size, Scope(f"the size of `{name}`", Varies.NEVER), NO_UNIT)
    size = context.definitions.define(declaration.name, value, "", node.span, recordable=True)
    context.values[declaration] = Quantity(size)
    number = context.names.find(f"{name}.index")
    is_hidden = number is None or number.kind != "index"  # by an `index` that the group declares
    spelling = f"{name}.member number" if is_hidden else f"{name}.index"
    index = context.definitions.symbol(spelling, Varies.NEVER, is_own=True)
    if number and not is_hidden:
        context.values[number] = Quantity(index)
    context.groups[name] = Group(name, size, index, None, node.span)


def define_links(evaluator: Evaluator, group: str, node: tree.Links) -> None:
    wanted = _ARGUMENTS.get(node.kind)
    if wanted is None:
        hint = did_you_mean(node.kind, _ARGUMENTS) or f"the kinds are {', '.join(_ARGUMENTS)}"
        raise Mistake(f"unknown kind of links `{node.kind}`", hint)
    if len(wanted) != len(node.arguments):
        usage = f"({', '.join(wanted)})" if wanted else ""
        raise Mistake(f"these links are written `links {node.kind}{usage}`")
    scope = Scope("the links", Varies.NEVER, on_links=node.kind == "where", takes_lists=True)
    arguments = tuple(evaluator.magnitude(each, scope, NO_UNIT) for each in node.arguments)
    groups = evaluator.context.groups
    if group not in groups:
        raise AlreadyReported
    own = groups[group].index
    parts = [*arguments, *(each.value for each in evaluator.context.definitions.in_order)]
    if any(each.args[1] == own for part in parts for each in part.atoms(LinkSum)):
        raise Mistake("links cannot depend on a sum over themselves")
    groups[group] = replace(groups[group], links=Links(node.kind, arguments, node.span))
