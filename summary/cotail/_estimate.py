"""The answer to a query."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Estimate:
    """A share between 0 and 1, and how far it can be trusted.

    Attributes:
        value: The best guess.
        low: Sorting all the pairs would give at least this.
        high: Sorting all the pairs would give at most this.
        stderr: The sampling noise of that exact answer, if the pairs are independent draws.
        tied: The share of the tail that is filled by splitting a tied value. Near 1, the tail is
            a lottery among equal values and `value` says little.
        margin: The λ of the process behind the pairs is within this of `value`, 95 times in 100,
            also if they come in bursts. It is None unless enough `blocks` were given.
        chi_bar: For a tail dependence, χ̄: near 1 if it lasts into the extremes, less if it fades,
            and 0 for independence.
    """

    value: float
    low: float
    high: float
    stderr: float
    tied: float
    margin: float | None = None
    chi_bar: float | None = None


def chi_bar(value: float, level: float) -> float | None:
    if level == 1:
        return None
    return 2 * math.log(level) / math.log(value * level) - 1 if value else -1.0


def standard_error(hits: float, trials: float) -> float:
    """Agresti and Coull's: two added hits and two misses keep it above zero at 0 and at 1."""
    p = (hits + 2) / (trials + 4)
    return math.sqrt(p * (1 - p) / (trials + 4))
