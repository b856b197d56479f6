import numpy as np
import pytest

from heatlab.model import InputError
from heatlab.runtime.experiments import MultisineTest


def play(test, times):
    return np.array([test(time, {}) for time in times])


def test_the_wave_fills_the_amplitude_and_holds_only_its_lines():
    test = MultisineTest(2.0, 0.5, level=1.0)
    wave = play(test, 0.5 * np.arange(1200)) - 1.0
    assert np.abs(wave).max() == pytest.approx(2.0)
    assert abs(wave[0]) < 0.05
    assert wave.std() > 2.0 / 1.7
    spectrum = np.abs(np.fft.rfft(wave))
    lines = test.settings["harmonics"]
    assert (len(lines), lines[:3], lines[-1]) == (48, [1, 2, 3], 150)
    assert spectrum[lines] == pytest.approx(spectrum[1])
    assert np.delete(spectrum, lines).max() < 1e-9


def test_missed_samples_do_not_shift_the_wave():
    times = np.arange(300.0)
    whole = play(MultisineTest(1, 1), times + 7)
    assert np.array_equal(play(MultisineTest(1, 1), times[::3] + 7), whole[::3])


def test_it_ends_at_rest_after_the_lead_in_and_its_periods():
    test = MultisineTest(1, 1, level=3, period=100, periods=2)
    play(test, range(250))
    assert not test.status().finished
    assert test(250, {}) == 3
    assert test.status().finished


@pytest.mark.parametrize(
    "options",
    [
        {"amplitude": 0},
        {"amplitude": np.nan},
        {"limits": (-0.5, 2)},
        {"period": 20},
        {"period": 1e12},
        {"periods": 1},
        {"lines": 3},
        {"max_frequency": 3},
    ],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(InputError):
        MultisineTest(**({"amplitude": 1, "sample_time": 1} | options))
