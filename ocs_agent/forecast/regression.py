"""Ridge regressions of a change over a lead time, each shrunk towards guessed coefficients."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ocs_agent.forecast.timeline import DAY, FIT_HOURS
from ocs_agent.series import Array

_Lead = TypeVar("_Lead", int, NDArray[np.int_])

LEADS = np.arange(1, 2 * DAY + 1)
# Far ahead, coefficients change slowly from lead to lead, so those between these are interpolated.
FITTED_LEADS = (*range(1, 12), *range(12, DAY, 2), *range(DAY, 2 * DAY + 1, 3))
_TO_ALL_LEADS = np.array([np.interp(LEADS, FITTED_LEADS, unit) for unit in np.eye(len(FITTED_LEADS))]).T
# The guesses count as this many hours beside a full history. Beside a quarter of it they count twice as much,
# because a few days' hours share one spell of weather, and can be fitted by chance.
_GUESS_HOURS = 200.0
# Seasons change, so an hour counts half as much for each 45 days of its age.
_ROOT_WEIGHTS = np.sqrt(0.5 ** (np.arange(FIT_HOURS, 0, -1) / (45 * DAY)))
_FULL_HOURS = float(_ROOT_WEIGHTS @ _ROOT_WEIGHTS)
# Over a long lead, neighbouring hours show nearly the same change, so every fifth stands for the rest.
# Five does not divide a day, and so every time of day has its turn.
_LONG_LEAD, _STRIDE = 6, 5
# The record of added terms is taken at these leads, on blocks of days that are left out of the fit in turn.
_RECORD_LEADS = (3, 6, 12, 18)
_BLOCK_HOURS, _FOLDS = 5 * DAY, 6


class Term(NamedTuple):
    """An hourly input, and its coefficient without data: one, or one for each lead.

    At hour t and lead l, `now` is `values[t]` and `change` is `values[t + l] - values[t]`. `daily change` is
    for values that are known only a day ahead: beyond that, the same hour of the first day stands in.
    """

    form: Literal["now", "change", "daily change"]
    values: Array
    guess: float | Array = 0.0


class Design:
    """Terms as the inputs of a regression."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.guesses = np.empty((len(LEADS), len(terms)))
        for column, term in enumerate(terms):
            self.guesses[:, column] = term.guess
        self._terms = terms

    def at(self, hour: int) -> Array:
        """A row for each lead from one hour."""
        inputs = np.empty_like(self.guesses)
        for column, (form, values, _) in enumerate(self._terms):
            later = None if form == "now" else hour + _shift(form, LEADS)
            inputs[:, column] = values[hour] if later is None else values[later] - values[hour]
        return inputs

    def examples(self, target: Array, lead: int) -> tuple[slice, Array]:
        """The hours to fit a lead on, and a column for each: the inputs, the change of `target`, and 1."""
        end, stride = FIT_HOURS - lead, _STRIDE if lead > _LONG_LEAD else 1
        hours = slice(0, end, stride)
        rows = np.empty((len(self._terms) + 2, len(range(0, end, stride))))
        for row, (form, values, _) in zip(rows, (*self._terms, Term("change", target)), strict=False):
            if form == "now":
                row[:] = values[hours]
            else:
                shift = _shift(form, lead)
                np.subtract(values[shift : shift + end : stride], values[hours], out=row)
        rows[-1] = 1
        return hours, rows


def _shift(form: str, lead: _Lead) -> _Lead:
    return (lead - 1) % DAY + 1 if form == "daily change" else lead


def weighted(rows: Array, hours: slice, usable: NDArray[np.bool_]) -> Array:
    """The examples of `Design.examples`, scaled so that their products are weighted.

    An hour counts only if it is usable, and so is the hour after its lead.
    """
    lead = FIT_HOURS - hours.stop
    counts = usable[hours] & usable[lead : FIT_HOURS : hours.step]
    scaled: Array = rows * (hours.step**0.5 * _ROOT_WEIGHTS[hours] * counts)
    return scaled


def products(rows: Array) -> Array:
    """All that a ridge needs of its examples. It adds up over hours."""
    return rows @ rows.T


def coefficients(sums: Array, guesses: Array) -> Array:
    """A row for each lead, from the `products` of each of `FITTED_LEADS`."""
    return _TO_ALL_LEADS @ _ridge(sums, guesses[np.array(FITTED_LEADS) - 1])


def _ridge(sums: Array, guesses: Array) -> Array:
    """For each of a stack of `products`, the coefficients of the first inputs: one for each guess."""
    count = guesses.shape[-1]
    gram, moments, hours = sums[..., :count, :count], sums[..., :count, -2], sums[..., -1:, -1]
    hours = np.maximum(hours, 1)
    guess_hours = _GUESS_HOURS * np.sqrt(_FULL_HOURS / hours)
    # The 1 keeps an input that has hardly ever moved from getting a large coefficient.
    penalty = guess_hours * (np.diagonal(gram, axis1=-2, axis2=-1) / hours + 1)
    matrix = gram + penalty[..., None] * np.eye(count)
    return np.asarray(np.linalg.solve(matrix, (moments + penalty * guesses)[..., None])[..., 0], float)


def earned_weight(design: Design, plain: int, target: Array, usable: NDArray[np.bool_]) -> float:
    """From 0 to 1: how much of what the terms after the first `plain` add came true, on days not fitted on.

    With e the error without those terms and d what they add, it is sum(e d) / sum(d d).
    """
    came_true = added = 0.0
    for lead in _RECORD_LEADS:
        hours, rows = design.examples(target, lead)
        rows, fold = weighted(rows, hours, usable), np.arange(FIT_HOURS)[hours] // _BLOCK_HOURS % _FOLDS
        folds = np.array([products(rows.compress(fold == k, axis=1)) for k in range(_FOLDS)])
        others, guesses = folds.sum(axis=0) - folds, design.guesses[lead - 1]
        # Both as coefficients of the inputs, the outcome and 1.
        error, addition = np.zeros((2, _FOLDS, len(guesses) + 2))
        error[:, :plain], error[:, -2] = -_ridge(others, guesses[:plain]), 1
        addition[:, :-2] = _ridge(others, guesses) + error[:, :-2]
        # Each lead counts alike, however large its errors are.
        scale = _summed(error, folds, error) + 1
        came_true += _summed(error, folds, addition) / scale
        added += _summed(addition, folds, addition) / scale
    return min(max(came_true / (added + 1e-9), 0.0), 1.0)


def _summed(left: Array, folds: Array, right: Array) -> float:
    return float(np.einsum("fi,fij,fj->", left, folds, right))
