"""The two levels of a relay, and the rules that adapt them during a test."""

from dataclasses import dataclass

# Shares of the swing limit: aimed at, and between which the amplitude is left alone.
_AIM, _TOO_SMALL, _TOO_LARGE = 0.75, 0.5, 0.9
# Asymmetry of a cycle, beyond what the bias explains, that is put down to a load.
_LOAD_ASYMMETRY = 0.05
# The centre never moves further than this many of the user's amplitudes.
_MAX_SHIFT = 4.0


@dataclass
class RelayLevels:
    """Levels ``centre + amplitude (bias +- 1)``, kept within the input's limits."""

    rest: float
    max_amplitude: float
    bias: float
    limits: tuple[float, float]
    amplitude: float
    shift: float = 0.0

    def value(self, side: int) -> float:
        """The upper level for `side` +1, the lower for -1."""
        return self.rest + self.shift + self.amplitude * (self.bias + side)

    def is_near(self, other: "RelayLevels", share: float) -> bool:
        """Whether `other` differs only in its centre, by at most `share` of the amplitude."""
        is_close = abs(self.shift - other.shift) <= share * self.amplitude
        return is_close and self.amplitude == other.amplitude

    def scale(self, factor: float) -> bool:
        """Scale the amplitude, up to the user's. Returns whether it changed."""
        before = self.amplitude
        self.amplitude = min(before * factor, self.max_amplitude)
        self.move(0.0)
        return self.amplitude != before

    def move(self, change: float) -> bool:
        """Move the centre as far as the limits allow. Returns whether it moved appreciably."""
        before, reach = self.shift, _MAX_SHIFT * self.max_amplitude
        lowest = self.limits[0] - self.rest - self.amplitude * (self.bias - 1)
        highest = self.limits[1] - self.rest - self.amplitude * (self.bias + 1)
        self.shift = min(max(before + change, lowest, -reach), highest, reach)
        return abs(self.shift - before) > 0.01 * self.amplitude

    def fit_swing(self, peak: float, limit: float) -> bool:
        """Rescale so that a cycle that reached `peak` stays within `limit`."""
        if _TOO_SMALL * limit <= peak <= _TOO_LARGE * limit:
            return False
        return self.scale(min(_AIM * limit / peak, 4.0))

    def cancel_load(self, mean_input: float, resolution: float) -> bool:
        """Move the centre toward the mean input of a cycle that a load has made lopsided.

        With no load the mean lies between the centre (a plant that integrates) and the middle of
        the two levels (a pure delay). `resolution` is the sample time over the period.
        """
        offset = (mean_input - self.rest - self.shift) / self.amplitude
        excess = offset - min(max(offset, min(self.bias, 0.0)), max(self.bias, 0.0))
        if abs(excess) <= _LOAD_ASYMMETRY + 2 * resolution:
            return False
        return self.move(excess * self.amplitude)
