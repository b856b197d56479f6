import numpy as np
import pytest

from heatlab.design.spectrum import InfiniteSpectrumError, Region
from heatlab.design.spectrum.zeros import transfer_zeros
from heatlab.model import DelaySystem, InputError, as_system, exp, load_model, s


def test_the_heating_plant_has_no_zero():
    for options in ({}, {"region": Region(-1, 1, 0, 3)}, {"right_of": -1.0}):
        zeros = transfer_zeros(load_model("heating-plant"), **options)
        assert (zeros.roots, zeros.complete) == ((), True)


@pytest.mark.parametrize("form", [lambda system: system, as_system])
def test_a_chain_of_zeros(form):
    system = form((1 - 0.607 * exp(-10 * s)) * exp(-8 * s) / (13.1 * s + exp(-5.5 * s)))
    zeros = transfer_zeros(system, region=Region(-1, 1, 0, 2))
    assert sorted(zeros.values, key=np.imag) == pytest.approx(
        (np.log(0.607) + 2j * np.pi * np.arange(4)) / 10, abs=1e-9
    )
    assert zeros.complete
    assert zeros.stable


def test_the_rightmost_zeros_tell_a_non_minimum_phase():
    zeros = transfer_zeros(as_system((s - 2) * (s + 1) ** 2 * exp(-s) / (s + 3) ** 4))
    assert zeros.values == pytest.approx([2, -1])
    assert [root.multiplicity for root in zeros.roots] == [1, 2]
    assert not zeros.stable


def test_each_output_has_its_own_zeros():
    plant = load_model("heating-plant").system
    every = DelaySystem(plant.A, plant.B, states=plant.states)
    zeros = transfer_zeros(every, output="theta_d", region=Region(-0.3, 0, 0, 0.5))
    assert len(zeros.roots) == 1
    assert abs(25 * zeros.values[0] + np.exp(-9.2 * zeros.values[0])) < 1e-10


def test_zeros_that_run_to_the_right_need_a_region():
    system = (1 + s * exp(-s)) / (s + 1) ** 2
    with pytest.raises(InfiniteSpectrumError):
        transfer_zeros(system, right_of=0.0)
    found = transfer_zeros(system, region=Region(-2, 4, 0, 12)).values
    assert len(found) == 3
    assert np.abs(system(found)).max() < 1e-10


def test_a_model_without_an_input_has_no_zeros():
    with pytest.raises(InputError, match="no input"):
        transfer_zeros(load_model("distributed-3"))
