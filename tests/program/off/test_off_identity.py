"""Adapters that come back under another name: only our own unit can confirm our off."""

import time

import pytest
from conftest import status_of, wait_until
from mock_genesys import Unit, genesys, may_be_live, off_results, session_of
from station import write

# Both currents are above what `Rack.charge` waits for.
RESTLESS = """set { voltage = pack.charge_voltage, current = 5 }
output(true)
for turn = 1, 10000 do
  wait(0.2)
  set { current = 5 + turn % 2 }
end"""


def unplug_all(rack):
    for adapter in rack.adapters.values():
        adapter.unplug()
        for unit in adapter.units:
            unit.heard.clear()


def plug_in_swapped(rack):
    rack.adapters["a"].plug_in("b")
    rack.adapters["b"].plug_in("a")


def watch_stranger(stranger):
    """Long enough for it to be asked, and for an answer that was believed to reach the log."""
    wait_until(lambda: stranger.heard)
    time.sleep(1.5)


@pytest.mark.parametrize("how", ["serve", "run"])
@pytest.mark.parametrize(
    "away_s, link_timeout_s, trips",
    [(0.7, 30, {"wrong-supply"}), (2.5, 2, {"link-lost", "wrong-supply"})],
    ids=["brief", "beyond-the-link-timeout"],
)
def test_after_a_swap_each_unit_is_found_and_switched_off(rack, how, away_s, link_timeout_s, trips):
    """The two charges are alike, so that only the serial numbers tell the units apart."""
    a, b = rack.units("ab")
    rack.write_station({name: genesys(name, link_timeout_s=link_timeout_s) for name in "ab"})
    controllers = rack.charge(how, "ab")
    unplug_all(rack)
    time.sleep(away_s)
    plug_in_swapped(rack)

    # A channel that carries on with its neighbour's unit is now given a reason to switch off.
    wait_until(lambda: session_of("a")["outcome"] or b.heard.count("STT?") > 10)
    rack.overheat("a")
    for name, unit in ("a", a), ("b", b):
        wait_until(lambda: session_of(name)["off_s"])
        assert not unit.is_on, session_of(name)["reason"]
    assert {session_of("a")["trip"], session_of("b")["trip"]} <= trips
    assert a.setpoints_heard() == b.setpoints_heard() == []
    if how == "run":
        assert [run.wait(60) for run in controllers] == [3, 3]
    wait_until(lambda: may_be_live() == [])


def test_after_a_swap_the_guardian_finds_its_unit_on_an_idle_channels_port(rack):
    a, b = rack.units("ab")
    [station] = rack.charge("serve", "a")
    unplug_all(rack)
    guardian = rack.kill(station)
    time.sleep(0.7)
    plug_in_swapped(rack)
    wait_until(lambda: not status_of(guardian))
    assert not a.is_on, session_of("a")["reason"]
    assert session_of("a")["outcome"] == "interrupted" and off_results("a")[-1] == "ok"
    assert b.setpoints_heard() == [] and may_be_live() == []


@pytest.mark.parametrize(
    "serial, stranger_serial, stranger_model",
    [("SN-a", "SN-other", "GENH30-25"), (None, None, "GENH40-19")],
    ids=["another-serial", "another-model-and-no-serial"],
)
def test_a_stranger_gets_no_setpoint_and_confirms_nothing(
    rack, serial, stranger_serial, stranger_model
):
    [ours] = rack.units("a")
    ours.serial = serial
    write("steady.lua", RESTLESS)
    [run] = rack.charge("run", "a")
    unplug_all(rack)
    stranger = Unit(stranger_serial, stranger_model)
    stranger.switch_on_by_hand()
    stranger.settings = dict(ours.settings)
    time.sleep(0.7)
    intruder = rack.plug_in("a", stranger)
    watch_stranger(stranger)
    assert stranger.setpoints_heard() == []
    assert ours.is_on and session_of("a")["off_s"] is None and run.poll() is None
    wait_until(lambda: may_be_live() == ["a"])

    intruder.unplug()
    rack.adapters["a"].plug_in("a")
    assert run.wait(60) == 3 and not ours.is_on
    assert session_of("a")["trip"] == "wrong-supply"
    assert stranger.setpoints_heard() == [] and may_be_live() == []


def test_the_guardian_does_not_take_the_next_unit_on_its_port_for_its_own(rack):
    [ours] = rack.units("a")
    [run] = rack.charge("run", "a")
    unplug_all(rack)
    guardian = rack.kill(run)
    wait_until(lambda: session_of("a")["outcome"])
    stranger = Unit("SN-other")
    intruder = rack.plug_in("a", stranger)
    watch_stranger(stranger)
    assert ours.is_on and off_results("a")[-1] != "ok", session_of("a")["reason"]
    assert status_of(guardian)
    wait_until(lambda: may_be_live() == ["a"])

    intruder.unplug()
    rack.adapters["a"].plug_in("a")
    wait_until(lambda: not status_of(guardian))
    assert not ours.is_on and off_results("a")[-1] == "ok"
    assert stranger.setpoints_heard() == [] and may_be_live() == []


@pytest.mark.parametrize("replugged", [False, True], ids=["stays", "is-replugged"])
def test_a_neighbour_with_the_same_serial_number_confirms_nothing(rack, replugged):
    """A `run` never sees the neighbour, but its port is old. A station has seen both."""
    ours, twin = rack.units("ab")
    twin.serial = ours.serial
    [controller] = rack.charge("serve" if replugged else "run", "a")
    rack.adapters["a"].unplug()
    if replugged:
        rack.adapters["b"].unplug()
        rack.kill(controller)
        rack.adapters["b"].plug_in("b")
    else:
        controller.terminate()
    wait_until(lambda: may_be_live() == ["a"])
    time.sleep(3)
    assert ours.is_on and may_be_live() == ["a"] and "ok" not in off_results("a")[-1:]
