"""The served twin, as other people's clients see it."""

import re
import socket
import subprocess

import pytest
from pymodbus.client import ModbusTcpClient

from heatlab.model import RigError
from heatlab.plant import Fault, LinkError, open_plant, serve_twin
from heatlab.plant.twin.server import answer


@pytest.mark.parametrize("link", ["tcp", "rtu"])
def test_mbpoll_reads_the_temperatures_and_writes_the_set_point(
    request, bench, require_program, link
):
    lab, options = bench(noise=0.0), {}
    if link == "rtu":
        options["serial"], options["client_serial"] = request.getfixturevalue("cable")
    with serve_twin(lab.twin, **options) as rig:
        end = rig.links["link"].endpoint
        place = ["-b", "19200", "-P", "none", end.name] if options else ["-p", end.port, end.host]

        def mbpoll(*words, values=()):
            line = ["-m", link, "-a", 1, "-0", "-1", "-o", 10, *words, *place, *values]
            done = subprocess.run(
                [require_program("mbpoll"), *map(str, line)], capture_output=True, text=True
            )
            assert done.returncode == 0, done.stdout + done.stderr
            return [float(x) for x in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)]

        assert mbpoll("-t", 3, "-r", 0, "-c", 5) == [5500, 4860, 4700, 4230, 5000]
        mbpoll("-t", 4, "-r", 0, values=[6000])
        lab.time = 2000
        assert mbpoll("-t", 3, "-r", 0, "-c", 4) == [5742, 5055, 4884, 4379]
        assert mbpoll("-t", "3:float", "-B", "-r", 106) == [43.79]
        mbpoll("-t", "4:float", "-B", "-r", 7, values=[0.25, 1.5])
    assert lab.plant.onboard.read_gains()["feedforward"] == 1.5


def test_the_client_of_pymodbus(bench):
    with serve_twin(bench(noise=0.0).twin) as rig:
        end = rig.links["link"].endpoint
        with ModbusTcpClient(end.host, port=end.port) as client:
            assert client.read_input_registers(3, count=2).registers == [4230, 5000]
            assert not client.write_registers(0, [5600]).isError()
            assert client.read_holding_registers(0).registers == [5600]
            assert client.read_coils(0).exception_code == 1
            assert client.read_input_registers(0, device_id=9).exception_code == 11


@pytest.mark.parametrize(
    ("request_hex", "reply_hex"),
    [
        ("04 0006 0002", "8402"),
        ("03 0000 0000", "8303"),
        ("03 00", "8303"),
        ("06 0063 0001", "8602"),
        ("06 0002 0007", "8603"),
        ("06 0004 0000", "8603"),
        ("10 0000 0002 04 0001", "9003"),
        ("10 0000 0003 06 0001 0001 0009", "9003"),
    ],
)
def test_a_wrong_request_is_refused_and_changes_nothing(bench, request_hex, reply_hex):
    twin = bench().twin
    before = twin.read_registers("holding", 0, 19)
    assert answer(twin, bytes.fromhex(request_hex)).hex() == reply_hex
    assert twin.read_registers("holding", 0, 19) == before


def test_requests_in_pieces_and_a_client_that_speaks_no_modbus(bench):
    with serve_twin(bench(noise=0.0).twin) as rig:
        end = rig.links["link"].endpoint
        with socket.create_connection((end.host, end.port), 20) as browser:
            browser.sendall(b"GET / HTTP/1.0\r\n\r\n")
            assert browser.recv(99) == b""
        with socket.create_connection((end.host, end.port), 20) as client:
            requests = bytes.fromhex("0001 0000 0006 01 04 0003 0001") * 2
            client.sendall(requests[:17])
            first = client.recv(99)
            client.sendall(requests[17:])
            assert first == client.recv(99) == bytes.fromhex("0001 0000 0005 01 04 02 1086")


@pytest.mark.parametrize(("kind", "rtu_over_tcp"), [("silent", False), ("late", True)])
def test_link_faults_come_and_go(bench, kind, rtu_over_tcp):
    lab = bench(noise=0.0, speed=2)
    with serve_twin(lab.twin, rtu_over_tcp=rtu_over_tcp) as rig, open_plant(rig) as plant:
        lab.twin.inject(Fault(kind, duration=5))
        with pytest.raises(LinkError):
            plant.read()
        lab.twin.write_registers(1, [7000])
        lab.time = 5
        assert plant.read().values["valve"] == 7.0


def test_a_port_that_is_taken():
    with serve_twin() as rig, pytest.raises(RigError, match="cannot listen on 127.0.0.1"):
        serve_twin(port=rig.links["link"].endpoint.port).__enter__()
