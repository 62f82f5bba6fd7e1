"""One ridge regression for each lead time, all solved at once. Rows are leads and columns are hours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocs_agent.forecast.timeline import HISTORY_HOURS
from ocs_agent.series import Array

# How many hours of history it takes to outweigh the guesses.
_GUESS_HOURS = 100.0


class Term(NamedTuple):
    """An input, and the coefficient to assume without data. Either may be the same for every lead."""

    values: Array
    guess: float | Array


def later_by(values: Array, lead: NDArray[np.int_]) -> Array:
    """For each lead and each hour of the history, the value that much later; 0 beyond the end."""
    padded = np.concatenate((values, np.zeros(lead.max())))
    return np.array([padded[hours : hours + HISTORY_HOURS] for hours in lead.tolist()])


def predict(terms: Sequence[Term], target: Array, weights: Array) -> Array:
    """Fit `target` in the hours that have weight, and give its value for the last hour."""
    inputs = np.empty((len(target), len(terms), HISTORY_HOURS))
    guesses = np.empty((len(target), len(terms)))
    for column, term in enumerate(terms):
        inputs[:, column], guesses[:, column] = term
    weighted = inputs * weights[:, None]
    gram = weighted @ inputs.transpose(0, 2, 1)
    mean_square = np.diagonal(gram, axis1=1, axis2=2) / np.maximum(weights.sum(axis=1), 1)[:, None]
    ridge = (_GUESS_HOURS * (mean_square + 1))[:, :, None]
    fit = np.linalg.solve(
        gram + ridge * np.eye(len(terms)), weighted @ target[:, :, None] + ridge * guesses[:, :, None]
    )
    prediction: Array = (fit[:, :, 0] * inputs[:, :, -1]).sum(axis=1)
    return prediction
