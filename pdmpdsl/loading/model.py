"""The handle on a compiled model."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from pdmpdsl import validate
from pdmpdsl.errors import Diagnostic, Error, ModelError, did_you_mean
from pdmpdsl.ir.evaluation import evaluate
from pdmpdsl.ir.model import TypedModel, Values
from pdmpdsl.ir.reader import has_groups, read_module
from pdmpdsl.loading.cache import cached_code
from pdmpdsl.loading.modules import execute, importable
from pdmpdsl.wording import labelled, listed, plural

if TYPE_CHECKING:
    from pdmpdsl.model.symbolic import SymbolicModel

_Clamps = tuple[tuple[str, str | None], ...]
_Mean = bool | tuple[str, ...]  # everything follows its rate equation, or these names do
_MOST_LISTED = 40


class Model:
    """A compiled model, as `load` and `loads` return it."""

    def __init__(
        self,
        name: str,
        file: str,
        source: str,
        code: str | None = None,
        module: ModuleType | None = None,
    ) -> None:
        self._name, self._file, self._source = name, file, source
        self._built: SymbolicModel | None = None
        self._variants: dict[tuple[_Clamps, _Mean], ModuleType] = {}
        self._code = code
        if module is None:
            self._code = code or self._variant_code((), mean=False)
            module = execute(self._code)
        self._module = module
        if has_groups(module):
            self._typed().parameter_values({})  # refuses sizes, links and indices that cannot be

    @property
    def name(self) -> str:
        """Return the file's name without its suffix."""
        return self._name

    @property
    def file(self) -> str:
        """Return what messages call the model's text: its path, if it is a `.pdmp` file."""
        return self._file

    @property
    def source(self) -> str:
        """Return the model's text, followed by that of the files that it includes."""
        return self._source

    @property
    def description(self) -> str:
        """Return the comment at the top of the text."""
        return self._typed().description

    @property
    def module(self) -> ModuleType:
        """Return the generated module, with `f`, `rates` and `total_rate`."""
        return importable(self._module)

    @property
    def parameters(self) -> dict[str, Any]:
        """Return the default of each parameter, in its declared unit. A group's are arrays."""
        return dict(self._typed().parameter_values({}))

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._name, self._file, self._source, self._code)

    def __repr__(self) -> str:
        model = self._typed()
        sizes = {
            "variable": len(model.variables),
            "count": len(model.counts),
            "transition": len(model.transitions),
            "event": len(model.events),
            "parameter": len(model.parameters),
        }
        parts = (plural(size, kind) for kind, size in sizes.items() if size)
        return f"<pdmpdsl.Model {self._name}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        model = self._typed()

        def with_unit(text: str, name: str) -> str:
            return labelled(text, model.quantities[name].unit)

        rows = {
            "variables": [with_unit(each.name, each.name) for each in model.variables],
            "counts": [each.name for each in model.counts],
            "transitions": [transition.name for transition in model.transitions],
            "events": [event.name for event in model.events],
            "parameters": [
                with_unit(f"{n} = {_spanned(x)}", n) for n, x in self.parameters.items()
            ],
        }
        table = "".join(
            f'<tr><th>{len(items)} {title}</th><td style="text-align: left">'
            f"{html.escape(listed(items, _MOST_LISTED))}</td></tr>"
            for title, items in rows.items()
            if items
        )
        return (
            f"<div><strong>{html.escape(self._name)}</strong>"
            f"<pre>{html.escape(self.description)}</pre><table>{table}</table></div>"
        )

    def _symbolic(self) -> SymbolicModel:
        """Give the model in SymPy, with its removable singularities removed."""
        if self._built is None:
            from pdmpdsl.loading.compiler import symbolic_model

            self._built = symbolic_model(self._source, self._file, {})
        return self._built

    def _variant(
        self, clamps: Mapping[str, str | None] | None = None, mean: _Mean = False
    ) -> ModuleType:
        """Give the module of this model under clamps, or of its rate equations."""
        if not clamps and not mean:
            return self._module
        key = tuple(sorted((clamps or {}).items())), mean
        if key not in self._variants:
            self._variants[key] = execute(self._variant_code(*key))
        return self._variants[key]

    def _variant_code(self, clamps: _Clamps, mean: _Mean) -> str:
        def generate() -> str:
            from pdmpdsl.loading.compiler import module_code, symbolic_model

            if not clamps:
                return module_code(self._symbolic(), mean)
            return module_code(symbolic_model(self._source, self._file, dict(clamps)), mean)

        return cached_code([self._source, clamps, mean], generate)

    def _typed(
        self, clamps: Mapping[str, str | None] | None = None, mean: _Mean = False
    ) -> TypedModel:
        return read_module(self._variant(clamps, mean), self._file)

    def _parameter_values(
        self, params: Mapping[str, object] | None, model: TypedModel | None = None
    ) -> dict[str, Any]:
        """Compute every parameter of this model, or of a variant of it, with `params` set."""
        model, given = model or self._typed(), validate.by_name("params", params)
        for name in sorted(given.keys() - set(model.settable)):
            raise Error(self._why_not_settable(name, model.settable))
        values = dict(model.parameter_values({n: _checked(model, n, x) for n, x in given.items()}))
        for name, value in values.items():
            if isinstance(value, float) and math.isfinite(value):
                continue  # a model may have thousands, and NumPy is slow on single numbers
            if not (is_finite := np.isfinite(value)).all():
                member = f" in member {is_finite.argmin()}" if is_finite.ndim else ""
                raise Error(
                    f"{model.quantities[name].place}: the parameter `{name}` comes to "
                    f"{np.ravel(value)[is_finite.argmin()]}{member}; it must be a finite number"
                )
        _check_schedules(model, values)
        return values

    def _why_not_settable(self, name: str, known: list[str]) -> str:
        plain = self._typed()
        if name in plain.settable:
            return f"the parameter `{name}` is clamped, so it cannot also be set"
        if plain.quantities.get(name) in plain.state.values():
            return (
                f"`{name}` is part of the state, not a parameter; clamp it, or write its initial "
                "value as a `param` and set that"
            )
        if name in plain.quantities:
            return f"`{name}` is computed by the model; only a `param` can be set"
        hint = did_you_mean(name, known) or f"it has {listed(known, _MOST_LISTED) or 'none'}"
        return f"{self._name} has no parameter `{name}`; {hint}"


def _spanned(value: Any) -> str:
    low, high = np.min(value), np.max(value)
    return f"{low:g} .. {high:g}" if low < high else f"{low:g}"


def _checked(model: TypedModel, name: str, value: Any) -> Any:
    """Check a parameter's value, which in a group may be an array over the members."""
    if validate.is_sequence(value) and model.graph.axes[model.quantities[name].node]:
        return validate.array(name, value)
    return validate.number(name, value)


def _check_schedules(model: TypedModel, parameters: Values) -> None:
    """Refuse parameters that give a timed event a negative time, or no positive period."""
    for event in model.events:
        if not event.times:
            continue
        periods = () if event.period is None else (event.period,)
        for index, xs in enumerate(evaluate(model, (*periods, *event.times), parameters)):
            is_period, x = index < len(periods), np.min(xs) if np.max(xs) < np.inf else np.max(xs)
            if not np.isfinite(x) or x < 0 or (is_period and x == 0):
                what, rule = ("the period", "positive") if is_period else ("a time", "0 or more")
                message = f"{what} of `{event.name}` comes to {x:g}; it must be {rule} and finite"
                raise ModelError(Diagnostic(event.place.span, message, event.place.text))
