"""Whether splitting may go on. A trial of a few seconds decides.

An error below ``WILD`` falls at a known pace. A larger one on a short way to extinction comes from
a path just found, and is gone a round or two later. On a long way the errors of many levels
multiply, and nothing says when they will come down, so they must do so within the trial.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ._population import OverBudgetError
from ._settling import CAUTION

WILD = 0.3  # an error in the logarithm of a time
LONGER, _WIDER = 1.5, 2.5  # each round than the last: always, and at most
_SHORT = 1e12  # lifetimes of a node
_TRIAL = 2e8  # events


class Outcome(NamedTuple):
    """What a round has shown. Errors are in the logarithm of the time."""

    cost: int  # in events
    lifetimes: float  # the time, in those of the slowest node
    error: float
    change: float | None  # since the round before, if there was one
    lag: float  # a part of the error that each round can only halve
    tolerance: float
    is_steady: bool

    def is_tame(self) -> bool:
        """Whether more work will help. The error of a lone round is too often small by chance."""
        second = 1.5 * self.error if self.change is None else self.change / 3
        return self.lifetimes < _SHORT or max(self.error, second) < WILD


class Allowance:
    """The events for the first ``descent``, and the ``limit`` on all up to the next round's end."""

    def __init__(self, max_events: int) -> None:
        self._most, self._trial = max_events, max(_TRIAL, max_events / 200)
        self._is_on_trial = max_events > 2 * _TRIAL  # a smaller budget is soon spent anyway
        self.descent = min(self._trial / 2, max_events / 8)
        self.limit = self._trial if self._is_on_trial else max_events

    def widening(self, spent: int, last: Outcome) -> float:
        """Return the factor on the walkers for the next round, or give up."""
        shortfall = (last.error / last.tolerance) ** 2
        sure = (min(last.error, WILD) / last.tolerance) ** 2  # the part that falls at a known pace
        waits = (LONGER ** math.log2(max(last.lag / last.tolerance, 1)) - 1) / (1 - 1 / LONGER)
        if spent + last.cost * max(waits, sure / 2 if last.is_steady else 0) > self._most:
            raise OverBudgetError
        wider, room = min(max(shortfall, 1), _WIDER), (self._trial - spent) / (LONGER * last.cost)
        if not self._is_on_trial:
            if spent > 10 * self._trial and not (last.is_steady or last.is_tame()):
                raise OverBudgetError  # it passed the trial by chance
            return wider
        self.limit = self._most if last.lifetimes < _SHORT else self._trial
        if room >= wider:
            return wider
        if last.is_tame() and CAUTION * last.cost * max(waits, sure) <= self._most:
            self._is_on_trial, self.limit = False, self._most
            return wider
        if room < 0.7:  # short of that, the trial has room for one more narrow round
            raise OverBudgetError
        return max(room, 1)
