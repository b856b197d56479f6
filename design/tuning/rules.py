"""PID tuning rules."""

from typing import NamedTuple

from .reduction import FirstOrder, Integrator


class Settings(NamedTuple):
    """The gains, and the share of the set-point that the proportional term sees."""

    kp: float
    ki: float
    kd: float = 0.0
    setpoint_weight: float = 1.0


def simc(plant: FirstOrder | Integrator, closed_loop_time: float | None = None) -> Settings:
    """Skogestad's PI rule; the closed loop's time constant is by default the plant's delay."""
    span = plant.delay + (plant.delay if closed_loop_time is None else closed_loop_time)
    if isinstance(plant, Integrator):
        kp = 1 / (plant.slope * span)
        return Settings(kp, kp / (4 * span))
    kp = plant.lag / (plant.gain * span)
    # The integral time is min(lag, 4 span); in this form it also holds for a lag of zero.
    return Settings(kp, max(1.0, plant.lag / (4 * span)) / (plant.gain * span))


def amigo(plant: FirstOrder | Integrator, derivative: bool) -> Settings:
    """Astrom and Hagglund's rules, which aim at an Ms of about 1.4."""
    if isinstance(plant, Integrator):  # The limit of the rules below as T grows.
        gain, integral_time, derivative_time = (0.45, 8, 0.5) if derivative else (0.35, 13.35, 0)
        kp, L = gain / (plant.slope * plant.delay), plant.delay
        return Settings(kp, kp / (integral_time * L), kp * derivative_time * L, 0.0)
    K, T, L = plant.gain, plant.lag, plant.delay
    weight = 1.0 if L > T else 0.0
    if derivative:
        kp = (0.2 + 0.45 * T / L) / K
        integral_time = L * (0.4 * L + 0.8 * T) / (L + 0.1 * T)
        return Settings(kp, kp / integral_time, kp * 0.5 * L * T / (0.3 * L + T), weight)
    kp = (0.15 + (0.35 - L * T / (L + T) ** 2) * T / L) / K
    integral_time = 0.35 * L + 13 * L * T**2 / (T**2 + 12 * L * T + 7 * L**2)
    return Settings(kp, kp / integral_time, 0.0, weight)


def ziegler_nichols(ultimate_gain: float, period: float, derivative: bool) -> Settings:
    """The frequency-response rules: quick and lightly damped."""
    if derivative:
        kp = 0.6 * ultimate_gain
        return Settings(kp, kp / (period / 2), kp * period / 8)
    kp = 0.45 * ultimate_gain
    return Settings(kp, kp / (period / 1.2))
