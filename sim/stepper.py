"""A delay system that is advanced one sample at a time, for as long as one likes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..model import InputError, SystemLike
from ..model.arrays import FloatArray
from ..model.checks import require_positive
from .channels import driven_system
from .grid import choose_cell, require_record
from .lumped import lump
from .responses import TOLERANCE
from .scheme import Scheme
from .trajectory import Trajectory

_MAX_BLOCK = 256
_CELLS_PER_BLOCK = 1024
_CELLS_PER_STEP = 16
_HORIZON_STEPS = 1000
# The two parts of an unstable response cancel when a controller holds it; this bounds the loss.
_MAX_GROWTH = 1e3


class Stepper:
    """Advance a delay system from rest, with its inputs held over each step.

    The delays are exact and need not be multiples of the step. Memory does not grow with time.
    Once per block of steps the integrator catches up and predicts the next block; within a block,
    a step only adds the pulse responses of the latest inputs to that prediction.

    Parameters
    ----------
    system : Model, DelaySystem or TransferFunction
    step : float
        In seconds.

    Raises
    ------
    LimitError
        If the delays span too many steps.
    """

    def __init__(self, system: SystemLike, step: float) -> None:
        require_positive("step", step)
        self.system = driven_system(system)
        self.step = step
        lumped = lump(self.system)
        longest_delay = max(lumped.delays, default=0.0)
        horizon = _HORIZON_STEPS * step + 10.0 * longest_delay
        cell = choose_cell(
            lumped,
            step,
            horizon,
            tolerance=TOLERANCE,
            longest=step,
            budget=horizon / step * _CELLS_PER_STEP,
            align=True,
        )
        require_record(lumped, cell, 4.0 * (step + longest_delay))
        self._cells = round(step / cell)
        self._n, self._m = len(self.system.states), lumped.n_inputs
        with np.errstate(over="ignore", invalid="ignore"):
            self._scheme = Scheme(lumped, cell)
            self._block = self._block_length()
            self._pulses = self._pulse_table()
        reach = self._scheme.memory * cell + max([*lumped.B, *lumped.D], default=0.0)
        self._earlier = np.zeros((math.ceil(reach / step) + 1, self._m))
        self._past = np.zeros((self._scheme.memory, self._scheme.width))
        self._recent = np.zeros(self._block * self._m)
        self._predicted = np.zeros((self._block, lumped.n_observed))
        self._observed = np.zeros(lumped.n_observed)
        self._steps = 0

    @property
    def time(self) -> float:
        """The seconds since rest."""
        return self._steps * self.step

    @property
    def observed(self) -> FloatArray:
        """The present state followed by the present output."""
        return self._observed

    @property
    def state(self) -> FloatArray:
        """The present state, x."""
        return self._observed[: self._n]

    @property
    def output(self) -> FloatArray:
        """The present output, y. An undelayed D passes on the input that was held last."""
        return self._observed[self._n :]

    def advance(self, inputs: ArrayLike) -> None:
        """Hold `inputs`, a number for each of the system's inputs, for one step."""
        k = self._steps % self._block
        filled = (k + 1) * self._m
        if self._m == 1 and isinstance(inputs, float) and math.isfinite(inputs):
            self._recent[k] = inputs
        else:
            self._recent[filled - self._m : filled] = self._checked(inputs)
        self._observed = self._predicted[k] + self._recent[:filled].dot(self._pulses[-filled:])
        self._steps += 1
        if k + 1 == self._block:
            with np.errstate(over="ignore", invalid="ignore"):
                self._catch_up()

    def _checked(self, inputs: ArrayLike) -> FloatArray:
        values = np.asarray(inputs, dtype=float).ravel()
        if len(values) != self._m or not all(map(math.isfinite, values.tolist())):
            raise InputError(
                f"expected a finite number for each of {', '.join(self.system.inputs)}, "
                f"not {values.tolist()}"
            )
        return values

    def _catch_up(self) -> None:
        """Integrate the finished block, and on through the next with the last input held."""
        block, cells = self._block, self._cells
        inputs = np.vstack([self._earlier, self._recent.reshape(block, self._m)])
        positions = cells * np.arange(-len(self._earlier), block, dtype=float)
        trajectory = Trajectory(self._scheme, positions, inputs, 2.0 * block * cells, self._past)
        held = trajectory.observe(cells * np.arange(block + 1.0, 2 * block + 1), before_input=True)
        pulses = self._pulses.reshape(block, self._m, -1)[::-1]
        self._predicted = held - np.cumsum(inputs[-1] @ pulses, axis=0)
        self._past = trajectory.past(block * cells)
        self._earlier = inputs[block:]

    def _pulse_table(self) -> FloatArray:
        """Return the responses to a pulse on each input, oldest pulse first."""
        ends = self._cells * np.arange(self._block + 1.0)
        responses = [
            Trajectory(self._scheme, ends[:2], np.outer([1.0, 0.0], unit), ends[-1]).observe(
                ends[:0:-1], before_input=True
            )
            for unit in np.eye(self._m)
        ]
        return np.stack(responses, axis=1).reshape(self._block * self._m, -1)

    def _block_length(self) -> int:
        """Return a number of steps that is quick to integrate and sees little free growth."""
        scheme, cells = self._scheme, self._cells
        block = max(1, min(_MAX_BLOCK, _CELLS_PER_BLOCK // cells))
        if block == 1:
            return block
        past = np.random.default_rng(0).standard_normal((scheme.memory, scheme.width))
        free = scheme.recurrence.solve(past, np.zeros((2 * block * cells, scheme.width)))
        peak = np.maximum.accumulate(np.abs(free).max(axis=1, initial=0.0))[len(past) - 1 :: cells]
        while block > 1 and not peak[2 * block] / _MAX_GROWTH <= peak[block] < np.inf:
            block //= 2
        return block
