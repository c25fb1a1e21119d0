"""A station whose processes die, and controllers that meet on one supply or one log."""

import contextlib
import os
import pathlib
import signal
import socket

import pytest
from conftest import chargehand, query, status_of, wait_until
from served import Served
from station import (
    GENESYS, PACK, channel, command, real_genesys, start, until, until_state, write,
    write_station,
)

ON_END = "on_end = 'echo $CHARGEHAND_CHANNEL $CHARGEHAND_OUTCOME $CHARGEHAND_CHARGE_AH >> ends'"
RUN = ["run", "--pack", "pack.lua", "--no-check"]
CHARGING = "SELECT DISTINCT session FROM readings WHERE current_a > 1"


def ends():
    """What ON_END has been told."""
    path = pathlib.Path("ends")
    return sorted(line.split() for line in path.read_text().splitlines()) if path.exists() else []


@pytest.fixture
def two_live(serving, emulate):
    """A station that is charging on two emulators, its options, and those."""
    options = write_station(ON_END, supplies=f"a = {real_genesys('a')}, b = {real_genesys('b')}")
    supplies = [emulate("GENH30-25", f"./{name}", "--pack", "pack.lua", "--json") for name in "ab"]
    station = serving(*options)
    start("a")
    start("b")
    station.wait_until(lambda: len(query(CHARGING)) == 2)
    return station, options, supplies


def test_a_killed_station_has_every_channel_switched_off_and_on_end_run_for_each(two_live):
    station, _, supplies = two_live
    guardian = station.guardian()
    station.kill()
    wait_until(lambda: not status_of(guardian))
    assert [supply.totals()["output_on"] for supply in supplies] == [False, False]
    assert [end[:2] for end in ends()] == [["a", "interrupted"], ["b", "interrupted"]]
    logged = [charge_ah for charge_ah, in query("SELECT charge_ah FROM sessions ORDER BY channel")]
    assert [float(end[2]) for end in ends()] == pytest.approx(logged)


def test_a_guardian_that_cannot_confirm_one_supply_lets_go_of_the_others(two_live, serving):
    station, options, supplies = two_live
    guardian = station.guardian()
    supplies[0].end()
    station.kill()
    wait_until(lambda: query("SELECT DISTINCT outcome FROM sessions") == [("interrupted",)])
    serving(*options)
    until("b", lambda now: now["mode"] == "off")
    until("a", lambda now: now["may_be_live"])
    assert len(wait_until(ends)) == 1 and status_of(guardian)
    chargehand("reset", "--made-safe", "--channel", "a")
    wait_until(lambda: len(ends()) == 2 and not status_of(guardian))


def test_a_station_that_loses_its_guardian_trips_every_charge_and_exits(two_live):
    station, _, supplies = two_live

    def has_ended():
        if guardian := station.guardian():
            with contextlib.suppress(ProcessLookupError):
                os.kill(guardian, signal.SIGKILL)
        return station.poll() is not None

    wait_until(has_ended)
    assert station.returncode == 3
    assert query("SELECT trip, off_s > 0 FROM sessions") == [("guardian-lost", 1)] * 2
    assert [supply.totals()["output_on"] for supply in supplies] == [False, False]
    assert len(list(pathlib.Path("log.db.control").glob("channel-*.latch"))) == 2


def test_an_emergency_stop_over_http_is_passed_on_to_a_run(in_background):
    with Served() as served:
        run = in_background("run", "profiles/hold.lua", "--pack", "outside.lua", "--sim")
        wait_until(lambda: query(CHARGING))
        served.post("estop")
        assert run.wait(timeout=60) == 4
    assert query("SELECT reason FROM sessions") == [("an emergency stop was commanded.",)]


def test_a_station_wide_interlock_is_passed_on_to_a_run(serving, in_background):
    write("lid", "1")
    serving(*write_station('interlocks = { lid = { file = "lid" } }, estop = "lid"'))
    run = in_background(*RUN, "--sim")
    wait_until(lambda: query(CHARGING))
    write("lid", "0")
    assert run.wait(timeout=60) == 4


def test_a_run_that_is_killed_before_its_trip_is_over_has_latched(bench):
    bench.write_station(sections='interlocks = { lid = { file = "lid" } }',
                        channel='interlocks = "lid"')
    write("lid", "1")
    supply = bench.serve()
    controller = bench.charging()
    supply.end()
    write("lid", "0")
    controller.wait_until(pathlib.Path("log.db.control/channel-bay1.latch").exists)
    controller.clear_away()
    assert "latched" in chargehand("run", "--resume", "last", status=2).stderr


def test_a_run_that_trips_beside_a_station_latches_its_channel_there(serving):
    options = write_station()
    serving(*options)
    chargehand(*RUN, *options, "--channel", "a", "--fault", "supply-fault@2", status=3)
    assert "latched" in start("a", status=2)["message"]
    assert until_state("a", "latched")["latch"]["code"] == "supply-fault"
    command("reset", "a")
    start("a")


def test_a_supply_on_a_network_port_has_one_controller(serving):
    with socket.create_server(("127.0.0.1", 0)) as device:
        device.settimeout(60)
        port = f"tcp://127.0.0.1:{device.getsockname()[1]}"
        options = write_station(supplies=f"a = {real_genesys(port)}, b = {GENESYS}")
        serving(*options)
        with device.accept()[0]:
            refusal = chargehand(*RUN, *options, "--channel", "a", status=2).stderr
    assert "in use by another chargehand" in refusal


def test_a_restart_does_not_take_another_pack_on_a_presence_input_for_its_own(serving):
    keys = 'packs = "packs", interlocks = { plug = { file = "plug" } }'
    options = write_station(keys, a='auto_start = { presence = "plug", pack = "cart" }')
    write("packs/cart.lua", PACK.replace("steady.lua", "../steady.lua") % 'id = "cart"')
    write("plug", "1")
    chargehand(*RUN, *options, "--channel", "a", "--set", "time=0.2")
    serving(*options)
    until("a", lambda now: now["plugged"])
    assert "before the restart" in channel("a")["plugged"]["detail"]
