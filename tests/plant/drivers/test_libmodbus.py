"""The TCP and RTU drivers against a server that is not pymodbus."""

import os
import subprocess
from pathlib import Path

import pytest

from heatlab.plant import LinkError, open_plant, parse_rig

RIG = """
format = 1
sample_time = 20.0
output = "plain"
link = {{ {link}, addressing = "40001", timeout = 5.0 }}
mode = {{ address = 40002, actuator = 1, onboard = 2 }}

[sensors]
plain = {{ address = 30001, scale = 0.1, unit = "degC", {levels} }}
swapped = {{ address = 30002, type = "float32", word_order = "little", unit = "degF", {levels} }}
negative = {{ address = 30005, scale = 0.1, unit = "degC", {levels} }}
long = {{ address = 30006, type = "int32", scale = 0.001, unit = "K", {levels} }}

[actuator]
name = "valve"
address = 40001
scale = 0.001
unit = "V"
limits = [0, 10]
operating_point = 5
safe = 0
position = {{ address = 30008, scale = 0.001 }}

[onboard]
sample_time = 1.0
gains = {{ plain = {{ address = 40003, type = "float32" }} }}
setpoint = {{ address = 40099 }}
"""


@pytest.fixture(scope="module")
def program(require_program, tmp_path_factory):
    path = tmp_path_factory.mktemp("libmodbus") / "server"
    source = Path(__file__).with_name("libmodbus_server.c")
    words = [require_program("gcc"), source, "-o", path, "-lmodbus"]
    built = subprocess.run(words, capture_output=True, text=True)
    if built.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no libmodbus-dev: {built.stderr}")
    return path


@pytest.fixture(params=["tcp", "rtu"])
def plant(request, program):
    near, far = request.getfixturevalue("cable") if request.param == "rtu" else (None, "tcp")
    with subprocess.Popen([program, far], stdout=subprocess.PIPE) as server:
        try:
            port = int(server.stdout.readline())
            link = f'protocol = "modbus-tcp", host = "127.0.0.1", port = {port}'
            if near:
                link = f'protocol = "modbus-rtu", serial = "{near}"'
            text = RIG.format(link=link, levels="limits = [-50, 400], operating_point = 0")
            with open_plant(parse_rig(text)) as opened:
                yield opened
        finally:
            server.kill()


def test_reading_writing_and_the_safe_state(plant):
    assert plant.write(6.5).value == 6.5
    wanted = {"plain": 55.0, "swapped": 42.5, "negative": -12.5, "long": 42.3, "valve": 6.5}
    assert plant.read().values == pytest.approx(wanted)
    assert plant.make_safe().confirmed
    assert plant.read().values["valve"] == 0


def test_two_register_writes_and_exceptions(plant):
    plant.onboard.write_gains({"plain": -0.375})
    assert plant.onboard.read_gains() == {"plain": -0.375}
    with pytest.raises(LinkError, match="register 98 .*illegal data address"):
        plant.onboard.enable(50.0)
    assert plant.read().values["plain"] == 55.0
