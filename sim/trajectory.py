"""A solution of the scheme for a held input, and its values at any time."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import FloatArray
from .legendre import ORDER, basis
from .scheme import SIMULTANEOUS, Scheme, snap

# Large temporary arrays cost more to allocate than to fill.
_CHUNK = 4096
_GATHER = 96


class _Drive:
    """One input through one delay: a staircase times a fixed vector, `push`, added to z'."""

    def __init__(
        self, scheme: Scheme, push: FloatArray, positions: FloatArray, values: FloatArray
    ) -> None:
        self._scheme, self._push = scheme, push
        self._positions = positions
        self._levels = np.concatenate([[0.0], values])
        jumps = np.diff(self._levels)
        inside = (jumps != 0.0) & (positions != np.floor(positions))
        self._inner, self._jumps = positions[inside], jumps[inside]
        self._cells = np.floor(self._inner)

    def level(self, cells: FloatArray) -> FloatArray:
        """Return the staircase's value at the start of each of the cells."""
        return self._levels[np.searchsorted(self._positions, cells, side="right")]

    def push_at(self, cells: FloatArray) -> FloatArray:
        """Return what is added to z' at the start of each of the cells."""
        return np.outer(self.level(cells), self._push)

    def add_to(self, forcing: FloatArray) -> None:
        """Add this drive's share to the forcing of the recurrence, which starts at cell 0."""
        levels = self.level(np.arange(float(len(forcing))))
        forcing += levels[:, None] * self._scheme.level_response(self._push)
        due = slice(*np.searchsorted(self._cells, [0, len(forcing)]))
        cells = self._cells[due]
        if len(cells):
            responses = self._scheme.jump_response(self._push, cells + 1.0 - self._inner[due])
            responses *= self._jumps[due, None]
            first = np.flatnonzero(np.diff(cells, prepend=-1.0))
            if len(first) < len(cells):
                responses = np.add.reduceat(responses, first)
            forcing[cells[first].astype(int)] += responses

    def add_jumps_within_cell(self, positions: FloatArray, z: FloatArray) -> None:
        """Add to z what the jumps since the start of each position's cell have done."""
        if not len(self._inner):
            return
        last = np.searchsorted(self._inner, positions) - 1
        hit = np.flatnonzero((last >= 0) & (self._cells[last] == np.floor(positions)))
        if len(hit):
            last = last[hit]
            states, levels = self._after_jumps
            z[hit] += self._carry(states[last], levels[last], positions[hit] - self._inner[last])

    @cached_property
    def _after_jumps(self) -> tuple[FloatArray, FloatArray]:
        """At each jump, z and the level due to its cell's jumps so far: a prefix scan."""
        states, levels = np.zeros((len(self._inner), len(self._push))), self._jumps.copy()
        span = 1
        while len(early := np.flatnonzero(self._cells[span:] == self._cells[:-span])):
            late = early + span
            elapsed = self._inner[late] - self._inner[early]
            states[late] += self._carry(states[early], levels[early], elapsed)
            levels[late] += levels[early]
            span *= 2
        return states, levels

    def _carry(self, z: FloatArray, levels: FloatArray, elapsed: FloatArray) -> FloatArray:
        n = len(self._push)
        vectors = np.zeros((len(z), n * (ORDER + 1)))
        vectors[:, :n] = z
        vectors[:, n : 2 * n] = np.outer(levels, self._push)
        return self._scheme.partial_flow(vectors, elapsed)


class Trajectory:
    """The response from position 0 to position `end`, in cells.

    Parameters
    ----------
    scheme : Scheme
    positions, values : ndarray, shapes (N,) and (N, m)
        The input is ``values[i]`` from ``positions[i]`` on, and zero before the first.
    end : float
        The last position that will be read.
    past : ndarray, optional
        The record's last ``scheme.memory`` rows before position 0. By default, rest.
    """

    def __init__(
        self,
        scheme: Scheme,
        positions: FloatArray,
        values: FloatArray,
        end: float,
        past: FloatArray | None = None,
    ) -> None:
        self._scheme, self._positions, self._values = scheme, positions, values
        self._origin = scheme.memory
        self._drives = [
            _Drive(scheme, scheme.cell * B[:, j], snap(positions + delay / scheme.cell), column)
            for delay, B in scheme.system.B.items()
            for j, column in enumerate(values.T)
            if B[:, j].any()
        ]
        forcing = np.zeros((int(end + SIMULTANEOUS) + 1, scheme.width))
        for drive in self._drives:
            drive.add_to(forcing)
        if past is None:
            past = np.zeros((self._origin, scheme.width))
        self._record = scheme.recurrence.solve(past, forcing)

    def past(self, cell: int) -> FloatArray:
        """Return what a trajectory that starts at `cell` needs of this one."""
        return self._record[cell : cell + self._origin].copy()

    def observe(self, positions: FloatArray, *, before_input: bool = False) -> FloatArray:
        """Return the states and outputs, a row for each position.

        With `before_input`, an input that changes at the very position has not yet passed
        through an undelayed D: that is what a controller reads before it acts.
        """
        scheme = self._scheme
        observed = np.zeros((len(positions), scheme.system.n_observed))
        for start in range(0, len(positions), _CHUNK):
            part = slice(start, start + _CHUNK)
            for delay, C in scheme.exact:
                observed[part] += self._z(snap(positions[part] - delay)) @ C.T
            for delay, C in scheme.projected:
                observed[part] += self._polynomials(snap(positions[part] - delay)) @ C.T
        for delay, D in scheme.system.D.items():
            lag = delay / scheme.cell - SIMULTANEOUS
            earlier = positions - (max(lag, SIMULTANEOUS) if before_input else lag)
            levels = np.vstack([np.zeros(len(D)), self._values @ D.T])
            observed += levels[np.searchsorted(self._positions, earlier, side="right")]
        return observed

    def _rows(self, cells: FloatArray) -> NDArray[np.intp]:
        return cells.astype(np.intp) + self._origin

    def _z(self, positions: FloatArray) -> FloatArray:
        scheme = self._scheme
        cells, phases = np.divmod(positions, 1.0)
        z = self._record[self._rows(cells) - 1, scheme.split :]
        inside = np.flatnonzero(phases)
        if not len(inside):
            return z
        distinct, which = np.unique(cells[inside], return_inverse=True)
        z[inside] = scheme.partial_flow(self._starts(distinct).take(which, axis=0), phases[inside])
        for drive in self._drives:
            drive.add_jumps_within_cell(positions, z)
        return z

    def _starts(self, cells: FloatArray) -> FloatArray:
        """Return z at the start of each cell, followed by the coefficients of its forcing."""
        scheme, rows = self._scheme, self._rows(cells)
        n = scheme.system.size
        starts = np.zeros((len(cells), (ORDER + 1) * n))
        starts[:, :n] = self._record[rows - 1, scheme.split :]
        for drive in self._drives:
            starts[:, n : 2 * n] += drive.push_at(cells)
        offsets, G = scheme.coupling
        for first in range(0, len(cells), _GATHER):
            part = slice(first, first + _GATHER)
            starts[part, n:] += self._record.take(rows[part, None] * scheme.width + offsets) @ G
        return starts

    def _polynomials(self, positions: FloatArray) -> FloatArray:
        cells, phases = np.divmod(positions, 1.0)
        coefficients = self._record[self._rows(cells), : self._scheme.split]
        return (basis(phases)[:, None, :] @ coefficients.reshape(len(cells), ORDER, -1))[:, 0]
