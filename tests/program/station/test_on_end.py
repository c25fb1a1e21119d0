"""The station's `on_end` command."""

import fcntl
import json
import os
import pathlib
import re
import signal
import termios

import pytest
from conftest import PROGRAM, Controller, chargehand, query, status_of, wait_until
from logged import lua_text

HOSTILE = "$(touch pwned) `touch pwned`; touch pwned \"' é"
PACK = f"""return {{
  id = "{lua_text(HOSTILE)}", chemistry = "lfp", series = 7, capacity = 10, max_current = 10,
}}"""
FILES = ["profile.lua", "--pack", "pack.lua", "--station", "site/station.lua"]
FAST = ["--sim", "--speed", "max"]
DUMP = "'env -0 > next && mv next environment'"


def write_files(on_end, profile="cc { current = 1, till = { time = 0.5 } }"):
    pathlib.Path("pack.lua").write_text(PACK)
    pathlib.Path("profile.lua").write_text(profile)
    pathlib.Path("site").mkdir(exist_ok=True)
    pathlib.Path("site/station.lua").write_text(
        f"""return {{
          supplies = {{ psu = {{
            driver = "genesys", port = "sim", model = "GENH30-25", link_timeout = 30,
          }} }},
          channels = {{ bay1 = {{ supply = "psu" }} }},
          on_end = {on_end},
        }}"""
    )


def details():
    """What DUMP was told, in the station file's folder."""
    text = pathlib.Path("site/environment").read_text()
    pairs = re.findall(r"(?:^|\0)CHARGEHAND_(\w+)=([^\0]*)", text)
    assert len(dict(pairs)) == len(pairs)
    return dict(pairs)


def warnings():
    return [text for text, in query("SELECT message FROM events WHERE message LIKE 'on_end%'")]


def test_the_details_are_in_its_environment_and_stay_text():
    write_files(DUMP, f'cc {{ current = 5, till = {{ time = 36 }} }} abort("{lua_text(HOSTILE)}")')
    stale = os.environ | {"CHARGEHAND_TRIP": "stale"}
    printed = chargehand("run", *FILES, *FAST, "--json", "--db", "log.db", status=1, env=stale)
    result, told = json.loads(printed.stdout), details()
    for name in "charge_ah", "energy_wh", "duration_s":
        assert float(told.pop(name.upper())) == pytest.approx(result[name]) and result[name] > 0
    assert HOSTILE in result["reason"] and not list(pathlib.Path().rglob("pwned"))
    assert told == {
        "SESSION": "1", "DB": os.path.realpath("log.db"), "CHANNEL": "bay1", "PACK": HOSTILE,
        "PROFILE": "profile.lua", "OUTCOME": "failed", "REASON": result["reason"], "TRIP": "",
        "VERDICT": "", "SIMULATED": "1",
    }


def test_it_finds_the_session_in_the_log_and_keeps_out_of_the_json():
    write_files(f'{{ "{PROGRAM}", "sessions", "--json" }}')
    printed = chargehand("run", *FILES, *FAST, "--json")
    assert json.loads(printed.stdout)["outcome"] == "completed"
    assert '"outcome":"completed"' in printed.stderr


def test_it_runs_once_for_a_charge_and_never_for_a_dry_run():
    write_files("'echo $CHARGEHAND_OUTCOME >> runs'")
    chargehand("check", *FILES)
    chargehand("run", *FILES)
    pathlib.Path("profile.lua").write_text("rest(1) error('late')")
    chargehand("run", *FILES, status=2)
    assert pathlib.Path("site/runs").read_text() == "completed\n"


def test_it_inherits_nothing_that_is_open():
    write_files("""{ "sh", "-c", "ls /proc/$$/fd; cat" }""")
    with open("pack.lua") as extra:
        printed = chargehand("run", *FILES, *FAST, pass_fds=[extra.fileno()], input="typed")
    assert "\n0\n1\n2\nTo review" in printed.stderr


@pytest.mark.parametrize(
    "on_end, words",
    [
        ("'exit 7'", "it exited with 7"),
        ("'kill $$'", "it was ended by signal 15"),
        ("{ './missing' }", "cannot run ./missing: No such file"),
        ("{ 'sh', '-c', 'sleep 1000 & sleep 1000', timeout = 0.2 }", "and was killed"),
    ],
)
def test_its_failure_is_reported_and_leaves_the_outcome(on_end, words):
    """A `sleep` that survived would keep standard error open, and so this from returning."""
    write_files(on_end)
    assert words in chargehand("run", *FILES, *FAST).stderr
    [warning] = warnings()
    assert words in warning


def test_serve_goes_on_while_it_runs_and_waits_for_it_at_the_end(serving):
    wait = "until [ -e go ]; do sleep 0.05; done"
    record = "echo $CHARGEHAND_SESSION $CHARGEHAND_OUTCOME >> runs"
    write_files(f"{{ 'sh', '-c', 'ls /proc/$$/fd; {record}; {wait}; exit 3', timeout = 200 }}")
    runs = pathlib.Path("site/runs")
    station = serving("--station", "site/station.lua")
    chargehand("start", *FILES[:3])
    wait_until(runs.exists)
    pathlib.Path("profile.lua").write_text("rest(1000)")
    chargehand("start", *FILES[:3])
    station.send_signal(signal.SIGTERM)
    station.wait_until(lambda: runs.read_text() == "1 completed\n2 stopped\n")
    assert station.poll() is None
    pathlib.Path("site/go").touch()
    assert station.wait(timeout=60) == 0
    assert len(warnings()) == 2 and station.messages.count("\n0\n1\n2\n") == 2
    assert "\n2\n3\n" not in station.messages


def test_all_that_it_prints_is_shown_and_what_it_leaves_running_may_print_later():
    write_files("'seq 100000; (sleep 1; echo late; touch survived) &'")
    printed = chargehand("run", *FILES, *FAST).stderr
    assert "".join(f"{number}\n" for number in range(1, 100001)) in printed
    assert "late\n" in printed and pathlib.Path("site/survived").exists()


# When nobody reads the messages.

TALKATIVE = "'seq 100000 && seq 100000 >&2 && echo $CHARGEHAND_OUTCOME >> runs; exit 3'"


@pytest.fixture(params=["full pipe", "paused terminal"])
def unread(request):
    """A descriptor on which any write blocks."""
    if request.param == "full pipe":
        ours, theirs = os.pipe()
        os.write(theirs, bytes(fcntl.fcntl(theirs, fcntl.F_GETPIPE_SZ)))
    else:
        ours, theirs = os.openpty()
        termios.tcflow(theirs, termios.TCOOFF)
    yield theirs
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    "on_end, words",
    [(TALKATIVE, "it exited with 3"), ("{ 'yes', timeout = 0.2 }", "and was killed")],
    ids=["ends", "times out"],
)
def test_run_needs_no_reader_for_it(unread, on_end, words, request):
    write_files(on_end)
    run = Controller("run", *FILES, *FAST, stdout=unread, stderr=unread)
    request.addfinalizer(run.clear_away)
    assert words in wait_until(warnings, 20)[0]


def test_serve_needs_no_reader_for_it(unread, request):
    write_files(TALKATIVE)
    options = ["--station", "site/station.lua", "--listen", "127.0.0.1:0"]
    station = Controller("serve", *options, stdout=unread, stderr=unread)
    request.addfinalizer(station.clear_away)
    wait_until(lambda: chargehand("status", status=None).returncode == 0, 20)
    chargehand("start", *FILES[:3])
    assert "it exited with 3" in wait_until(warnings, 20)[0]
    assert pathlib.Path("site/runs").read_text() == "completed\n"


def test_the_guardian_needs_no_reader_for_it(bench, unread):
    bench.serve()
    bench.write_station(sections=f"on_end = {TALKATIVE}")
    controller = bench.charging(stdout=unread, stderr=unread)
    guardian = controller.guardian()
    controller.kill()
    wait_until(lambda: not status_of(guardian), 20)
    assert pathlib.Path("runs").read_text() == "interrupted\n"
