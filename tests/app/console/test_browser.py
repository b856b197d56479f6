"""The console as an operator uses it, in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from heatlab.model import load_run
from heatlab.runtime import compare_run

HOSTILE = "<img src=x onerror=document.title='run'>"


class Operator:
    def __init__(self, page):
        self.page = page

    def open(self, screen):
        self.page.get_by_role("tab", name=screen).click()
        expect(self.page.get_by_text("TWIN: simulated")).to_be_in_viewport()
        expect(self.button("STOP")).to_be_in_viewport()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def press(self, name):
        self.button(name).click(timeout=90_000)

    def choose(self, label, option):
        self.page.get_by_label(label, exact=True).first.click()
        self.page.get_by_role("option", name=option).click()

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def sees_mode(self, mode):
        expect(self.page.locator(".mode")).to_have_text(mode)


def test_from_a_relay_test_to_a_tuned_loop_an_alarm_and_a_stop(console, page):
    requested, errors = [], []
    page.on("request", lambda request: requested.append(request.url))
    page.on("pageerror", errors.append)
    page.goto(console.address)
    operator = Operator(page)

    operator.open("Identify")
    operator.press("Start test")
    operator.sees("relay-1.run")
    operator.press("Fit")
    operator.sees("Saved as model-1.toml")
    operator.sees("95 % interval")

    operator.open("Design")
    operator.sees("model-1.toml")
    operator.choose("Method", "Place poles")
    page.get_by_label("Real (1/s)").fill("0.01")
    expect(page.locator(".notice.alarm:visible").first).to_be_visible()
    expect(operator.button("Save")).to_be_disabled()
    page.get_by_label("Real (1/s)").fill("-0.055")
    expect(page.locator(".notice.alarm:visible")).to_have_count(0)
    operator.press("Save")
    operator.sees("Saved as placed-1.toml")

    operator.open("Deploy")
    operator.sees("the loop is stable on its model")
    operator.press("Deploy…")
    operator.press("Confirm")
    operator.sees_mode("automatic")

    operator.open("Operate")
    page.get_by_label("Set-point (°C)").fill("44.3")
    operator.press("Go")
    expect(page.locator("[data-signal=theta_c]")).to_have_text(re.compile(r"44\.[23]\d °C"))

    page.get_by_text("Try a fault").click()
    page.get_by_text("Break the thermocouple").click()
    expect(page.locator(".banner.alarm")).to_contain_text(re.compile("theta_c.*broken"))
    assert console.valve() == 0

    page.get_by_label("Note for this session").fill(HOSTILE)
    operator.press("Start a fresh twin")
    operator.sees_mode("manual")
    assert console.valve() == pytest.approx(5, abs=0.2)
    operator.press("STOP")
    operator.sees_mode("stopped")
    assert console.valve() == 0

    operator.open("History")
    operator.sees(HOSTILE)
    control = next(name for name in console.folder.glob("*.run") if load_run(name).controller)
    page.get_by_role("row", name=control.name).get_by_role("checkbox").click()
    operator.sees("RMS from the prediction")
    with page.expect_download(timeout=90_000) as download:
        operator.press("Report")
    assert "Measured beside predicted" in download.value.path().read_text(encoding="utf-8")
    assert compare_run(load_run(control)).setpoint[-2] == pytest.approx(44.3)

    assert page.title() == "heatlab (twin)"
    assert errors == []
    assert [url for url in requested if not url.startswith((console.origin, "blob:"))] == []
