"""The language's own functions, as SymPy functions.

Expressions in a `SymbolicModel` are made of rationals, `pi`, `E`, symbols, sums, products, powers,
SymPy's `exp`, `log`, trigonometric and hyperbolic functions and their inverses, and the classes
here. SymPy's `Piecewise`, `Min`, `Max`, `Abs` and relations are avoided: they rewrite themselves
at a cost that grows quickly with size. A condition is a number, 1 or 0; any other number counts
as true.
"""

from __future__ import annotations

import sympy as sp


class Stepwise(sp.Function):
    """A function that is constant between the points where it jumps."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


class Condition(Stepwise):
    """A function whose value is 1 or 0."""


class Less(Condition):
    """`a < b`; `a > b` is `Less(b, a)`."""


class LessEqual(Condition):
    """`a <= b`; `a >= b` is `LessEqual(b, a)`."""


class Equal(Condition):
    """`a == b`; `a != b` is `Not(Equal(a, b))`."""


class And(Condition):
    """`a and b`."""


class Or(Condition):
    """`a or b`."""


class Not(Condition):
    """`not a`."""


class Pulse(Condition):
    """`Pulse(t, start, end)` or `Pulse(t, start, end, period)`: 0 before `start` in both."""


class Floor(Stepwise):
    """`floor(x)`. `ceil`, `round` and `mod` are written with it."""


class Where(sp.Function):
    """`if condition then a else b`."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        condition, then, otherwise = self.args
        slopes = then.diff(symbol), otherwise.diff(symbol)
        return slopes[0] if slopes[0] == slopes[1] else Where(condition, *slopes)


class Absolute(sp.Function):
    """`abs(x)`."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Where(Less(self.args[0], 0), -1, 1)


class Minimum(sp.Function):
    """`min(a, b)`."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Where(Less(*self.args), 2 - argindex, argindex - 1)


class Maximum(sp.Function):
    """`max(a, b)`."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Where(Less(*self.args), argindex - 1, 2 - argindex)


class Expm1(sp.Function):
    """`exp(x) - 1`."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.exp(self.args[0])


class Log1p(sp.Function):
    """`log(1 + x)`."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / (1 + self.args[0])


class Exprel(sp.Function):
    """`(exp(x) - 1) / x`, which is 1 at 0."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return ExprelSlope(self.args[0])


class ExprelSlope(sp.Function):
    """The derivative of `Exprel`: the integral of `s exp(s x)` for `s` from 0 to 1."""


class Reference(sp.Function):
    """A value of a group, as it is seen from outside its member. The first argument names it."""


class Other(Reference):
    """`other.x`: the value at the far end of a link."""

    @property
    def name(self) -> str:
        return f"other.{self.args[0].name.partition('.')[2]}"


class Member(Reference):
    """`Member(x, k, line)` is `axon[k].x`. An index out of range is reported at the line."""

    @property
    def name(self) -> str:
        group, _, name = self.args[0].name.partition(".")
        return f"{group}[{sp.sstr(self.args[1])}].{name}"

    def _sympystr(self, _: object) -> str:
        return self.name


class Every(Reference):
    """`axon.x` in a sum: the value of each member in turn."""


class Sum(sp.Function):
    """A sum of the first argument in a group. The second is the symbol of the group's `index`."""


class MemberSum(Sum):
    """The sum over all members."""


class LinkSum(Sum):
    """The sum over the links that lead to this member."""


class Each(sp.Function):
    """`Each(index, line, *values)` is `each(...)`: a value for each member."""


class Inflow(sp.Function):
    """`Inflow(x, target, index, on_links)` adds up what the members or links give to `target`.

    Each member of the group with this `index`, or each link from it, gives `x`. The rate equations
    use this for a jump that changes something outside its own member.
    """


def referent(target: sp.Expr) -> sp.Symbol:
    """Return the symbol that a jump changes, whichever member's it is."""
    return target if target.is_Symbol else target.args[0]


class Draw(sp.Function):
    """A random draw by inverse CDF: the first argument is its uniform, the rest its parameters."""


class UniformDraw(Draw):
    """`uniform(a, b)`."""


class ExponentialDraw(Draw):
    """`exponential(mean)`."""


class NormalDraw(Draw):
    """`normal(mean, sd)`."""


class LognormalDraw(Draw):
    """`lognormal(mu, sigma)`."""


class GammaDraw(Draw):
    """`gamma(shape, scale)`."""


class PoissonDraw(Draw):
    """`poisson(mean)`."""


class GeometricDraw(Draw):
    """`geometric(mean)`, from 0."""


class BinomialDraw(Draw):
    """`binomial(n, p)`."""


DRAWS: dict[str, type[Draw]] = {
    "uniform": UniformDraw,
    "exponential": ExponentialDraw,
    "normal": NormalDraw,
    "lognormal": LognormalDraw,
    "gamma": GammaDraw,
    "poisson": PoissonDraw,
    "geometric": GeometricDraw,
    "binomial": BinomialDraw,
}
