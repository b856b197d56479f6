import os
import re
import signal
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient


@dataclass
class Console:
    process: subprocess.Popen
    address: str
    folder: Path

    @property
    def origin(self):
        return self.address.split("/?")[0]

    def valve(self):
        """The twin's valve in volts, read over Modbus behind the console's back."""
        text = (self.folder / "twin.toml").read_text(encoding="utf-8")
        link = tomllib.loads(text)["link"]
        with ModbusTcpClient(link["host"], port=link["port"]) as client:
            return client.read_input_registers(4, device_id=1).registers[0] / 1000


@pytest.fixture
def console(tmp_path):
    """`heatlab console` on its own twin, in a process of its own."""
    words = ["console", "--no-browser", "--port", "0", "--speed", "150", "--folder", tmp_path]
    # NiceGUI changes its behaviour when it sees that pytest is running.
    environment = {key: value for key, value in os.environ.items() if "PYTEST" not in key}
    command = [sys.executable, "-m", "heatlab", *words]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, cwd=tmp_path, env=environment
    ) as process:
        try:
            yield Console(process, re.search(r"http\S+", process.stdout.readline())[0], tmp_path)
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait(30)


@pytest.fixture
def page(require_program):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=require_program("chromium"))
        yield browser.new_page(viewport={"width": 1366, "height": 768})
        browser.close()
