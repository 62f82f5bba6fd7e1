"""Prices over any slots: the known ones, and estimates for where they end."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ocs_agent.series import Array, Period

_DAYS = 7
_DAY_S = 86400


@dataclass(frozen=True)
class KnownPrices:
    """Known prices in time order. Times are seconds since 1970."""

    starts: Array
    ends: Array
    values: Array

    @classmethod
    def around(cls, prices: Sequence[Period], start: datetime, end: datetime) -> "KnownPrices | None":
        """The prices that bear on `start` to `end`, the week before included; None if there are none."""
        first = bisect_right(prices, start - timedelta(days=_DAYS), key=lambda period: period.end)
        last = bisect_left(prices, end, key=lambda period: period.start)
        rows = np.array([(p.start.timestamp(), p.end.timestamp(), p.value) for p in prices[first:last]])
        rows = rows[np.isfinite(rows[:, 2])] if len(rows) else rows
        return cls(*rows.T) if len(rows) else None

    def changes(self) -> Array:
        """The moments at which the price changes, becomes known or stops being known."""
        same = (self.starts[1:] == self.ends[:-1]) & (self.values[1:] == self.values[:-1])
        return np.concatenate(
            (self.starts[:1], self.starts[1:][~same], self.ends[:-1][~same], self.ends[-1:])
        )

    def known(self, edges: Array) -> Array:
        """The mean price between each edge and the next; NaN where none is known."""
        money, seconds = self._totals(edges)
        return _mean(money, seconds, np.nan)

    def estimated(self, edges: Array) -> Array:
        """The known price, or else the mean at that time of day over a week, or else the mean of all."""
        known = self.known(edges)
        if not np.isnan(known).any():
            return known
        back = np.arange(1, _DAYS + 1 + (edges[-1] - edges[0]) // _DAY_S)[:, None] * _DAY_S
        money, seconds = self._totals(edges - back)
        overall = float(np.average(self.values, weights=self.ends - self.starts))
        return np.where(np.isnan(known), _mean(money.sum(axis=0), seconds.sum(axis=0), overall), known)

    def _totals(self, edges: Array) -> tuple[Array, Array]:
        """Price times seconds, and seconds with a price, between edges."""
        period = np.maximum(np.searchsorted(self.starts, edges, side="right") - 1, 0)
        lengths = self.ends - self.starts
        unspent = lengths[period] - np.clip(edges - self.starts[period], 0, lengths[period])
        money = np.cumsum(lengths * self.values)[period] - unspent * self.values[period]
        return np.diff(money), np.diff(np.cumsum(lengths)[period] - unspent)


def _mean(money: Array, seconds: Array, otherwise: float) -> Array:
    # Rounded, so that equal prices stay equal whatever the running totals have lost.
    return np.where(seconds > 1e-3, money / np.maximum(seconds, 1e-3), otherwise).round(8)
