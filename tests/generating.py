"""Seeds and runs for the generated tests. PDMPDSL_SEEDS=first:last chooses seeds, ends included."""

import os
import warnings
from decimal import Decimal
from fractions import Fraction

import pytest

import pdmpdsl

ADAPTIVE = ("auto", "dopri5", "radau5")


def seeds(usual):
    first, last = map(int, (os.environ.get("PDMPDSL_SEEDS") or f"1:{usual}").split(":"))
    return pytest.mark.parametrize("seed", range(first, last + 1))


def decimal(number):
    """Write a fraction as the decimal that equals it exactly."""
    number = Fraction(number)
    text = f"{Decimal(number.numerator) / number.denominator:f}"
    assert Fraction(text) == number
    return text


def run(source, until, may_warn=False, **options):
    """Simulate with warnings as errors. What is printed here is shown if the test fails."""
    options = {"seed": 1, "until": float(until), **options}
    print(f"{source}\n# {options}\n")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        if may_warn:
            warnings.simplefilter("ignore", pdmpdsl.ModelWarning)
        return pdmpdsl.simulate(pdmpdsl.loads(source), progress=False, workers=1, **options)
