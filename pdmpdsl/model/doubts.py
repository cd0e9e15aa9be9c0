"""What a text may validly say, but its author is unlikely to have meant."""

from __future__ import annotations

import sympy as sp

from pdmpdsl.errors import did_you_mean
from pdmpdsl.model import functions
from pdmpdsl.model.context import Context
from pdmpdsl.model.symbolic import TIME, SymbolicModel
from pdmpdsl.model.unit_text import read_unit
from pdmpdsl.syntax import idioms, tree
from pdmpdsl.syntax.mistakes import Mistake

_WHOLE = (
    functions.Stepwise,
    functions.PoissonDraw,
    functions.GeometricDraw,
    functions.BinomialDraw,
)


def check_array_sizes(parsed: tree.File, context: Context) -> None:
    """Find declarations such as `var V[10]` and `var V[N]`, whose brackets are read as a unit."""
    has_time = any(isinstance(node, tree.Time) for node in parsed.statements)
    for node in parsed.statements:
        if not (isinstance(node, tree.Value) and (unit := node.unit)):
            continue
        size = context.names.find(unit.text)
        touches = unit.span.column == node.name.span.column + node.name.span.length
        is_named = touches and size and size.kind == "param" and size.node is not node
        is_number = unit.text.isdecimal() and unit.text != "1"
        if not (is_number or is_named):
            continue
        message = f"`[{unit.text}]` after `{node.name.text}` is a unit, not the size of an array"
        if not has_time or not _is_unit(unit.text) or (is_number and node.keyword == "count"):
            context.mistakes.add(unit.span, message, idioms.GROUP)
            context.mistakes.raise_if_any()  # whatever else is said of that unit would mislead
        elif (is_number and touches) or unit.text == "N":
            context.mistakes.warnings.append((unit.span, f"{message}; {idioms.GROUP}"))


def check_hidden_parameters(context: Context) -> None:
    """Warn of a group's state that has the name of an included parameter, and cannot replace it."""
    names = context.names
    for inner in names.declarations:
        outer = names.find(inner.local_name)
        if not (inner.group and inner.kind in ("var", "count", "let") and outer):
            continue
        is_included = outer.span.file in context.inclusions.places
        is_elsewhere = is_included and outer.span.file != inner.span.file
        if outer.kind == "param" and is_elsewhere and outer in names.used:
            message = (
                f"`{inner.name}` does not replace the parameter `{outer.name}` of "
                f"{outer.span.file}, which is included outside the group and keeps its own value; "
                f"to give each member a copy, move the `include` into `{inner.group}`"
            )
            context.mistakes.warnings.append((inner.span, message))


def check_idle_overrides(context: Context, file: str) -> None:
    """Warn of a parameter that nothing uses, and that is named nearly as an included one is."""
    names, inclusions = context.names, context.inclusions
    parameters = [each for each in names.declarations if each.kind == "param"]
    included = {each.local_name for each in parameters if each.span.file in inclusions.places}
    replaced = {name for _, name in inclusions.replaced}
    for each in parameters if included else ():
        is_idle = each not in names.used and each.local_name not in replaced
        if each.span.file == file and is_idle and (hint := did_you_mean(each.local_name, included)):
            message = f"`{each.local_name}` is never used, and replaces no included parameter"
            context.mistakes.warnings.append((each.span, f"{message}; {hint}"))


def _is_unit(text: str) -> bool:
    try:
        read_unit(text)
    except Mistake:
        return False
    return True


def check_trials(model: SymbolicModel, context: Context) -> None:
    """Warn of a `binomial` whose number of trials varies and is not rounded."""
    real = {TIME, *(flow.variable for flow in model.flows)}
    counts = {count.symbol for count in model.counts}

    def is_real(value: sp.Expr) -> bool:
        if isinstance(value, _WHOLE):
            return False
        if (
            value.is_Mul
            and not value.as_coeff_Mul()[0].is_Integer
            and value.as_coeff_Mul()[1] in counts
        ):
            return True
        return value in real or isinstance(value, functions.Draw) or any(map(is_real, value.args))

    for definition in model.definitions if context.trials else ():
        if is_real(definition.value):
            real.add(definition.symbol)
    for span, trials in context.trials:
        if is_real(trials):
            message = (
                "`binomial` needs a whole number of trials, and this is real; "
                "write `round(...)` around it"
            )
            context.mistakes.warnings.append((span, message))
