"""Whole charges by the real program, through the kernel's UART, CAN, I²C and GPIO drivers."""

import contextlib
import json
import os
import pathlib
import signal
import subprocess
import time

import pytest
import stub_units
from conftest import chargehand, query, status_of, wait_until

LID, CONTACTOR, ALARM, HEARTBEAT = range(4)


def assert_charges(bench, current_a=8):
    """Through CC and CV."""
    bench.write_profile(
        f"""cc {{ current = {current_a}, till = {{ voltage = 25.2 }} }}
            cv {{ voltage = 25.2, till = {{ current = {0.75 * current_a} }}, timeout = 120 }}"""
    )
    result = bench.start("--json", "--no-check").result(0)
    steps = [(step["kind"], step["ended_by"]) for step in result["steps"]]
    assert steps == [("cc", "voltage"), ("cv", "current")]
    assert query("SELECT max(current_a) FROM readings") == [pytest.approx((current_a,), rel=0.02)]


def assert_guarded(bench):
    """The guardian confirms off, by the port that it has inherited."""
    bench.write_profile(bench.STEADY)
    controller = bench.charging()
    guardian = controller.guardian()
    controller.kill()
    wait_until(lambda: not status_of(guardian))
    outcome, reason = query("SELECT outcome, reason FROM sessions")[-1]
    assert outcome == "interrupted" and "switched off, confirmed" in reason


@contextlib.contextmanager
def wire(uart, emulator):
    with subprocess.Popen(["socat", f"{uart},rawer,flock-ex", f"{emulator.place},rawer"]) as socat:
        try:
            yield
        finally:
            socat.kill()


def test_a_genesys_is_charged_from_and_guarded_over_the_uart_pair(bench):
    bench.write_pack(soc=94)
    bench.write_station(port="/dev/ttyS1")
    supply = bench.serve()
    with wire("/dev/ttyS2", supply):
        assert_charges(bench)
        assert_guarded(bench)
    assert not supply.totals()["output_on"]


def ip_link(*arguments):
    return subprocess.check_output(["ip", "-json", "-details", "link", *arguments])


@pytest.fixture
def can_bus():
    """Its controllers are down before and after."""
    for name in ("can0", "can1"):
        ip_link("set", name, "down")
    yield
    for name in ("can0", "can1"):
        ip_link("set", name, "down")


def test_an_hpx_is_charged_from_and_guarded_over_canopen(can_bus, bench):
    bench.write_pack(soc=94)
    entry = 'driver = "hpx", protocol = "canopen", baud = 250000, hardened = true'
    bench.write_station(entry, "can0")
    options = ["--protocol", "canopen", "--baud", 250000, "--hardened"]
    supply = bench.serve(*options, model="HPA1K5-24", port="can1")
    assert_charges(bench)
    [link] = json.loads(ip_link("show", "can0"))
    assert link["linkinfo"]["info_data"]["bittiming"]["bitrate"] == 250000
    assert_guarded(bench)
    assert not supply.totals()["output_on"]


@pytest.mark.parametrize(
    "make_unit, supply",
    [
        (stub_units.Hpx, 'driver = "hpx", protocol = "pmbus", hardened = true'),
        (stub_units.Cotek, 'driver = "cotek", protocol = "i2c"'),
    ],
    ids=["hpx", "cotek"],
)
def test_a_supply_is_charged_from_and_guarded_over_i2c(bench, make_unit, supply):
    bench.write_station(supply, "/dev/i2c-0")
    unit = make_unit()
    with unit.running():
        assert_charges(bench, current_a=2)
        assert unit.setting() is None
        unit.rest_voltage_v = 23.1
        assert_guarded(bench)
        assert unit.setting() is None


def gpio(line):
    return pathlib.Path(os.environ["GPIO_SIM"], f"sim_gpio{line}")


def is_high(line):
    return (gpio(line) / "value").read_text() == "1\n"


def heartbeat_levels():
    """Those seen in about half a second."""
    levels = set()
    for _ in range(15):
        levels.add(is_high(HEARTBEAT))
        time.sleep(0.03)
    return levels


@pytest.fixture
def wired(bench):
    lines = dict(k1=CONTACTOR, horn=ALARM, beat=HEARTBEAT)
    entries = ", ".join(f'{key} = {{ gpio = "gpiochip0", line = {n} }}' for key, n in lines.items())
    bench.write_station(
        sections=f"""interlocks = {{ lid = {{ gpio = "gpiochip0", line = {LID} }} }},
                     lines = {{ {entries} }},""",
        channel='interlocks = "lid", contactor = "k1", alarm = "horn", heartbeat = "beat"',
    )
    for line in range(4):
        (gpio(line) / "pull").write_text("pull-up" if line == LID else "pull-down")
    return bench


def test_a_pulse_on_a_gpio_interlock_trips_and_the_lines_follow(wired):
    supply = wired.serve()
    controller = wired.charging()
    controller.wait_until(lambda: len(heartbeat_levels()) == 2)
    assert is_high(CONTACTOR) and not is_high(ALARM)

    # While the supply cannot confirm off, the program stays, and holds its lines.
    supply.send_signal(signal.SIGSTOP)
    try:
        for pull in ("pull-down", "pull-up"):
            (gpio(LID) / "pull").write_text(pull)
        controller.wait_until(lambda: is_high(ALARM) and not is_high(CONTACTOR))
        assert len(heartbeat_levels()) == 1
    finally:
        supply.send_signal(signal.SIGCONT)
    result = controller.result(3)
    assert result["trip"] == "interlock-open" and "lid" in result["reason"]
    assert not supply.totals()["output_on"]


def test_the_guardian_holds_the_alarm_until_a_reset(wired):
    supply = wired.serve()
    controller = wired.charging()
    guardian = controller.guardian()
    assert is_high(CONTACTOR) and not is_high(ALARM)
    controller.kill()
    wait_until(lambda: "the alarm stays on" in controller.messages)
    assert query("SELECT outcome FROM sessions") == [("interrupted",)]
    assert not supply.totals()["output_on"]

    # gpio-sim gives a line that nobody holds the level of its pull, which is low.
    assert len(heartbeat_levels()) == 1
    assert status_of(guardian) and is_high(ALARM) and not is_high(CONTACTOR)
    chargehand("reset")
    wait_until(lambda: not status_of(guardian))
    assert not is_high(ALARM)
