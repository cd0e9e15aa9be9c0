"""Names, prose and expressions in LaTeX that pdflatex takes with amsmath alone."""

from __future__ import annotations

import re
import unicodedata

import sympy as sp

from pdmpdsl.codegen.printer import Binding, Text, function_name
from pdmpdsl.codegen.show.text import TextPrinter, written_arguments
from pdmpdsl.model import functions
from pdmpdsl.wording import printable

_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi"),
    *("omega", "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"),
)
_GREEK_LETTERS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK, strict=True))
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030a", "`'^~=.\"r", strict=True))
_PROSE = {
    **{c: f"\\{c}" for c in "#%&_{}"},
    **{c: f"\\texttt{{\\char{ord(c)}}}" for c in '\\^~"$`'},
    **{c: f"${c}$" for c in "<>|"},
    **{letter: f"$\\{name}$" for letter, name in _GREEK_LETTERS.items()},
    **{"–": "--", "—": "---", "−": "$-$", "×": r"$\times$", "→": r"$\to$", "°": r"$^\circ$"},
    **{"‘": "`", "’": "'", "“": "``", "”": "''", "ß": r"\ss{}", "ø": r"\o{}", "µ": r"$\mu$"},
}
_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "="}
_LOGIC = {functions.And: r" \land ", functions.Or: r" \lor "}


def prose(text: str) -> str:
    """Escape `text` for LaTeX's text mode."""
    # Two hyphens, as in a command's option, would become a dash.
    return "-{}-".join("".join(map(_character, part)) for part in printable(text).split("--"))


def _character(character: str) -> str:
    if character in _PROSE or character.isascii():
        return _PROSE.get(character, character)
    parts = unicodedata.normalize("NFKD", character)
    if len(parts) == 2 and parts[0].isascii() and parts[0].isalpha() and parts[1] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
    return prose(parts) if parts.isascii() else f"(U+{ord(character):04X})"


def symbol(name: str) -> str:
    """Write a name for math mode, in which `g_Na` has a subscript, and `alpha` is a letter."""
    pieces = re.split(r"(\w+)", name)
    return "".join(_word(p) if i % 2 else _between(p) for i, p in enumerate(pieces))


def _word(word: str) -> str:
    head, _, subscript = word.partition("_")
    if head and subscript:
        return f"{_letters(head)}_{{{_letters(subscript)}}}"
    return _letters(word)


def _letters(letters: str) -> str:
    letters = _GREEK_LETTERS.get(letters, letters)
    if letters in _GREEK:
        return f"{{\\{letters}}}"
    if letters.isascii() and letters.isalnum():
        return letters if len(letters) == 1 else f"\\mathrm{{{letters}}}"
    return f"\\text{{{prose(letters)}}}"


def _between(signs: str) -> str:
    return signs if re.fullmatch(r"[-+*/(),. ]*", signs) else f"\\text{{{prose(signs)}}}"


class LatexPrinter(TextPrinter):
    def number(self, number: float) -> Text:
        plain = super().number(number)
        digits, _, exponent = plain.text.replace("inf", r"\infty").partition("e")
        if not exponent:
            return Text(digits, plain.binding)
        return Text(f"{digits} \\times 10^{{{int(exponent)}}}", Binding.PRODUCT)

    def atom(self, node: sp.Expr) -> Text:
        return Text(symbol(node.name) if node.is_Symbol else sp.latex(node))

    def power(self, base: sp.Expr, exponent: sp.Expr) -> Text:
        if exponent == sp.S.Half:
            return Text(f"\\sqrt{{{self.operand(base)}}}")
        raised = f"{{{self.operand(base, Binding.ATOM)}}}^{{{self.operand(exponent)}}}"
        return Text(raised, Binding.POWER)

    def summed(self, term: sp.Expr, over: str) -> Text:
        return Text(f"\\sum_{{{symbol(over)}}}{self.brackets(self.operand(term))}", Binding.POWER)

    def call(self, node: sp.Expr) -> Text:
        if text := self.as_typed(node):
            return text
        arguments = [self.operand(argument) for argument in written_arguments(node)]
        if isinstance(node, functions.Where):
            condition, then, otherwise = arguments
            rows = f"{then} & \\text{{if }} {condition} \\\\ {otherwise} & \\text{{otherwise}}"
            return Text(f"\\begin{{cases}} {rows} \\end{{cases}}", Binding.CHOICE)
        if isinstance(node, functions.Not):
            return Text(f"\\lnot {self.operand(node.args[0], Binding.ATOM)}", Binding.LOGIC)
        if node.func in _LOGIC:
            sides = (self.operand(side, Binding.RELATION) for side in node.args)
            return Text(_LOGIC[node.func].join(sides), Binding.LOGIC)
        return Text(f"\\operatorname{{{function_name(node)}}}{self.brackets(', '.join(arguments))}")

    def brackets(self, text: str) -> str:
        return f"\\left({text}\\right)"

    def relation(self, sign: str) -> str:
        return _RELATIONS.get(sign, sign)

    def times(self, factors: list[str]) -> str:
        return r" \cdot ".join(factors)

    def quotient(self, above: Text, below: Text) -> Text:
        return Text(f"\\frac{{{above.text}}}{{{below.text}}}", Binding.PRODUCT)

    def abbreviate(self, text: Text) -> Text:
        name = f"\\langle {len(self.abbreviations) + 1} \\rangle"
        self.abbreviations.append((name, text))
        return Text(name)
