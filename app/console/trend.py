"""The samples of the running session, for the trends."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...model import TimeSeries
from ...runtime import Sample

MOST_SAMPLES = 2_000_000


class Trend:
    """Keeps the newest samples in one growing array. The run file has them all."""

    def __init__(self, names: Iterable[str], most: int = MOST_SAMPLES) -> None:
        self._names, self._most = tuple(names), most
        self._columns = np.empty((1 + len(self._names), 1024))
        self._count = 0

    def extend(self, samples: Sequence[Sample]) -> None:
        rows = [
            (each.time, *(each.values.get(name, np.nan) for name in self._names))
            for each in samples[-self._most // 2 :]
        ]
        if self._count + len(rows) > self._columns.shape[1]:
            kept = self._columns[:, : self._count][:, -self._most // 2 :]
            self._count = kept.shape[1]
            self._columns = np.empty((len(kept), min(2 * (self._count + len(rows)), self._most)))
            self._columns[:, : self._count] = kept
        if rows:
            self._columns[:, self._count : self._count + len(rows)] = np.transpose(rows)
            self._count += len(rows)

    def since(self, start: float) -> TimeSeries:
        """A view of the samples from ``start`` on."""
        columns = self._columns[:, : self._count]
        time, *signals = columns[:, np.searchsorted(columns[0], start) :]
        return TimeSeries(time, dict(zip(self._names, signals, strict=True)))
