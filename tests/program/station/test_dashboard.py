"""The dashboard, used in headless Chromium as an operator would use it."""

import os
import pathlib
import shutil
import signal

import pytest
from conftest import wait_until
from logged import query
from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from served import ODD_ID, Served

pytestmark = pytest.mark.slow

FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--disable-dev-shm-usage", "--no-first-run",
    "--disable-background-networking", "--disable-component-update", "--disable-sync",
    "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
BAY = '[data-channel="bay1"]'
CART = '[data-channel="cart"]'


class Browser(webdriver.Chrome):
    def __init__(self):
        options = webdriver.ChromeOptions()
        for flag in FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
            options.add_argument(flag)
        options.add_experimental_option("prefs", {"download.default_directory": os.getcwd()})
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        super().__init__(service=Service(shutil.which("chromedriver")), options=options)

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def find(self, selector):
        return wait_until(lambda: self.find_elements(By.CSS_SELECTOR, selector))[0]

    def text_of(self, selector):
        script = "return document.querySelector(arguments[0])?.innerText ?? ''"
        return self.execute_script(script, selector)

    def sees(self, selector, *texts):
        try:
            wait_until(lambda: all(text in self.text_of(selector) for text in texts))
        except AssertionError:
            pytest.fail(f"{selector} never showed {texts}. The page has:\n{self.text_of('body')}")

    def press(self, label, within="body"):
        def pressed():
            try:
                for control in self.find_elements(By.CSS_SELECTOR, f"{within} :is(a, button)"):
                    if control.text.lower() == label.lower() and control.is_enabled():
                        control.click()
                        return True
            except StaleElementReferenceException:
                pass
            return False

        wait_until(pressed)

    def fits_with_the_stop_in_view(self):
        return self.execute_script("""
            scrollTo(0, document.body.scrollHeight);
            const stop = document.querySelector("#estop");
            const { left, right, top, height } = stop.getBoundingClientRect();
            const page = document.documentElement;
            return page.scrollWidth <= page.clientWidth && right <= page.clientWidth &&
                   document.elementFromPoint(left + 5, top + height / 2) === stop;""")


def warm_the_pack(celsius):
    pathlib.Path("probe.new").write_text(str(celsius))
    os.replace("probe.new", "probe")


@pytest.fixture
def browser():
    with Browser() as opened:
        yield opened


def test_a_charge_is_started_watched_tripped_reset_and_reviewed(browser):
    with Served() as station:
        browser.resize(1280, 900)
        browser.get(f"{station.url}/#token={station.token}")
        browser.press("Start a charge", BAY)
        assert station.token not in browser.current_url
        browser.find("[name=pack]").send_keys("SN-001", Keys.ENTER)  # as a scanner does
        browser.sees(".result", "The dry run completed", "0.16")
        browser.find("[name=rate]").send_keys("3 A")
        assert browser.text_of(".result") == "", "what was tried is not what would be started"
        browser.press("Dry run")
        browser.sees(".result", "The dry run completed", "3.00")
        assert station.get("sessions") == []
        browser.press("Start the charge")

        browser.sees(BAY, "Running", "SN-001", "Step 1: constant current", "min left", "3.00")
        browser.find(f"{BAY} canvas")
        browser.press("Pause", BAY)
        browser.press("Resume", BAY)
        browser.sees(BAY, "Running", "3.00")
        station.charge("cart", pack="rack")
        browser.sees(CART, "State of charge", "20.0 %")

        warm_the_pack(70)
        latch = station.channel_when("bay1", lambda now: now["latch"])["latch"]
        assert "70.00 °C" in latch["cause"] and latch["remedy"]
        browser.sees(BAY, "Tripped", latch["cause"][1:], latch["remedy"])
        warm_the_pack(25)
        station.channel_when("bay1", lambda now: (now["mode"], now["temperature_c"]) == ("off", 25))
        browser.press("Reset", BAY)
        browser.sees(BAY, "Idle")
        browser.sees(CART, "Running")

        wait_until(lambda: query("SELECT 1 FROM sessions WHERE outcome = 'tripped'"))
        browser.press("Report", BAY)
        browser.sees("main", "SN-001", "Tripped", "Output confirmed off", "Voltage (V)")
        browser.press("CSV")
        wait_until(pathlib.Path("session-1-readings.csv").exists)
        assert browser.fits_with_the_stop_in_view()
        browser.press("Sessions")
        for session in (1, 2):
            browser.find(f'[aria-label="Compare session {session}"]').click()
        browser.press("Compare")
        browser.sees("main", "2 CHARGES COMPARED", "Current (A)")

        browser.press("Emergency stop")
        browser.sees("#top", "Every output is confirmed off", "The station is stopped")
        station.channel_when("cart", lambda now: now["mode"] == "off")
        assert browser.get_log("browser") == []


def test_a_phone_logs_in_shows_text_as_text_and_knows_when_the_connection_is_gone(browser):
    with Served("--allow-host", "bench.test") as station:
        station.charge(pack="odd")
        browser.resize(360, 740)
        browser.get(station.url)
        browser.find("[name=token]").send_keys("wrong", Keys.ENTER)
        browser.sees("main", "That is not the token")
        browser.find("[name=token]").clear()
        browser.find("[name=token]").send_keys(station.token, Keys.ENTER)
        browser.sees(BAY, "Running")
        for address in ("#/", "#/start/cart", "#/sessions", "#/sessions/1", "#/"):
            browser.execute_script("location.hash = arguments[0]", address)
            browser.sees("main", ODD_ID)
            assert browser.fits_with_the_stop_in_view(), address
            assert not browser.find_elements(By.CSS_SELECTOR, "main img")
        browser.sees(BAY, "Running", "2.00")
        browser.press("Start a charge", CART)
        assert browser.find("[name=profile]").get_attribute("value") == "cccv"
        browser.press("Cancel")
        browser.sees(BAY, "Running", "2.00")
    browser.sees("#top", "No connection to the station")
    assert "Unknown" in browser.text_of(BAY)
    assert not any(map(str.isdigit, browser.text_of(f"{BAY} .readings")))
    browser.press("Emergency stop")
    browser.sees("#top", "NOT confirmed")

    with Served(listen=f"127.0.0.1:{station.port}") as station:
        browser.sees(BAY, "Idle")
        assert "No connection" not in browser.text_of("#top")
        station.process.send_signal(signal.SIGSTOP)  # silent, as behind a dead network
        try:
            browser.sees("#top", "No connection to the station")
        finally:
            station.process.kill()
            station.process.wait()
    assert [entry for entry in browser.get_log("browser") if entry["source"] != "network"] == []


LIVE = '#may-be-live[role="alert"]'


def test_an_output_that_may_be_live_is_on_every_page_and_outlasts_the_connection(browser):
    with Served("--sim") as station:
        browser.resize(360, 740)
        browser.get(f"{station.url}/#token={station.token}")
        browser.sees(BAY, "Idle")
        assert browser.text_of(LIVE) == "" and browser.title == "Chargehand"
        station.leave_stuck_on()
        for address, text in [
            ("#/sessions/1", "SN-001"), ("#/start/cart", "Dry run"), ("#/sessions", "SN-001"),
            ("#/login", "logged in"), ("#/", "cart"),
        ]:
            browser.execute_script("location.hash = arguments[0]", address)
            browser.sees("main", text)
            browser.sees(LIVE, "bay1: MAY BE LIVE", "Switch it off by hand")
            assert browser.title.count("MAY BE LIVE: bay1") == 1
            assert browser.fits_with_the_stop_in_view(), address
        browser.sees(BAY, "MAY BE LIVE")
        assert "Stopping" not in browser.text_of(BAY) and "LIVE" not in browser.text_of(CART)
    browser.sees("#top", "No connection to the station", "bay1: MAY BE LIVE")
    assert "MAY BE LIVE" in browser.title and "MAY BE LIVE" in browser.text_of(BAY)
    browser.press("Made safe")
    browser.press("Yes, it is off")
    browser.sees(LIVE, "bay1: MAY BE LIVE", "The station did not answer")


def test_made_safe_needs_a_confirmation_and_is_for_one_channel(browser):
    with Served("--sim") as station:
        browser.get(f"{station.url}/#token={station.token}")
        station.leave_stuck_on("bay1")
        station.leave_stuck_on("cart")
        browser.sees(LIVE, "bay1, cart: MAY BE LIVE")
        browser.press("Made safe: cart")
        browser.press("Cancel")
        for body in ({}, {"made_safe": False}, {"made_safe": "true"}, "made_safe"):
            station.ask("POST", "channels/cart/reset", body)
        assert station.get("channels/cart")["may_be_live"]
        browser.press("Made safe: cart")
        browser.press("Yes, it is off")
        browser.sees(LIVE, "bay1: MAY BE LIVE")
        browser.press("Made safe")
        browser.press("Yes, it is off")
        wait_until(lambda: browser.text_of(LIVE) == "" and browser.title == "Chargehand")


def test_a_hidden_tab_warns_in_its_title(browser):
    with Served("--sim") as station:
        browser.get(station.url)
        browser.sees(BAY, "Idle")
        browser.execute_script("""
            Object.defineProperty(document, "hidden", { value: true });
            document.dispatchEvent(new Event("visibilitychange"));""")
        station.leave_stuck_on()
        wait_until(lambda: "MAY BE LIVE: bay1" in browser.title)
