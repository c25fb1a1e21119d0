"""`run --resume`, as users meet it. test_resume.c has the cases, in virtual time."""

import csv
import io
import json
import os
import pathlib
import shlex
import sqlite3

import pytest
from conftest import Controller, chargehand, query, wait_until

SIM = ["--sim", "--speed", "max"]
PACK = 'return { chemistry = "lfp", series = 7, capacity = "1 Ah", max_current = "5 A" }'


@pytest.fixture
def tripped():
    """A simulated charge that has tripped, and the last thing that it said."""
    pathlib.Path("pack.lua").write_text(PACK)
    start = ["run", "cccv", "--pack", "pack.lua", "--set", "rate=3C", *SIM]
    result = chargehand(*start, "--fault", "interlock-open@300", status=3)
    return start, result.stderr.splitlines()[-1]


def test_a_trip_says_how_to_resume_and_that_works_from_any_folder(tripped):
    start, advice = tripped
    whole = json.loads(chargehand(*start, "--db", "other.db", "--json").stdout)
    os.mkdir("elsewhere")
    command = shlex.split(advice.partition(": chargehand ")[2])
    assert command == ["run", "--resume", "1", "--sim"]
    result = json.loads(chargehand(*command, "--speed", "max", "--json", cwd="elsewhere").stdout)
    assert result["session"] == 1
    assert result["charge_ah"] == pytest.approx(whole["charge_ah"], rel=0.01)
    for step, unbroken in zip(result["steps"], whole["steps"], strict=True):
        assert (step["kind"], step["ended_by"]) == (unbroken["kind"], unbroken["ended_by"])
    assert query("SELECT outcome, trip FROM sessions") == [("completed", None)]
    assert "It had ended as tripped" in chargehand("show", 1).stdout


def test_an_export_counts_nothing_across_the_gap(tripped):
    # As a power cut leaves it, a day ago: the last reading has a current.
    with sqlite3.connect("log.db") as log:
        log.execute("DELETE FROM packed_readings WHERE t_s > 299")
        log.execute("UPDATE sessions SET updated_at = datetime('now', '-1 day')")
    chargehand("run", "--resume", "last", *SIM)
    rows = list(csv.DictReader(io.StringIO(chargehand("export", 1, "--format", "csv").stdout)))
    [(charge_ah,)] = query("SELECT charge_ah FROM sessions")
    assert float(rows[-1]["t_s"]) > 86400
    assert float(rows[-1]["charge_ah"]) == pytest.approx(charge_ah, rel=0.01)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["1", "cccv", *SIM], "keeps its profile and parameters"),
        (["1", "--set", "rate=1C", *SIM], "keeps its profile and parameters"),
        (["7", *SIM], "there is no session 7"),
        (["1"], "--sim"),
        (["1", "--channel", "other", *SIM], "not on other"),
        (["last", "--channel", "other", *SIM], "no session to resume on other"),
        (["1", "--pack", "gone.lua", *SIM], "gone.lua"),
    ],
)
def test_bad_usage_is_refused_and_changes_nothing(tripped, arguments, message):
    before = query("SELECT * FROM sessions")
    assert message in chargehand("run", "--resume", *arguments, status=2).stderr
    assert query("SELECT * FROM sessions") == before


def test_a_finished_charge_is_not_resumed(tripped):
    chargehand("run", "--resume", 1, *SIM)
    assert "it ended as completed" in chargehand("run", "--resume", 1, *SIM, status=2).stderr


def test_a_killed_controller_is_resumed_on_its_supply(bench):
    bench.write_profile('log "once" cc { current = 1, till = { time = "5 min" } }')
    bench.serve()
    first = bench.charging()
    assert "still running" in chargehand("run", "--resume", "last", status=2).stderr
    guardian = first.guardian()
    first.kill()
    wait_until(lambda: not os.path.exists(f"/proc/{guardian}/cwd"))
    [(outcome, charge_ah)] = query("SELECT outcome, charge_ah FROM sessions")
    assert outcome == "interrupted"

    second = Controller("run", "--resume", "last", "--json")
    bench.stack.callback(second.clear_away)
    second.wait_for_current()
    assert query("SELECT id, outcome FROM sessions") == [(1, None)]
    second.terminate()
    result = second.result(4)
    assert result["charge_ah"] > charge_ah and len(result["steps"]) == 1
    assert query("SELECT message FROM events WHERE kind = 'note'") == [("once",)]

    bench.charging().terminate()
    wait_until(lambda: query("SELECT 1 FROM sessions WHERE id = 2 AND outcome NOT NULL"))
    assert "charged since, in session 2" in chargehand("run", "--resume", 1, status=2).stderr
