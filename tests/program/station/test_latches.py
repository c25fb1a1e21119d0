"""Latches and the emergency stop, under `serve`, under `run`, and with no controller at all."""

import pathlib

import pytest
from conftest import chargehand, query, wait_until
from station import (
    GENESYS, PACK, channel, command, start, until, until_current, until_state, write, write_station
)

SIM = ["--sim", "--speed", 20]
LID = 'interlocks = { lid = { file = "lid" } }'
QUICK_RUN = ["run", "steady.lua", "--pack", "pack.lua", "--set", "time=0.2", "--no-check"]


def restart(serving, station, *options):
    station.terminate()
    assert station.wait(timeout=60) == 0
    return serving(*options)


def test_a_trip_latches_until_its_cause_is_gone_and_it_is_reset(serving):
    options = write_station(LID, a='interlocks = "lid"')
    write("lid", "1")
    station = serving(*options)
    start("a")
    until_current("a")
    write("lid", "0")
    latch = until_state("a", "latched")["latch"]
    assert latch["code"] == "interlock-open" and "lid" in latch["cause"] and latch["remedy"]
    assert "latched" in start("a", status=2)["message"]
    assert "latched" in command("resume", "a", status=2)["message"]
    assert "lid" in command("reset", "a", status=2)["message"]

    write("lid", "1")
    station = restart(serving, station, *options)
    assert until_state("a", "latched")["latch"] == latch
    assert channel("b")["latch"] is None and not channel("a")["resumable"]
    command("reset", "a")
    restart(serving, station, *options)
    assert until("a", lambda now: now["resumable"])["state"] == "idle"
    assert command("resume", "a")["session"] == 1
    until_current("a")


@pytest.mark.parametrize(
    "fault, words",
    [("too-hot", "70.00 °C"), ("bms-fault", "bms-fault"), ("supply-fault", "a reports")],
)
def test_a_reset_is_refused_while_a_fault_lasts_and_taken_once_it_is_over(serving, fault, words):
    sensor = 'sensors = { pack = { file = "x" } }'
    options = write_station(sensor, a='temperature = "pack"', b='temperature = "pack"')
    write("pack.lua", PACK % 'bms = { protocol = "pylontech" }')
    serving(*options, *SIM)
    start("a", "--fault", f"{fault}@10+24h")
    start("b", "--fault", f"{fault}@10")
    until_state("a", "latched")
    until_state("b", "latched")
    refusal = chargehand("reset", status=2).stderr
    assert "a: not reset" in refusal and words in refusal
    assert (channel("a")["state"], channel("b")["state"]) == ("latched", "idle")


@pytest.mark.parametrize("name, held", [("channel-a", "a"), ("estop", "ab")])
def test_a_latch_that_cannot_be_read_is_latched(serving, name, held):
    write(f"log.db.control/{name}.latch", '{"code": "over-')
    serving(*write_station(), *SIM)
    for one in held:
        assert until_state(one, "latched")["latch"]["code"] == "unreadable"
    assert (channel("b")["state"] == "latched") == ("b" in held)
    chargehand("reset")
    start("a")


def test_an_emergency_stop_cuts_a_shared_bus_and_holds_each_channel_until_its_reset(serving):
    unit = '{ driver = "genesys", port = "/dev/none", model = "GENH30-25", address = %d, poll = 1 }'
    options = [*write_station(supplies=f"a = {unit % 1}, b = {unit % 2}"), *SIM]
    station = serving(*options)
    start("a")
    start("b")
    until_current("a")
    until_current("b")
    assert "confirmed off" in chargehand("estop").stdout
    assert [channel(name)["mode"] for name in "ab"] == ["off", "off"]
    assert query("SELECT outcome, off_s > 0 FROM sessions") == [("stopped", 1)] * 2

    restart(serving, station, *options)
    assert until_state("a", "latched")["latch"]["code"] == "estop"
    command("reset", "a")
    start("a")
    assert "emergency stop" in start("b", status=2)["message"]
    assert "latched" in chargehand(*QUICK_RUN, "--sim", status=2).stderr
    command("reset", "b")
    assert not pathlib.Path("log.db.control/estop.latch").exists()


@pytest.mark.slow
def test_an_emergency_stop_says_which_output_it_could_not_confirm(serving):
    missing = '{ driver = "genesys", port = "./missing" }'
    serving(*write_station(supplies=f"a = {missing}, b = {GENESYS}"))
    start("b")
    assert "OFF IS NOT CONFIRMED on a." in chargehand("estop", status=2).stderr
    assert until_state("b", "latched")["mode"] == "off"


def test_a_station_wide_interlock_stops_and_latches_every_channel(serving):
    write("lid", "1")
    serving(*write_station(LID + ', estop = "lid"'))
    start("a")
    write("lid", "0")
    assert until_state("a", "latched")["trip"] == "interlock-open"
    assert "lid" in until_state("b", "latched")["latch"]["cause"]
    assert "lid" in command("reset", "b", status=2)["message"]
    write("lid", "1")
    chargehand("reset")
    assert [channel(name)["state"] for name in "ab"] == ["idle", "idle"]


def test_an_emergency_stop_reaches_every_controller_and_outlasts_them(serving, in_background):
    station = serving(*write_station(), *SIM)
    runs = [in_background("run", "--pack", "pack.lua", "--sim", "--no-check") for _ in range(2)]
    start("a")
    wait_until(lambda: len(query("SELECT DISTINCT session FROM readings WHERE current_a > 1")) == 3)
    assert "2 runs" in command("stop", "sim", status=2)["message"]
    chargehand("estop")
    assert [run.wait(timeout=60) for run in runs] == [4, 4]
    assert query("SELECT DISTINCT reason FROM sessions") == [("an emergency stop was commanded.",)]

    station.terminate()
    assert station.wait(timeout=60) == 0
    assert "emergency stop is latched" in chargehand("status", status=2).stderr
    assert "chargehand reset" in chargehand(*QUICK_RUN, "--sim", status=2).stderr
    chargehand("reset")
    chargehand(*QUICK_RUN, "--sim", "--speed", "max")


def test_an_emergency_stop_with_no_controller_confirms_nothing_but_latches_a_log():
    write_station()
    chargehand("estop", status=2)
    assert not pathlib.Path("log.db.control").exists()
    write("log.db", "")
    assert "latched" in chargehand("estop", status=2).stderr
    chargehand(*QUICK_RUN, "--sim", status=2)


def test_a_tripped_run_latches_the_channel_for_serve_but_not_for_the_next_run(serving):
    options = write_station()
    run = [*QUICK_RUN, *options, "--channel", "a"]
    fault = ["--fault", "pack-disconnected@3", "--no-check"]
    tripped = chargehand("run", "--pack", "pack.lua", *options, "--channel", "a", *fault, status=3)
    assert "cause is gone: chargehand reset" in tripped.stderr
    station = serving(*options)
    assert until_state("a", "latched")["latch"]["code"] == "pack-disconnected"
    station.terminate()
    assert station.wait(timeout=60) == 0
    assert "latched" in chargehand("run", "--resume", "last", status=2).stderr
    assert "last trip was not reset" in chargehand(*run).stderr
    assert list(pathlib.Path("log.db.control").iterdir()) == []
