"""A quick part of benchmarks/fault_campaign.py."""

import runpy
from pathlib import Path

import pytest

CAMPAIGN = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "fault_campaign.py"))
KINDS = CAMPAIGN["KINDS"]


@pytest.mark.parametrize("seed", range(len(KINDS)), ids=KINDS)
def test_a_fault_ends_at_the_setpoint_or_safe_in_time_with_its_cause(seed, tmp_path):
    assert CAMPAIGN["faulty_run"](seed, tmp_path).problem == ""


@pytest.mark.parametrize("seed", [0, 1])
def test_a_healthy_hour_does_not_trip(seed, tmp_path):
    assert CAMPAIGN["healthy_run"](seed, tmp_path).end == "finished"
