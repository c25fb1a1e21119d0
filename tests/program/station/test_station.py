"""`chargehand serve`: its channels, their independence, the power budget, and its own life."""

import json
import os
import pathlib
import signal
import socket
import time

import pytest
from conftest import ROOT, chargehand, query, wait_until
from station import (
    GENESYS, PACK, channel, command, real_genesys, start, until, until_current, until_state, write,
    write_station,
)

SIM = ["--sim", "--speed", 20]


def test_a_charge_is_started_paused_resumed_and_stopped(serving):
    serving(*write_station(), *SIM)
    assert start("a", "--set", "current=7")["session"] == 1
    running = until_current("a", 6.9, 7.1)
    assert (running["state"], running["pack"], running["step_kind"]) == ("running", "pack", "cc")
    assert running["model"] == "GENH30-25" and running["reading_age_s"] >= 0
    assert "a: running" in chargehand("status").stdout and channel("b")["state"] == "idle"
    assert "busy" in start("a", status=2)["message"]
    assert "not paused" in command("resume", "a", status=2)["message"]

    command("pause", "a")
    assert until("a", lambda now: now["mode"] == "off")["state"] == "paused"
    command("resume", "a")
    until_current("a", 6.9, 7.1)
    command("stop", "a")
    assert until_state("a", "idle")["outcome"] == "stopped"
    assert query("SELECT channel, outcome FROM sessions") == [("a", "stopped")]

    start("a", "--set", "time=5")
    assert until("a", lambda now: now["outcome"] == "completed")["session"] == 2


def test_what_is_wrong_with_a_command_is_refused_with_its_kind(serving):
    serving(*write_station('interlocks = { lid = { file = "x" } }', a='interlocks = "lid"'), *SIM)
    write("bad.lua", "rest(1)\nnothing()")
    for answer, kind, words in [
        (command("start", "a", "bad.lua", "--pack", "pack.lua", status=2), "invalid", "bad.lua:2"),
        (command("start", "a", "--pack", "pack.lua", "--set", "t=1", status=2), "invalid", "time"),
        (command("start", "a", "--pack", "none.lua", status=2), "invalid", "none.lua"),
        (command("start", "a", "ccv", "--pack", "pack.lua", status=2), "invalid", "cccv"),
        (start("a", "--fault", "too-hott", status=2), "invalid", "too-hot"),
        (start("c", status=2), "not-found", '"c"'),
        (command("stop", "a", status=2), "conflict", "no charge"),
    ]:
        assert answer["refusal"] == kind and words in answer["message"], answer
    assert "--channel" in chargehand("pause", status=2).stderr
    assert query("SELECT id FROM sessions") == []

    assert "lid" in start("a", "--fault", "interlock-open", status=2)["message"]
    assert channel("a")["state"] == "idle" and channel("a")["outcome"] == "refused"


def test_the_dry_run_warns_of_a_trip_and_estimates_the_time_left(serving):
    serving(*write_station(), "--sim")
    write("late.lua", "cc { current = 5, till = { voltage = 25 }, timeout = 500 }")
    answer = command("start", "a", "late.lua", "--pack", "pack.lua")
    assert "The dry run ended as tripped" in answer["warning"]
    running = until_current("a")
    assert running["duration_s"] + running["time_left_s"] == pytest.approx(500, abs=5)


def test_a_stop_ends_a_dry_run_that_would_not_end(serving, in_background):
    serving(*write_station(), *SIM)
    write("load.lua", 'return { chemistry = "none", max_voltage = 12, max_current = 5 }')
    write("endless.lua", "while true do rest(60) end")
    starting = in_background("start", "endless.lua", "--pack", "load.lua", "--channel", "a")
    until_state("a", "checking")
    start("b")
    command("stop", "a")
    assert starting.wait(timeout=60) == 2
    assert query("SELECT channel FROM sessions") == [("b",)]


@pytest.mark.slow
def test_a_trip_and_a_stuck_script_leave_the_other_channel_alone(serving):
    serving(*write_station())
    start("b")
    start("a", write("stuck.lua", "cc { current = 1, till = { time = 0.2 } }\nwhile true do end"))
    until("a", lambda now: now["charge_ah"] and not now["step"])
    charged_ah = until_current("b")["charge_ah"]
    until("b", lambda now: now["charge_ah"] > charged_ah)
    chargehand("stop", "--channel", "a", status=None)  # unless the sandbox has ended it by now
    assert until_state("a", "idle")["outcome"] in ("stopped", "failed")
    start("a", "--fault", "over-current@2")
    assert until_state("a", "latched")["latch"]["code"] == "over-current"
    assert until_current("b")["state"] == "running"


def test_a_missing_port_or_input_is_only_its_channels_trouble(serving, emulate):
    supplies = f"a = {real_genesys('./late')}, b = {GENESYS}, c = {GENESYS}"
    lid = 'interlocks = { lid = { gpio = "no-such-chip", line = 1 } }'
    write_station(lid, b='}, c = { supply = "c", interlocks = "lid"', supplies=supplies)
    serving("--station", "station.lua")
    assert "late" in until("a", lambda now: now["problem"])["problem"]
    assert channel("a")["voltage_v"] is None
    assert "no-such-chip" in start("c", status=2)["message"]
    assert "simulated" in start("a", "--fault", "short", status=2)["message"]
    start("b")
    until_current("b")

    emulate("GENH30-25", "./late", "--pack", "pack.lua")
    until("a", lambda now: now["voltage_v"] and not now["problem"])
    start("a")
    until_current("a")
    assert channel("b")["state"] == "running"


def test_an_idle_supply_that_is_found_live_is_switched_off(serving, emulate):
    options = write_station(supplies=f"a = {real_genesys('./psu')}, b = {GENESYS}")
    supply = emulate("GENH30-25", "./psu", "--json")
    station = serving(*options)
    until("a", lambda now: now["mode"] == "off")
    supply.inject("supply-on")
    station.wait_until(lambda: "a was found live" in station.messages)
    found_at = time.monotonic()

    def reads_off_since():
        elapsed_s, now = time.monotonic() - found_at, channel("a")
        return now["mode"] == "off" and now["reading_age_s"] < elapsed_s and not now["problem"]

    wait_until(reads_off_since)
    assert supply.totals()["output_on"] is False


def test_a_signal_ends_every_charge_and_systemd_is_told_of_each_stage(serving, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        name = f"chargehand-test-{os.getpid()}"
        manager.bind("\0" + name)
        manager.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + name)
        monkeypatch.setenv("WATCHDOG_USEC", "8000000")
        station = serving(*write_station())
        heard = {manager.recv(64), manager.recv(64)}
        assert heard == {b"READY=1", b"WATCHDOG=1"}
        start("a")
        start("b")
        assert manager.recv(64) == b"WATCHDOG=1"
        station.send_signal(signal.SIGTERM)
        wait_until(lambda: manager.recv(64) == b"STOPPING=1")
    assert station.wait(timeout=60) == 0
    assert query("SELECT outcome, off_s > 0 FROM sessions") == [("stopped", 1)] * 2
    assert list(pathlib.Path("log.db.control").iterdir()) == []


def test_the_guardian_switches_off_for_a_killed_station_which_resumes_only_when_told(
    serving, emulate
):
    options = write_station(supplies=f"a = {real_genesys('./psu')}, b = {GENESYS}")
    emulate("GENH30-25", "./psu", "--pack", "pack.lua")
    station = serving(*options)
    start("a")
    station.wait_for_current()
    station.guardian()
    station.kill()
    wait_until(lambda: query("SELECT 1 FROM setpoints WHERE origin = 'guardian' AND result = 'ok'"))

    serving(*options)
    idle = until("a", lambda now: now["mode"] == "off")
    assert (idle["state"], idle["outcome"], idle["resumable"]) == ("idle", "interrupted", True)
    assert command("resume", "a")["session"] == 1
    assert until_current("a")["charge_ah"] > idle["charge_ah"] > 0
    assert "no session" in command("resume", "b", status=2)["message"]


def test_channels_share_the_power_budget_and_never_pass_it(serving):
    """The first supply is slow to take a setpoint, so a joiner that did not wait would show."""
    slow = GENESYS.replace("}", ', gap = "100 ms" }')
    serving(*write_station('power_budget = "400 W"', supplies=f"a = {slow}, b = {GENESYS}"))
    full_a = 400 / (7 * 3.65)
    start("a", "--set", "current=20")
    assert until_current("a", full_a - 0.1, full_a + 0.1)["power_limit_w"] == 400
    start("b", "--set", "current=20")
    for name in "ab":
        assert until_current(name, full_a / 2 - 0.1, full_a / 2 + 0.1)["power_limit_w"] == 200
    command("stop", "a")
    until_current("b", full_a - 0.1, full_a + 0.1)
    assert len(query("SELECT DISTINCT session FROM events WHERE message LIKE '%budget%'")) == 2
    ((joined_s,),) = query(
        """SELECT 86400 * (julianday(max(started_at)) - julianday(min(started_at))) FROM sessions"""
    )
    ((lowered_s,),) = query(
        "SELECT min(t_s) FROM setpoints WHERE session = 1 AND name = 'current' AND result = 'ok'"
        " AND value BETWEEN ? AND ?", full_a / 2 - 0.1, full_a / 2 + 0.1,
    )
    assert lowered_s < joined_s + 0.02


def test_the_demo_station_charges_on_a_channel_of_each_family(serving):
    demo = ROOT / "examples" / "demo-station"
    serving("--station", demo / "station.lua", *SIM)
    packs = sorted((demo / "packs").iterdir())
    names = [one["channel"] for one in json.loads(chargehand("status", "--json").stdout)]
    for name, pack in zip(names, packs, strict=True):
        command("start", name, "--pack", pack, "--no-check")
    running = [until_current(name, 1, 26) for name in names]
    assert len({one["model"] for one in running}) == 4
    assert [bool(one["bms"]) for one in running] == [pack.stem == "rack-24" for pack in packs]


def test_a_station_that_cannot_be_served_is_refused(serving):
    def refusal(*options):
        return chargehand("serve", "--listen", "127.0.0.1:0", *options, status=2).stderr

    assert "--station" in refusal()
    assert "packs: nowhere" in refusal(*write_station('packs = "nowhere"'))
    assert "--sim" in refusal(*write_station(), "--speed", 2)
    assert "packs = " in refusal(*write_station(a="auto_start = true"))
    assert "`can`" in refusal(*write_station('packs = "."', a="auto_start = true"))
    enable = 'interlocks = { own = { supply = "a" } }, estop = "own"'
    assert "enable input" in refusal(*write_station(enable))
    serving(*write_station(), *SIM)
    assert "another `chargehand serve`" in refusal(*write_station())
    assert channel("a")["state"] == "idle"


@pytest.mark.slow
def test_a_pack_on_a_presence_input_is_charged_once_for_each_plugging_in(serving):
    def plugged(state):
        return until("a", lambda now: (now["plugged"] or {}).get("state") == state)

    def write_pack(name):
        write(name, PACK.replace("steady.lua", "../short.lua") % 'id = "cart"')

    keys = 'packs = "packs", interlocks = { plug = { file = "plug" } }'
    options = write_station(keys, a='auto_start = { presence = "plug", pack = "cart" }')
    write("short.lua", "cc { current = 5, till = { time = 0.5 } }")
    write("plug", "1")
    write_pack("packs/one.lua")
    write_pack("packs/two.lua")
    station = serving(*options)
    assert "one.lua and two.lua" in plugged("ambiguous")["plugged"]["detail"]
    assert query("SELECT id FROM sessions") == []
    os.remove("packs/two.lua")
    assert until("a", lambda now: now["outcome"] == "completed")["plugged"]["pack"] == "cart"

    station.terminate()
    assert station.wait(timeout=60) == 0
    serving(*options)
    assert "before the restart" in plugged("known")["plugged"]["detail"]
    assert query("SELECT pack FROM sessions") == [("cart",)]
