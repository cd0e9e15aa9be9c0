"""How every figure looks, and how it is saved."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from pdmpdsl.io.writing import replacing
from pdmpdsl.results import files

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.title_fontsize": 8,
    "legend.frameon": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "ps.fonttype": 42,
    "agg.path.chunksize": 10_000,
}
_DOTS_PER_INCH = 300
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class _FigureShownOnce(Figure):
    def _repr_html_(self) -> str | None:
        """Being displayed as a cell's value, leave the list that a notebook shows at its end."""
        if "inline" in mpl.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)
        return super()._repr_html_()


@contextmanager
def drawing(file: str | os.PathLike[str] | None) -> Iterator[Figure]:
    """Yield a new figure, and save it to `file`. With no file it is pyplot's, ready to show."""
    path = None if file is None else files.writable(file, files.FIGURE_SUFFIXES)
    with mpl.rc_context(_STYLE):
        figure = _FigureShownOnce(layout="constrained")
        yield figure
        figure.align_ylabels()
        if path is not None:
            with replacing(path) as scratch:
                figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    if path is None:
        from matplotlib import pyplot

        pyplot.figure(FigureClass=lambda **_: figure)  # type: ignore[arg-type]


def label(name: str, unit: str = "") -> str:
    """Write `name (unit)`, in a form that Matplotlib prints as it is."""
    text = f"{name} ({typeset(unit)})" if unit else name
    return text.replace("$", r"\$")


def typeset(unit: str) -> str:
    """Write a unit as a journal prints it: µA/cm² for uA/cm^2."""
    unit = re.sub(r"(?<!\w)u(?=(?:[AFSVMLlmsg]|mol)(?![^\W\d]))", "µ", unit)
    unit = re.sub(
        r"(?:\^|\*\*)(-?\d+)(?![\d.])", lambda power: power[1].translate(_SUPERSCRIPTS), unit
    )
    return re.sub(r"\s*\*\s*", "·", re.sub(r"[Oo]hm\b", "Ω", unit)).replace(" / ", "/")
