"""Running a generated module's functions on operands that record what is done to them."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from functools import partial
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from pdmpdsl.ir.graph import Graph, Node

_SAME_NAME = "exp expm1 log log10 sqrt abs floor sin cos tan sinh cosh tanh where"
_NUMPY = {
    **{name: name for name in _SAME_NAME.split()},
    **{f"arc{name}{h}": f"a{name}{h}" for name in ("sin", "cos", "tan") for h in ("", "h")},
    **{f"logical_{name}": name for name in ("and", "or", "not")},
    "minimum": "min",
    "maximum": "max",
}


def _operator(operation: str, *, swapped: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Operand:
        return operands[0].tracer.apply(operation, *(operands[::-1] if swapped else operands))

    return method


class Operand:
    def __init__(self, tracer: Tracer, node: Node) -> None:
        self.tracer, self.node = tracer, node

    __add__, __radd__ = _operator("add"), _operator("add", swapped=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", swapped=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", swapped=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", swapped=True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", swapped=True)
    __lt__, __gt__ = _operator("lt"), _operator("lt", swapped=True)
    __le__, __ge__ = _operator("le"), _operator("le", swapped=True)
    __eq__ = _operator("eq")
    __neg__ = _operator("neg")

    def __bool__(self) -> bool:
        raise TypeError("a model's functions must choose with np.where, not with `if`")


class Tracer:
    """Stands in for NumPy and for the module's helpers."""

    def __init__(self, module: ModuleType, graph: Graph) -> None:
        self._graph = graph
        functions = {name: partial(self.apply, operation) for name, operation in _NUMPY.items()}
        self._globals = {
            **vars(module),
            "np": SimpleNamespace(pi=math.pi, e=math.e, inf=math.inf, **functions),
            "_stack": lambda values, *_: values,
            "_matrix": lambda size, entries, *_: entries,
            "_exprel": partial(self.apply, "exprel"),
            "_exprel_slope": partial(self.apply, "exprel_slope"),
            "_pulse": self._pulse,
            **self._draws(),
        }

    def node(self, value: Any) -> Node:
        return value.node if isinstance(value, Operand) else self._graph.number(value)

    def operand(self, node: Node) -> Operand:
        return Operand(self, node)

    def apply(self, operation: str, *operands: Any) -> Operand:
        return Operand(self, self._graph.apply(operation, *map(self.node, operands)))

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return FunctionType(inspect.unwrap(function).__code__, self._globals)(*arguments)

    def _pulse(self, t: Any, start: Any, end: Any, period: Any = None) -> Operand:
        if period is None:
            return self.apply("and", self.apply("le", start, t), self.apply("lt", t, end))
        shift = period * self.apply("floor", self.apply("div", t - start, period))
        return self.apply("and", self.apply("le", start, t), self.apply("lt", t, end + shift))

    def _draws(self) -> dict[str, Callable[..., Any]]:
        """Inverse CDFs. Parameters outside a law's domain give NaN, which the engine reports."""
        apply = self.apply

        def given(spread: Any, value: Any) -> Operand:
            return apply("where", apply("le", 0, spread), value, math.nan)

        def normal(u: Any, mean: Any, sd: Any) -> Operand:
            return given(sd, mean + sd * apply("normal_quantile", u))

        def geometric(u: Any, mean: Any) -> Operand:
            trials = apply("log1p", -u) / -apply("log1p", apply("div", 1, mean))
            return given(mean, apply("floor", trials))

        def gamma(u: Any, shape: Any, scale: Any) -> Operand:
            unit = apply("where", apply("eq", shape, 0), 0, apply("gamma_quantile", shape, u))
            return given(scale, scale * unit)

        return {
            "_draw_uniform": lambda u, a, b: given(b - a, a + (b - a) * u),
            "_draw_exponential": lambda u, mean: given(mean, mean * -apply("log1p", -u)),
            "_draw_normal": normal,
            "_draw_lognormal": lambda u, mu, sigma: apply("exp", normal(u, mu, sigma)),
            "_draw_gamma": gamma,
            "_draw_poisson": partial(apply, "poisson_quantile"),
            "_draw_geometric": geometric,
            "_draw_binomial": partial(apply, "binomial_quantile"),
        }
