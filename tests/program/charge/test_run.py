"""`run` and `check` as a user meets them, with the supply in another process and in real time."""

import contextlib
import fcntl
import json
import os
import pathlib
import re
import shlex
import struct
import subprocess
import termios

import pytest
from conftest import PROGRAM, ROOT, chargehand, query

CCCV = """
ramp { current = 10, over = "1 s" }
cc { current = 10, till = { voltage = pack.charge_voltage } }
cv { voltage = pack.charge_voltage, till = { current = 3 }, timeout = "2 min" }
"""
BRIEF = "cc { current = 1, till = { time = 0.3 } }\n"
EXAMPLE = ["--pack", ROOT / "examples/lfev-3.lua", "--station", ROOT / "examples/station.lua"]
SETPOINTS = {"PV": "voltage", "PC": "current", "OVP": "ovp", "UVL": "uvl", "OUT": "output"}


def is_subsequence(part, whole):
    rest = iter(whole)
    return all(item in rest for item in part)


def assert_log_accounts_for_the_wire(bench):
    requests = bench.requests()
    [(exchanges, retries)] = query("SELECT exchanges, retries FROM sessions")
    assert exchanges == len(requests)

    words = [request.split() for request in requests if " " in request]
    sent = [(SETPOINTS[name], float(value)) for name, value in words if name in SETPOINTS]
    rows = query("SELECT name, value, result, retries FROM setpoints WHERE name != 'remote'")
    # A supply takes a few decimal places, and a request that is retried is on the wire again.
    logged = [(name, pytest.approx(value, abs=0.011)) for name, value, *_ in rows]
    assert is_subsequence([pair for pair, row in zip(logged, rows) if row[2] == "ok"], sent)
    assert all(pair in logged for pair in sent)
    assert len(sent) <= sum(1 + row[3] for row in rows)

    # Each reading is a reply. A reply is no reading only if it was retried, or an off overtook it.
    trace = pathlib.Path("trace").read_text()
    replies = re.findall(r'< "MV\((.*?)\).*MC\((.*?)\).*\n(?!.* that was (?:lost|corrupt))', trace)
    replies = [(float(voltage), float(current)) for voltage, current in replies]
    readings = query("SELECT voltage_v, current_a FROM readings ORDER BY t_s")
    assert is_subsequence(readings, replies)
    assert len(replies) - len(readings) <= retries + sent.count(("output", 0))


@pytest.mark.parametrize(
    "flaws",
    [pytest.param([], marks=pytest.mark.slow), ["meter-low", "late-start", "noisy-link"]],
    ids=["sound", "flawed"],
)
def test_a_whole_charge_is_logged_as_the_supply_saw_it(bench, flaws):
    # Long enough that a busy machine's delays in timing a reading are far below 1 % of it.
    bench.write_pack(soc=84)
    bench.write_profile(CCCV)
    if flaws:
        bench.write_station(times='link_timeout = "30 s"')
    supply = bench.serve(*(f"--fault={flaw}" for flaw in flaws))
    controller = bench.start("--json")
    result = controller.result(0)
    totals = supply.totals()

    steps = [(step["kind"], step["ended_by"]) for step in result["steps"]]
    assert steps == [("ramp", "time"), ("cc", "voltage"), ("cv", "current")]
    assert query("SELECT kind, ended_by FROM steps ORDER BY number") == steps
    assert {mode for mode, in query("SELECT mode FROM readings")} >= {"off", "cc", "cv"}
    assert query("SELECT mode, current_a FROM readings ORDER BY t_s")[-1] == ("off", 0)
    assert not totals["output_on"]
    [session] = query("SELECT outcome, simulated, charge_ah, energy_wh FROM sessions")
    assert session == pytest.approx(("completed", 0, result["charge_ah"], result["energy_wh"]))
    assert result["charge_ah"] == pytest.approx(totals["charge_ah"], rel=0.01)
    assert result["energy_wh"] == pytest.approx(totals["energy_wh"], rel=0.01)
    assert_log_accounts_for_the_wire(bench)
    if flaws:
        assert totals["requests"] - totals["intact_replies"] >= 5

    assert not re.search("[\r\033]", pathlib.Path("messages").read_bytes().decode())
    progress = r"^0:\d\d:\d\d  \d c[cv]  [\d.]+ V  [\d.]+ A  [\d.]+ Ah  -- °C  0:\d\d:\d\d left$"
    assert re.search(progress, controller.messages, re.M)


def test_it_ends_with_a_summary_and_a_command_that_shows_the_session(bench):
    bench.write_profile(BRIEF)
    bench.serve()
    result = chargehand(*bench.RUN, "--db", "Ann's log.db")
    assert re.search(r"^ +1  cc .* time\n\nbay1: completed: .*\n.* Ah and ", result.stdout, re.M)
    program, *arguments = shlex.split(result.stderr.splitlines()[-1].split("To review it: ")[1])
    assert program == "chargehand" and "completed" in chargehand(*arguments).stdout


@pytest.mark.parametrize("columns", [100, 30])
def test_a_terminal_gets_one_live_line_that_fits(columns):
    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
    pathlib.Path("profile.lua").write_text('cc { current = 10, till = { time = "10 min" } }')
    command = [PROGRAM, "run", "profile.lua", *EXAMPLE, "--sim", "--speed", "400"]
    shown = b""
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):
            while True:
                shown += terminal.read(4096)
    assert process.returncode == 0
    lines = re.findall("\r([^\r\n]+)\033\\[K", shown.decode())
    assert len(set(lines)) > 1 and all(len(line) <= columns for line in lines)
    whole = r"[\d:]+  1 cc  [\d.]+ V  10.00 A  [\d.]+ Ah  [\d.]+ °C  [\d:]+ left  \[#+ *\] +\d+%"
    assert any(re.fullmatch(whole, line) for line in lines) == (columns == 100)
    assert "bay1: completed" in shown.decode().rpartition("\033[K")[2]


def test_sqlite3_reads_the_log_by_the_public_names(bench):
    bench.write_pack(soc=97)
    chargehand("run", "cccv", "--pack", "pack.lua", "--sim", "--speed", "max")
    public = {
        "sessions": "id, started_at, ended_at, channel, pack, profile, outcome, reason, charge_ah,"
        " energy_wh, simulated",
        "steps": "session, number, kind, started_s, ended_s, ended_by, charge_ah, energy_wh",
        "readings": "session, t_s, step, voltage_v, current_a, temperature_c, mode",
        "setpoints": "session, t_s, name, value, origin, result",
        "signals": "session, t_s, name, value",
        "events": "session, t_s, kind, message",
    }
    for name, columns in public.items():
        sql = f"SELECT count(*) FROM {name} WHERE {columns.replace(',', ' ||')} IS NOT NULL"
        assert int(subprocess.check_output(["sqlite3", "log.db", sql])) > 0, name


def test_check_predicts_each_step_and_touches_neither_port_nor_log(bench):
    bench.write_pack(soc=91)
    bench.write_profile(CCCV)
    supply = bench.serve()
    table = chargehand("check", *bench.RUN[1:]).stdout
    assert re.search(r"Step +Kind +Time +Ah +Peak V +Peak A +Peak °C +Ended by", table)
    assert re.search(r"2 +cc +[\d.]+ s +0\.0\d+ +25\.20 +10\.00 +25\.\d +voltage", table)
    assert len(re.findall(r"^ +\d  (ramp|cc|cv) ", table, re.M)) == 3
    assert supply.totals()["requests"] == 0 and not os.path.exists("log.db")


def limit_the_pack(limits):
    pack = pathlib.Path("pack.lua")
    pack.write_text(pack.read_text().replace("sim =", f"{limits}, sim ="))


def test_check_names_the_first_limit_that_would_trip(bench):
    limit_the_pack('max_time = "4 min", max_charge = "0.05 Ah"')
    result = json.loads(chargehand("check", *bench.RUN[1:], "--json", status=3).stdout)
    assert result["trip"] == "too-much-charge" and "0.05" in result["reason"]
    assert result["duration_s"] == pytest.approx(180, abs=3)


@pytest.mark.slow
def test_a_predicted_trip_is_only_a_warning(bench):
    limit_the_pack('max_time = "4 min"')
    bench.serve()
    bench.start().wait_for_current()
    [(warning,)] = query("SELECT message FROM events WHERE message LIKE '%dry run%'")
    assert "too-long" in warning


def test_a_typo_in_the_last_step_is_refused_unless_the_check_is_skipped(bench):
    bench.write_profile(BRIEF + "cv { voltage = 25, till = { curent = 0.1 } }")
    supply = bench.serve()
    refusal = chargehand(*bench.RUN, status=2).stderr
    assert "profile.lua:2: " in refusal and 'mean "current"?' in refusal and "--no-check" in refusal
    assert not bench.requests()

    result = bench.start("--json", "--no-check").result(1)
    assert result["outcome"] == "failed" and "profile.lua:2: " in result["reason"]
    assert "OUT 1" in bench.requests() and not supply.totals()["output_on"]
