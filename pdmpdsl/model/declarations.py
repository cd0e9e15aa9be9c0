"""Declaring every name of a model, and finding the order in which they can be given values."""

from __future__ import annotations

from pdmpdsl import limits
from pdmpdsl.model import schemes
from pdmpdsl.model.early_limits import check_transitions
from pdmpdsl.model.graphs import dependency_order
from pdmpdsl.model.names import Declaration, Names, qualified, require_simple
from pdmpdsl.model.schemes import Scheme
from pdmpdsl.syntax import tree
from pdmpdsl.syntax.mistakes import Mistake, MistakeLog, PastLimit

_LONGEST_CYCLE_SHOWN = 8


def declare_all(file: tree.File, mistakes: MistakeLog) -> tuple[Names, dict[str, Scheme]]:
    unread = set(file.unread)
    names = Names(unread, mistakes)
    found: dict[str, Scheme] = {}
    starts = []
    states = steps = 0
    for node in file.statements:
        names.group = file.group_of[node]
        if not isinstance(node, tree.Channel):
            _declare(node, "", names, mistakes)
            steps += len(node.rates) if isinstance(node, tree.Reaction) else 0
            steps += isinstance(node, tree.Jump)
            with mistakes.catching(node.span):
                check_transitions(steps)
            continue
        with mistakes.catching(node.span):
            scheme = schemes.expand(node, names.group)
            states, steps = states + len(scheme.states), steps + len(scheme.steps)
            _check_totals(states, steps)
            starts.append(names.declare("channel", node.name, node))
            found[scheme.name] = scheme
            _declare_members(scheme, names, mistakes)
        if qualified(names.group, node.name.text) not in found:
            unread.add(node.name.text)
    names.group = ""
    for group in names.groups.values():
        if not names.find(f"{group.name}.index"):
            with names.within(group.name):
                names.declare("index", tree.Name(group.span, "index"), None)
    for declaration in names.declarations:
        with names.within(declaration.group):
            _resolve(declaration, names)
    for start in starts:
        with names.within(start.group):
            _resolve_channel(start, found[start.name], names)
    for declaration in names.declarations:
        size = names.find(f"{declaration.group}.size")
        if size and size is not declaration:
            declaration.needs.append(size)
    return names, found


def evaluation_order(names: Names, mistakes: MistakeLog) -> list[Declaration]:
    """Return each declaration after those it needs. Cycles are reported."""
    return dependency_order(
        names.declarations,
        lambda declaration: declaration.needs,
        lambda cycle: _report_cycle(cycle, mistakes),
    )


def _check_totals(states: int, transitions: int) -> None:
    if states > limits.MODEL_STATES:
        raise PastLimit(f"the channels have more than the limit of {limits.MODEL_STATES:,} states")
    check_transitions(transitions)


def _declare(node: tree.Node, channel: str, names: Names, mistakes: MistakeLog) -> None:
    with mistakes.catching(node.span):
        if isinstance(node, tree.Value):
            names.declare(node.keyword, node.name, node, channel)
        elif isinstance(node, tree.Group):
            _declare_group(node, names, mistakes)
        elif isinstance(node, tree.Links):
            if not names.group:
                raise Mistake("`links` can stand only in a group")
            names.declare("links", tree.Name(node.span, "links"), node)
        elif isinstance(node, tree.Function):
            names.declare("fn", node.name, node, channel)
            seen = set()
            for argument, _ in node.arguments:
                require_simple(argument)
                if argument.text in seen:
                    message = f"two arguments are called `{argument.text}`"
                    raise Mistake(message, span=argument.span)
                seen.add(argument.text)


def _declare_group(node: tree.Group, names: Names, mistakes: MistakeLog) -> None:
    with mistakes.catching(node.span):
        if node.name.text == "other":
            raise Mistake("a group cannot be called `other`", "that is the far end of a link")
        names.declare("group", node.name, None)
        with names.within(node.name.text):
            names.declare("members", tree.Name(node.span, "size"), node)
        return
    mistakes.raise_if_any()  # its statements have nowhere to go


def _declare_members(scheme: Scheme, names: Names, mistakes: MistakeLog) -> None:
    channel = scheme.name
    names.declare("size", tree.Name(scheme.node.span, "size"), scheme.node, channel)
    if (scheme.open or scheme.gates) and not _state_is_the_open_count(scheme):
        span = (scheme.open or scheme.node).span
        names.declare("open", tree.Name(span, "open"), scheme.open, channel)
    for state in scheme.states:
        if state.text in ("open", "size") and names.find(f"{channel}.{state.text}"):
            message = f"`{channel}.{state.text}` has a meaning already, so it cannot be this state"
            mistakes.add(state.span, message, "rename the state")
            continue
        with mistakes.catching(state.span):
            names.declare("state", state, None, channel)
    for member in scheme.node.members:
        _declare(member, channel, names, mistakes)


def _state_is_the_open_count(scheme: Scheme) -> bool:
    """Tell whether a channel says `open open`, so that its open count needs no second name."""
    terms = scheme.open.terms if scheme.open else ()
    only_open = [isinstance(term, tree.Name) and term.text == "open" for term in terms] == [True]
    return only_open and any(state.text == "open" for state in scheme.states)


def _resolve(declaration: Declaration, names: Names) -> None:
    node, channel = declaration.node, declaration.channel
    if isinstance(node, tree.Value):
        declaration.needs = names.resolve(node.value, channel)
        for end in node.range or ():
            names.resolve(end)
    elif isinstance(node, tree.Group):
        with names.within(""):
            declaration.needs = names.resolve(node.size)
    elif isinstance(node, tree.Links):
        needs = (needed for argument in node.arguments for needed in names.resolve(argument))
        declaration.needs = [needed for needed in needs if needed is not declaration]
    elif isinstance(node, tree.Function):
        arguments = {name.text for name, _ in node.arguments}
        declaration.needs = names.resolve(node.value, channel, arguments)
    elif isinstance(node, tree.Open):
        for term in node.terms:
            declaration.needs += names.resolve(term, channel, bare_states=True)
    elif isinstance(node, tree.Channel) and declaration.kind == "size":
        declaration.needs = names.resolve(node.size, channel)


def _resolve_channel(start: Declaration, scheme: Scheme, names: Names) -> None:
    def members(*wanted: str) -> list[Declaration]:
        return [found for name in wanted if (found := names.find(f"{scheme.name}.{name}"))]

    in_rates = [needed for rate in scheme.rates for needed in names.resolve(rate, scheme.name)]
    start.needs = members("size") + (in_rates if scheme.start != "given" else [])
    states = [d for d in members(*(state.text for state in scheme.states)) if d.kind == "state"]
    for state in states:
        state.needs.append(start)
    for name, count in scheme.init.counts if scheme.init else ():
        for state in members(name.text):
            state.needs += names.resolve(count, scheme.name)
    if scheme.gates and not scheme.open:
        for conducting in members("open"):
            conducting.needs += states[-1:]


def _report_cycle(cycle: list[Declaration], mistakes: MistakeLog) -> None:
    first = min(cycle, key=lambda d: (d.kind != "channel", d.span.line, d.span.column))
    cycle = cycle[cycle.index(first) :] + cycle[: cycle.index(first)]
    shown = [declaration.name for declaration in cycle]
    if len(shown) > _LONGEST_CYCLE_SHOWN:
        shown[_LONGEST_CYCLE_SHOWN - 1 : -1] = ["..."]
    path = " -> ".join([*shown, first.name])
    kinds = {declaration.kind for declaration in cycle}
    if first.kind == "channel":
        hint = "start it from given states, as in `init C`, or break the cycle elsewhere"
        mistakes.add(first.span, f"the start of `{first.name}` depends on itself: {path}", hint)
    elif kinds == {"fn"}:
        mistakes.add(first.span, f"`{first.name}` calls itself: {path}", "there is no recursion")
    elif kinds & {"var", "count", "state"}:
        mistakes.add(first.span, f"initial values depend on each other in a cycle: {path}")
    else:
        mistakes.add(first.span, f"`{first.name}` is defined in terms of itself: {path}")
