"""What each name in a model refers to."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise

from pdmpdsl.errors import Span, did_you_mean
from pdmpdsl.ir.functions import ANY_NUMBER, CALLABLE, Function
from pdmpdsl.model import builtins
from pdmpdsl.syntax import idioms, tree
from pdmpdsl.syntax.mistakes import AlreadyReported, Mistake, MistakeLog, located, where
from pdmpdsl.syntax.nodes import decimal_comma_hint
from pdmpdsl.wording import plural

BUILT_IN_VALUES = {"t": "time", "pi": "π"}
_NAME_SPACES = {"fn": "function", "channel": "channel", "group": "channel", "links": "links"}
GROUP_FUNCTIONS = {
    "sum": Function("sum", ("x",)),
    "mean": Function("mean", ("x",)),
    "each": Function("each", ("x",), most=ANY_NUMBER),
}
_NOUNS = {
    "param": "a parameter",
    "let": "a `let`",
    "var": "a variable",
    "count": "a count",
    "state": "a state of a channel",
    "size": "the size of a channel",
    "open": "the open count of a channel",
    "fn": "a function",
    "channel": "a channel",
    "group": "a group",
    "members": "the size of a group",
    "index": "a member's number",
    "links": "given",
}
_MOST_SUGGESTIONS = 2000  # names compared with an unknown one


@dataclass(eq=False)
class Declaration:
    kind: str  # a key of _NOUNS
    name: str  # in full: `Na.q10`
    span: Span
    node: tree.Node | None = None
    channel: str = ""
    needs: list[Declaration] = field(default_factory=list)  # for its value at the start
    group: str = ""

    @property
    def local_name(self) -> str:
        """Give the name as it is written inside its group."""
        return self.name.removeprefix(f"{self.group}.") if self.group else self.name

    @property
    def noun(self) -> str:
        return _NOUNS[self.kind]


def qualified(owner: str, name: str) -> str:
    return f"{owner}.{name}" if owner else name


class Names:
    def __init__(self, unread: Collection[str], mistakes: MistakeLog) -> None:
        self.declarations: list[Declaration] = []
        self.used: set[Declaration] = set()
        self._unread = unread
        self._mistakes = mistakes
        self._spaces: dict[str, dict[str, Declaration]] = {
            space: {} for space in ("value", *_NAME_SPACES.values())
        }
        self._targets: dict[tree.Name, Declaration | None] = {}
        self.group = ""  # in which names are now declared and looked up
        self.groups: dict[str, Declaration] = {}
        self.of_other: set[tree.Name] = set()  # each `other.x`
        self.of_every: set[tree.Name] = set()  # each `axon.x`

    @contextmanager
    def within(self, group: str) -> Iterator[None]:
        outer, self.group = self.group, group
        try:
            yield
        finally:
            self.group = outer

    def links_of(self, group: str) -> Declaration | None:
        return self._spaces["links"].get(f"{group}.links")

    def declare(
        self, kind: str, name: tree.Name, node: tree.Node | None, channel: str = ""
    ) -> Declaration:
        if kind in ("param", "let", "var", "count"):
            require_declarable(name)
        require_simple(name)
        full = qualified(channel or self.group, name.text)
        space = self._spaces[_NAME_SPACES.get(kind, "value")]
        if earlier := space.get(full):
            hint = f"it is already {earlier.noun}, {where(earlier.span, name.span)}"
            if earlier.kind == kind == "param" and earlier.span.file != name.span.file:
                hint += "; declare it in the file that includes both, and that replaces them"
            raise Mistake(f"`{full}` is defined twice", hint, name.span)
        space[full] = declaration = Declaration(
            kind, full, name.span, node, channel, group=self.group
        )
        if kind == "group":
            self.groups[full] = declaration
        self.declarations.append(declaration)
        return declaration

    def find(self, name: str) -> Declaration | None:
        return self._spaces["value"].get(name)

    def value_names(self) -> frozenset[str]:
        return frozenset(self._spaces["value"])

    def target(self, name: tree.Name) -> Declaration | None:
        """Return what a resolved name refers to, or None for what is built in."""
        if name not in self._targets:
            raise AlreadyReported
        return self._targets[name]

    def resolve(
        self,
        expression: tree.Expression | None,
        channel: str = "",
        arguments: Collection[str] = (),
        *,
        bare_states: bool = False,
    ) -> list[Declaration]:
        """Resolve every name in an expression, report those that fail, and return the others."""
        found = []
        explained: set[tree.Expression] = set()
        for node in tree.walk(expression) if expression else ():
            if node in explained:
                continue
            for top, bottom in self._derivatives_in(node, channel, arguments):
                explained |= {top, bottom}
                message = f"`{top.text}/dt` can stand only on the left of its own equation"
                self._mistakes.add(top.span, message, idioms.DERIVATIVE.format(top.text[1:]))
            if isinstance(node, tree.Call):
                with self._mistakes.catching(node.function.span):
                    self._targets[node.function] = target = self._function(node, channel)
                    found.append(target)
            elif isinstance(node, tree.Name) and node.text not in arguments:
                with self._mistakes.catching(node.span):
                    self._targets[node] = target = self._reference(node, channel, bare_states)
                    found.append(target)
                    if node in self.of_other:
                        found.append(self.links_of(self.group))
        declarations = [target for target in found if target]
        self.used.update(declarations)
        return declarations

    def _derivatives_in(
        self, node: tree.Expression, channel: str, arguments: Collection[str]
    ) -> Iterator[tuple[tree.Name, tree.Name]]:
        """Find each `dx/dt` among the factors of a product, unless the model has such names."""
        if not (isinstance(node, tree.Operation) and "/" in node.operators):
            return
        for sign, (top, bottom) in zip(node.operators, pairwise(node.operands), strict=True):
            if isinstance(top, tree.Operation) and top.kind == "negative":
                top = top.operands[0]
            if isinstance(top, tree.Name) and isinstance(bottom, tree.Name):
                name = top.text
                is_known = name in arguments or self._seen(name) or self.find(f"{channel}.{name}")
                if (
                    (name[0], sign, bottom.text) == ("d", "/", "dt")
                    and self._seen(name[1:])
                    and not is_known
                ):
                    yield top, bottom

    def lookup(
        self, name: tree.Name, hint: str = "", arguments: Collection[str] = ()
    ) -> Declaration:
        """Return the declaration of something that a statement changes."""
        if isinstance(name, tree.Indexed):
            self.resolve(name.index, arguments=arguments)
        with located(name.span):
            if found := self._in_group(name) or self._seen(name.text):
                return found
        if name.text in BUILT_IN_VALUES:
            message = f"`{name.text}` is {BUILT_IN_VALUES[name.text]} and cannot be changed"
            raise Mistake(message, span=name.span)
        unknown = self._unknown_value(name.text, "")
        hint = idioms.for_word(name.text) or unknown.hint or hint
        raise Mistake(unknown.message, hint, name.span)

    def _seen(self, text: str, space: str = "value") -> Declaration | None:
        """Find a name as it is written here, where a group's own names hide those outside it."""
        known, head = self._spaces[space], text.partition(".")[0]
        if self.group and "." in text and f"{self.group}.{head}" in self._spaces["channel"]:
            return known.get(f"{self.group}.{text}")
        inner = known.get(f"{self.group}.{text}")
        return inner if inner and inner.kind != "members" else known.get(text)

    def _in_group(self, name: tree.Name) -> Declaration | None:
        """Find `other.x`, `axon.x` or `axon[k].x`. Any other name gives None."""
        owner, dot, rest = name.text.partition(".")
        is_indexed = isinstance(name, tree.Indexed)
        if not is_indexed and (not dot or f"{self.group}.{owner}" in self._spaces["channel"]):
            return None
        if owner == "other" and self.group and not is_indexed:
            if not self.links_of(self.group):
                if "links" in self._unread:
                    raise AlreadyReported
                hint = "say which members are linked, as in `links chain`"
                raise Mistake(f"`{self.group}` has no links, so there is no `other`", hint)
            owner = self.group
            self.of_other.add(name)
        elif owner not in self.groups:
            if is_indexed and owner not in self._unread:
                hint = _nearest(owner, self.groups) or idioms.GROUP
                raise Mistake(f"`{owner}` is not a group", hint)
            return None
        elif not is_indexed and rest != "size":
            self.of_every.add(name)
        if found := self.find(f"{owner}.{rest}"):
            return found
        if rest.partition(".")[0] in self._unread:
            raise AlreadyReported
        inside = [x.local_name for x in self._spaces["value"].values() if x.group == owner]
        raise Mistake(f"the group `{owner}` has no value `{rest}`", _nearest(rest, inside))

    def _reference(self, name: tree.Name, channel: str, bare_states: bool) -> Declaration | None:
        return self._in_group(name) or self._value(name.text, channel, bare_states)

    def _value(self, text: str, channel: str, bare_states: bool) -> Declaration | None:
        local = self.find(f"{channel}.{text}")
        if local and (local.kind in ("param", "let") or (bare_states and local.kind == "state")):
            return local
        if text in BUILT_IN_VALUES:
            return None
        if found := self._seen(text):
            return found
        if local and local.kind != "state":
            return local
        raise self._unknown_value(text, channel)

    def _unknown_value(self, text: str, channel: str) -> Mistake:
        owner, dot, member = text.rpartition(".")
        if (owner or text) in self._unread:
            raise AlreadyReported
        if self.find(f"{channel}.{text}"):
            hint = f"rates are per channel; the number of channels in it is `{channel}.{text}`"
            return Mistake(f"`{text}` is a state, not a value", hint)
        if text in self.groups:
            hint = f"write `{text}[0].x` for one member's value, or `sum({text}.x)`"
            return Mistake(f"`{text}` is a group, not a value", hint)
        if text.startswith("other.") and self.groups:
            return Mistake("`other` has a meaning only inside a group that has links")
        if self._seen(text, "channel"):
            hint = f"write `{text}.open`, `{text}.size` or a state after the dot"
            return Mistake(f"`{text}` is a channel, not a value", hint)
        if self._own_function(text, channel) or text in CALLABLE:
            hint = f"call it, as in `{text}(...)`, or declare a value of that name"
            return Mistake(f"`{text}` is a function, not a value", hint)
        if dot and not self._seen(owner, "channel"):
            hint = _nearest(owner, self._spaces["channel"])
            if not hint and self.links_of(self.group):
                hint = f"a linked member's value is `other.{member}`"
            return Mistake(f"unknown channel{' or group' * bool(self.groups)} `{owner}`", hint)
        if dot and member == "open":
            hint = "name its conducting states inside it, as in `open O`"
            return Mistake(f"the channel `{owner}` has no `open` statement", hint)
        if text == "dt":
            hint = "the solver chooses its steps; `dt` only ends a derivative, as in `dx/dt = ...`"
            return Mistake("unknown name `dt`", hint)
        if text.startswith("d") and self.find(text[1:]):
            return Mistake(f"unknown name `{text}`", idioms.DERIVATIVE.format(text[1:]))
        if text.lower() in ("inf", "infinity"):
            return Mistake(f"unknown name `{text}`", "leave an open end out, as in `in 0 ..`")
        if text == "e":
            return Mistake("unknown name `e`", "write `exp(x)` for a power of e")
        visible = _visible([*self._spaces["value"], "pi"], channel, self.group)
        inside = [name for name in self._spaces["value"] if name.endswith(f".{text}")]
        hint = _nearest(inside[0], inside) if inside else _nearest(text, visible)
        return Mistake(f"unknown name `{text}`", hint)

    def _own_function(self, text: str, channel: str) -> Declaration | None:
        return self._spaces["function"].get(f"{channel}.{text}") or self._seen(text, "function")

    def _function(self, call: tree.Call, channel: str) -> Declaration | None:
        text = call.function.text
        found = self._own_function(text, channel)
        if found and found.group not in ("", self.group):
            raise Mistake(f"`{text}` can be called only inside `{found.group}`", "move it out")
        if found and isinstance(found.node, tree.Function):
            arguments = tuple(name.text for name, _ in found.node.arguments)
            _check_arguments(call, Function(text, arguments))
        elif text in CALLABLE:
            _check_arguments(call, CALLABLE[text])
        elif text in GROUP_FUNCTIONS and self.groups:
            _check_arguments(call, GROUP_FUNCTIONS[text])
        elif text.partition(".")[0] in self._unread:
            raise AlreadyReported
        elif self._seen(text) or self.find(f"{channel}.{text}") or text in BUILT_IN_VALUES:
            raise Mistake(f"`{text}` is not a function", self._why_called(call))
        else:
            visible = _visible([*self._spaces["function"], *CALLABLE], channel, self.group)
            hint = builtins.OTHER_SPELLINGS.get(text.lower()) or idioms.for_word(text)
            if text.lower() in idioms.DERIVATIVE_WORDS:
                hint = idioms.DERIVATIVE.format("x")
            hint = hint or _nearest(text, visible)
            raise Mistake(f"unknown function `{text}`", hint)
        return found

    def _why_called(self, call: tree.Call) -> str:
        """Return a hint for a value that is written with parentheses after it."""
        text, value = call.function.text, self.find(call.function.text)
        parts = [part for operand in call.operands for part in tree.walk(operand)]
        names = [part.text for part in parts if isinstance(part, tree.Name)]
        if value and value.kind != "param" and "t" in names:
            return (
                idioms.PAST_VALUE if len(parts) > 1 else f"`{text}` alone is its value at time `t`"
            )
        return f"write `{text} * (...)` for a product"


def require_simple(name: tree.Name) -> None:
    if "." in name.text:
        raise Mistake(f"a new name cannot have a dot in it: `{name.text}`", span=name.span)


def require_declarable(name: tree.Name) -> None:
    require_simple(name)
    if name.text in BUILT_IN_VALUES:
        message = f"`{name.text}` is {BUILT_IN_VALUES[name.text]} and cannot be declared"
        raise Mistake(message, "choose another name", name.span)


def _visible(names: Iterable[str], channel: str, group: str) -> list[str]:
    return [name.removeprefix(f"{channel}.").removeprefix(f"{group}.") for name in names]


def _nearest(text: str, known: Collection[str]) -> str:
    def folded(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold()

    alike = [name for name in known if folded(name) == folded(text)]
    if alike:
        return did_you_mean(alike[0], alike)
    return did_you_mean(text[:60], [name for name in known if len(name) < 60][:_MOST_SUGGESTIONS])


def _check_arguments(call: tree.Call, signature: Function) -> None:
    given, least = len(call.operands), len(signature.arguments)
    if least <= given <= (signature.most or least):
        return
    wanted = plural(least, "argument")
    if signature.most:
        wanted = (
            f"{least} or {'more' if signature.most == ANY_NUMBER else signature.most} arguments"
        )
    hint = decimal_comma_hint(call.operands) if given > least else ""
    if given == 1 and call.function.text in ("min", "max") and _is_dotted(call.operands[0]):
        hint = f"write `{call.function.text}(a, b)`; over a group, there are only `sum` and `mean`"
    usage = f"write `{call.function.text}({', '.join(signature.arguments)})`"
    raise Mistake(f"`{call.function.text}` takes {wanted}, not {given}", hint or usage, call.span)


def _is_dotted(expression: tree.Expression) -> bool:
    return any(isinstance(node, tree.Name) and "." in node.text for node in tree.walk(expression))
