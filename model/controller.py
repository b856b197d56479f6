"""Controller descriptions: what a design found, and the model that it was found on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from .checks import require_finite, require_nonnegative, require_positive
from .errors import InputError
from .model import Model


@dataclass(frozen=True)
class _Designed:
    """What every controller has. It drives the model's first input and holds its first output.

    ``sample_time`` is the one it was designed for, if any. ``design`` holds notes on how it was
    found; they do not affect the law.
    """

    model: Model
    sample_time: float | None = field(default=None, kw_only=True)
    design: Mapping[str, Any] = field(default_factory=dict, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        if not self.model.system.inputs:
            raise InputError("model: it has no input to drive; expected B, or a transfer function")
        if self.sample_time is not None:
            require_positive("sample_time", self.sample_time)

    @property
    def input(self) -> str:
        """The plant's input, which the controller drives."""
        return self.model.system.inputs[0]

    @property
    def output(self) -> str:
        """The plant's output, which follows the set-point."""
        return self.model.system.outputs[0]


@dataclass(frozen=True)
class StateFeedback(_Designed):
    """``u = -K [x; z] + feedforward * r``, where ``z' = r - y`` is there if ``integral`` is."""

    kind: ClassVar[str] = "state-feedback"
    gains: tuple[float, ...]
    integral: bool = False
    feedforward: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["gains"] = tuple(require_finite("gains", gain) for gain in self.gains)
        require_finite("feedforward", self.feedforward)
        names = [*self.model.system.states, *["the integral"] * self.integral]
        if len(self.gains) != len(names):
            raise InputError(
                f"gains: expected {len(names)}, for {', '.join(names)}; found {len(self.gains)}"
            )


@dataclass(frozen=True)
class PID(_Designed):
    """``u = kp (b r - y) + ki/s (r - y) - kd s/(derivative_filter s + 1) y``; b is the weight."""

    kind: ClassVar[str] = "pid"
    kp: float
    ki: float = 0.0
    kd: float = 0.0
    derivative_filter: float = 0.0
    setpoint_weight: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("kp", "ki", "kd", "setpoint_weight"):
            require_finite(name, getattr(self, name))
        require_nonnegative("derivative_filter", self.derivative_filter)


@dataclass(frozen=True)
class IMC(_Designed):
    """Internal model control with the filter ``1/(filter_time s + exp(-filter_delay s))``."""

    kind: ClassVar[str] = "imc"
    filter_time: float
    filter_delay: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("filter_time", self.filter_time)
        require_nonnegative("filter_delay", self.filter_delay)


Controller = StateFeedback | PID | IMC
