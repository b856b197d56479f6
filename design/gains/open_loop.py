"""The plant as a state-feedback design sees it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model import (
    DelaySystem,
    InputError,
    Model,
    QuasiMatrix,
    StateFeedback,
    SystemLike,
    as_model,
)
from ...model.arrays import ComplexArray, FloatArray
from ...model.checks import suggest


@dataclass(frozen=True)
class OpenLoop:
    """``Delta(s) x = b(s) u``, to be closed by ``u = -K x[used]``.

    With integral action, the integral of the error is the last state and is always used.
    The closed loop's characteristic function ``M(s, K) = det(Delta + b K)`` is affine in K.
    """

    model: Model
    system: DelaySystem
    integral: bool
    used: tuple[int, ...]

    @classmethod
    def of(
        cls, plant: SystemLike, *, integral: bool = False, use: Sequence[str] | None = None
    ) -> "OpenLoop":
        """Open the loop of `plant`, with feedback from the states named in `use`, or from all."""
        model = as_model(plant)
        system = model.system
        if not system.inputs or not system.B[:, 0].terms:
            raise InputError(
                f"{model.source or 'the model'}: no input drives its states, so no gain can move "
                "them; expected B, or a transfer function with poles"
            )
        used = _state_indices(system.states, use)
        if integral:
            used += (len(system.states),)
            system = system.with_integrator()
        return cls(model, system, integral, used)

    @property
    def order(self) -> int:
        """The number of states, the integral included."""
        return len(self.system.states)

    @property
    def names(self) -> tuple[str, ...]:
        """The states that the gains multiply."""
        return tuple(self.system.states[index] for index in self.used)

    @cached_property
    def Delta(self) -> QuasiMatrix:
        """The open loop's characteristic matrix."""
        return self.system.characteristic

    @cached_property
    def b(self) -> QuasiMatrix:
        """The column of the driven input."""
        return self.system.B[:, 0]

    @cached_property
    def delays(self) -> tuple[float, ...]:
        """The positive delays in the loop, shortest first; a distributed one counts by its end."""
        reach = {basis.reach for basis in (*self.Delta.terms, *self.b.terms)}
        return tuple(sorted(reach - {0.0}))

    @cached_property
    def rate(self) -> float:
        """The rate, in 1/s, of the plant's slowest lag or of its longest delay."""
        reach = self.reach(np.zeros(len(self.used)), 0.0)
        lags = np.abs(np.linalg.eigvals(self.system.A(0)))
        rates = [reach, *lags[lags > 1e-7 * reach].tolist(), *(1 / each for each in self.delays)]
        return min((rate for rate in rates if rate > 0), default=1.0)

    def unmeasured(self) -> tuple[str, ...]:
        """Warn of feedback from states that a transfer function's realisation made up."""
        system = self.model.system
        inner = [
            name for name in self.names if name in system.states and name not in system.outputs
        ]
        if self.model.kind != "transfer-function" or not inner:
            return ()
        return (
            f"no sensor measures {', '.join(inner)}: such states only realise the transfer "
            "function; for a rig, feed back the output alone, or design an IMC or a PID",
        )

    def spread(self, gains: FloatArray) -> FloatArray:
        """Return K for every state, with zeros for those that are not used."""
        K = np.zeros(self.order)
        K[list(self.used)] = gains
        return K

    def closed(self, gains: FloatArray) -> QuasiMatrix:
        """Return the closed loop's characteristic matrix."""
        return self.Delta + self.b @ self.spread(gains)[None, :]

    def reach(self, gains: FloatArray, sigma: float) -> float:
        """Bound ``|s|`` for the poles right of `sigma`, leaving a neutral part aside.

        The bound is the spectral radius of the entrywise bound on ``A(s) - b(s) K``.
        """
        bound = np.zeros((self.order, self.order))
        for basis, matrix in self.closed(gains).terms.items():
            if basis.power == 0:
                delay = basis.reach if sigma < 0 else basis.delay
                bound += np.abs(matrix) * np.exp(min(-sigma * delay, 300.0))
        return float(np.abs(np.linalg.eigvals(bound)).max(initial=0.0))

    def gain_level(self, gains: FloatArray) -> float:
        """Return 1 for gains that make the loop 300 times as fast as anything in the plant."""
        return self.reach(gains, 0.0) / (300 * self._fastest)

    @cached_property
    def _fastest(self) -> float:
        reach = self.reach(np.zeros(len(self.used)), 0.0)
        return max(reach, self.rate, *(1 / each for each in self.delays))

    def pencil(self, s: complex, order: int) -> ComplexArray:
        """Return the Taylor coefficients at `s` of ``[Delta, -b]``, up to `order`."""
        return np.concatenate([self.Delta.taylor(s, order), -self.b.taylor(s, order)], axis=-1)

    def controller(self, gains: FloatArray, method: str) -> StateFeedback:
        """Return the controller with these gains, whose output settles at the set-point.

        The integrator sees to that if there is one, and the feedforward otherwise.
        """
        K = self.spread(gains)
        feedforward = 0.0 if self.integral else unit_gain_feedforward(self.system, K)
        return StateFeedback(
            self.model,
            tuple(K.tolist()),
            self.integral,
            1.0 if feedforward is None else feedforward,
            design={"method": method},
        )


def unit_gain_feedforward(system: DelaySystem, K: FloatArray) -> float | None:
    """Return the f for which ``u = -K x + f r`` settles at y = r; None if there is none."""
    rest = resting_point(system)
    return None if rest is None else float(rest[-1] + K @ rest[:-1])


def resting_point(system: DelaySystem) -> FloatArray | None:
    """Return the states and, last, the input that hold the output at 1; None if none do."""
    balance = np.block(
        [
            [system.A(0), system.B(0)[:, :1]],
            [system.C(0)[:1], system.D(0)[:1, :1]],
        ]
    ).real
    rows, columns = equilibrate(np.abs(balance))
    if np.linalg.cond(rows[:, None] * balance * columns) > 1e12:
        return None
    return np.asarray(np.linalg.solve(balance, np.eye(len(balance))[-1]), dtype=float)


def equilibrate(size: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return factors for the rows and columns that bring a matrix of magnitudes near to one.

    A rank found after this scaling does not depend on the units of the states or of time.
    """
    rows, columns = np.ones(size.shape[0]), np.ones(size.shape[1])
    for _ in range(8):
        sums = size @ columns
        rows = 1 / np.where(sums > 0, sums, 1.0)
        sums = rows @ size
        columns = 1 / np.where(sums > 0, sums, 1.0)
    return rows, columns


def _state_indices(states: Sequence[str], use: Sequence[str] | None) -> tuple[int, ...]:
    if use is None:
        return tuple(range(len(states)))
    names = [use] if isinstance(use, str) else list(use)
    for name in names:
        if name not in states:
            raise InputError(f"there is no state {name} to use; {suggest(name, states)}")
    if not names:
        raise InputError(f"name at least one state to use, out of {', '.join(states)}")
    return tuple(index for index, state in enumerate(states) if state in names)
