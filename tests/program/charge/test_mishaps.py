"""Real signals, dead processes, lost ports and stuck files, in the middle of a real-time charge."""

import contextlib
import fcntl
import os
import pathlib
import signal
import sqlite3
import subprocess
import termios
import time

import pytest
from conftest import chargehand, child_of, query, status_of, wait_until

slow = pytest.mark.slow


def case(*values, quick=False):
    """One of a kind is `quick`, and so also runs under the sanitizers."""
    name = "-".join(getattr(value, "name", getattr(value, "__name__", value)) for value in values)
    return pytest.param(*values, id=name, marks=[] if quick else [slow])


def assert_ended_off(supply, outcome):
    """Gives the reason."""
    totals = supply.totals()
    assert not totals["output_on"]
    [(logged, reason, ended_at, charge_ah)] = query(
        "SELECT outcome, reason, ended_at, charge_ah FROM sessions"
    )
    assert logged == outcome and ended_at
    assert charge_ah > 0 and totals["charge_ah"] > 0
    assert query("SELECT 1 FROM steps WHERE ended_by IS NULL") == []
    assert query("PRAGMA integrity_check") == [("ok",)]
    return reason


def assert_rescued(supply, guardian):
    wait_until(lambda: not status_of(guardian))
    reason = assert_ended_off(supply, "interrupted")
    last = query("SELECT name, value, origin, result FROM setpoints ORDER BY t_s")[-1]
    assert last == ("output", 0, "guardian", "ok")
    assert "The guardian switched off, confirmed" in reason and events("guardian")[-1] == reason
    return reason


def events(kind):
    return [message for message, in query("SELECT message FROM events WHERE kind = ?", kind)]


# Signals.


@pytest.mark.parametrize(
    "send, number",
    [
        case(os.killpg, signal.SIGINT, quick=True),
        case(os.kill, signal.SIGTERM),
        case(os.killpg, signal.SIGHUP),
    ],
)
def test_a_signal_stops_the_charge(bench, send, number):
    supply = bench.serve()
    controller = bench.charging()
    guardian = controller.guardian()
    send(controller.pid, number)
    assert controller.result(4)["outcome"] == "stopped"
    assert number.name in assert_ended_off(supply, "stopped")
    assert query("SELECT value FROM setpoints WHERE origin = 'operator' AND name = 'output'")
    wait_until(lambda: not status_of(guardian))


@slow
def test_closing_the_terminal_stops_the_charge(bench):
    supply = bench.serve()
    ours, theirs = os.openpty()
    controller = bench.charging(
        stdin=theirs, stdout=theirs, stderr=theirs, process_group=None, start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
    )
    os.close(theirs)
    os.close(ours)
    assert controller.wait(60) == 4
    assert "SIGHUP" in assert_ended_off(supply, "stopped")


@pytest.mark.parametrize(
    "send, number",
    [
        case(os.kill, signal.SIGKILL),
        case(os.killpg, signal.SIGKILL, quick=True),
        case(os.kill, signal.SIGSEGV),
    ],
)
def test_the_guardian_switches_off_when_the_controller_dies(bench, send, number):
    supply = bench.serve()
    controller = bench.charging()
    guardian = controller.guardian()
    readings = query("SELECT * FROM readings")
    send(controller.pid, number)
    assert controller.wait(60) == -number
    assert "died" in assert_rescued(supply, guardian)
    assert query("SELECT * FROM readings")[: len(readings)] == readings
    assert "interrupted" in chargehand("show", "last").stdout


@pytest.mark.parametrize(
    "send, number",
    [
        case(os.kill, signal.SIGSTOP, quick=True),
        case(os.killpg, signal.SIGSTOP),
        case(os.killpg, signal.SIGTSTP),
    ],
)
def test_a_frozen_controller_is_switched_off_and_cannot_come_back(bench, send, number):
    supply = bench.serve()
    controller = bench.charging()
    guardian = controller.guardian()
    offs = bench.requests().count("OUT 0")
    send(controller.pid, number)
    wait_until(lambda: bench.requests().count("OUT 0") > offs)
    send(controller.pid, signal.SIGCONT)
    assert controller.wait(60) == -signal.SIGKILL
    assert "froze" in assert_rescued(supply, guardian)
    assert bench.requests().count("OUT 1") == 1


# The guardian.

TCP = "tcp://127.0.0.1:0"
HPX = 'driver = "hpx", hardened = true'
UNITS = {
    "genesys": ("GENH30-25", [], 'driver = "genesys", baud = 19200'),
    "cotek": ("AE-1500-30", [], 'driver = "cotek"'),
    "modbus": ("HPA1K5-24", ["--hardened"], HPX),
    "scpi": ("HPA1K5-24", ["--hardened", "--protocol", "scpi"], f'{HPX}, protocol = "scpi"'),
    "ae": ("LV30-25", [], 'driver = "ae"'),
}


@slow
@pytest.mark.parametrize(
    "unit, port",
    [(unit, "./psu") for unit in UNITS if unit != "genesys"] + [("genesys", TCP), ("ae", TCP)],
)
def test_the_guardian_speaks_every_protocol(bench, unit, port):
    model, options, entry = UNITS[unit]
    supply = bench.serve(*options, model=model, port=port)
    bench.write_station(entry, supply.place)
    controller = bench.charging()
    guardian = controller.guardian()
    controller.kill()
    assert_rescued(supply, guardian)


@pytest.mark.parametrize("number", [case(signal.SIGKILL, quick=True), case(signal.SIGSTOP)])
def test_a_guardian_that_is_lost_is_replaced_by_one_that_works(bench, number):
    supply = bench.serve()
    controller = bench.charging()
    first = controller.guardian()
    os.kill(first, number)
    controller.wait_until(lambda: events("guardian"))
    assert "replaced" in events("guardian")[0] and not status_of(first)
    controller.wait_for_current()
    second = controller.wait_until(controller.guardian)
    controller.kill()
    assert_rescued(supply, second)


def test_a_guardian_that_keeps_dying_trips_the_charge(bench):
    supply = bench.serve()
    controller = bench.charging()

    def has_ended():
        if guardian := controller.guardian():
            with contextlib.suppress(ProcessLookupError):
                os.kill(guardian, signal.SIGKILL)
        return controller.poll() is not None

    wait_until(has_ended)
    assert controller.result(3)["trip"] == "guardian-lost"
    assert_ended_off(supply, "tripped")


# The adapter.


class Adapter:
    """A name for the emulator's port that goes and comes, as a USB adapter's does."""

    def __init__(self, bench, link_timeout):
        self.supply = bench.serve()
        bench.write_station(port="./adapter", times=f"link_timeout = {link_timeout}")
        self.plug_in()

    def plug_in(self):
        os.symlink("psu", "adapter")

    def unplug(self):
        os.remove("adapter")
        self.supply.inject("unplugged+0.2s")
        wait_until(lambda: "injected" in pathlib.Path("trace").read_text())


def test_run_is_loud_and_does_not_exit_until_it_has_confirmed_off(bench):
    adapter = Adapter(bench, link_timeout=2)
    controller = bench.charging()
    adapter.unplug()
    controller.wait_until(lambda: "OFF IS NOT CONFIRMED: psu MAY BE LIVE" in controller.messages)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        controller.send_signal(number)
    controller.wait_until(lambda: any("MAY BE LIVE" in text for text in events("warning")))
    with pytest.raises(subprocess.TimeoutExpired):
        controller.wait(0.5)
    adapter.plug_in()
    assert controller.result(3)["trip"] == "link-lost"
    assert "Output off, confirmed" in assert_ended_off(adapter.supply, "tripped")


@slow
def test_a_charge_outlasts_a_brief_unplugging_and_so_does_its_guardian(bench):
    adapter = Adapter(bench, link_timeout=30)
    controller = bench.charging()
    guardian = controller.guardian()
    addressings = bench.requests().count("ADR 06")
    adapter.unplug()
    adapter.plug_in()
    controller.wait_until(lambda: bench.requests().count("ADR 06") > addressings)
    controller.wait_for_current()
    controller.kill()
    assert_rescued(adapter.supply, guardian)


@slow
def test_the_guardian_too_keeps_trying_until_the_adapter_is_back(bench):
    adapter = Adapter(bench, link_timeout=30)
    controller = bench.charging()
    guardian = controller.guardian()
    adapter.unplug()
    controller.kill()
    assert "OFF IS NOT CONFIRMED" in wait_until(lambda: events("guardian"))[0]
    assert "OFF IS NOT CONFIRMED" in controller.messages and status_of(guardian)
    adapter.plug_in()
    assert_rescued(adapter.supply, guardian)


# Standard output and standard error.


def close_both():
    os.close(1)
    os.close(2)


@pytest.mark.parametrize("state", [case("closed"), case("broken"), case("full", quick=True)])
def test_the_charge_needs_no_one_to_read_its_messages(bench, state):
    bench.write_profile('log "hello"; cc { current = 1, till = { time = 1.5 } }')
    supply = bench.serve()
    reader, writer = os.pipe()
    os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    with open(reader, "rb") as pipe:
        if state == "broken":
            pipe.close()
        controller = bench.start(
            "--trace", stdout=writer, stderr=writer,
            preexec_fn=close_both if state == "closed" else None,
        )
        os.close(writer)
        controller.wait_until(lambda: query("SELECT 1 FROM sessions WHERE outcome IS NOT NULL"))
        assert_ended_off(supply, "completed")
        if state == "full":
            assert b"bay1: completed" in pipe.read()
    assert controller.wait(60) == 0


@slow
def test_the_guardian_needs_no_one_to_read_its_messages(bench):
    supply = bench.serve()
    reader, writer = os.pipe()
    with open(reader, "rb"), open(writer, "wb", buffering=0) as pipe:
        pipe.write(bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
        controller = bench.charging(stderr=pipe)
        guardian = controller.guardian()
        controller.kill()
        assert_rescued(supply, guardian)


# Interlocks and sensors.


def replace_by_pipe(path):
    """With a writer that writes nothing, so that a read blocks."""
    os.mkfifo("pipe")
    holder = open("pipe", "r+b", buffering=0)
    os.replace("pipe", path)
    return holder


@pytest.fixture
def wired(bench):
    pathlib.Path("door").write_text("1\n")
    pathlib.Path("probe").write_text("25000\n")
    bench.write_station(
        sections="""interlocks = { door = { file = "door" } },
            sensors = { case = { file = "probe", scale = 0.001, stale_after = "3 s" } }""",
        channel='interlocks = "door", temperature = "case"',
    )
    return bench


@pytest.mark.parametrize(
    "name, text, trip",
    [
        case("door", "0", "interlock-open", quick=True),
        case("door", "removed", "interlock-open"),
        case("door", "blocks", "interlock-open"),
        case("probe", "46000", "too-hot"),
        case("probe", "blocks", "sensor-stale", quick=True),
    ],
)
def test_a_file_trips_the_charge(wired, name, text, trip):
    supply = wired.serve()
    controller = wired.charging()
    assert query("SELECT temperature_c FROM readings WHERE current_a > 0.9")[0] == (25,)
    with contextlib.ExitStack() as stack:
        if text == "removed":
            os.remove(name)
        elif text == "blocks":
            stack.enter_context(replace_by_pipe(name))
        else:
            pathlib.Path(name).write_text(text)
        assert controller.result(3)["trip"] == trip
    assert {"door": "door", "probe": "case"}[name] in assert_ended_off(supply, "tripped")


@slow
def test_an_open_interlock_refuses_the_start(wired):
    pathlib.Path("door").write_text("0\n")
    wired.serve()
    assert "door is open" in wired.start("--json").result(2)["reason"]
    assert "OUT 1" not in wired.requests()


# The log and the script.


@pytest.mark.parametrize("hold_s", [pytest.param(30, marks=slow), 0])
def test_a_reader_and_a_writer_that_hold_the_log_cost_no_reading(bench, hold_s):
    supply = bench.serve()
    controller = bench.charging()
    with contextlib.ExitStack() as stack:
        for begin in ("BEGIN", "BEGIN IMMEDIATE"):
            log = stack.enter_context(contextlib.closing(sqlite3.connect("log.db", timeout=60)))
            log.execute(begin)
            log.execute("SELECT count(*) FROM readings").fetchall()
        time.sleep(hold_s)
        polls = bench.requests().count("STT?")
        controller.wait_until(lambda: bench.requests().count("STT?") > polls + 5)
        # A stop does not wait for the log, and an impatient operator cannot make it give that up.
        controller.terminate()
        controller.wait_until(lambda: "waits to be logged" in controller.messages)
        assert "RMT 0" in bench.requests()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            controller.send_signal(number)
        assert query("SELECT outcome FROM sessions") == [(None,)]
    controller.result(4)
    assert_ended_off(supply, "stopped")
    [(readings, retries)] = query("SELECT count(*), retries FROM readings, sessions")
    requests = bench.requests()
    # An off may overtake a poll.
    assert 0 <= requests.count("STT?") - readings <= retries + requests.count("OUT 0") - 1


def test_a_script_that_spins_fails_while_the_supervisor_goes_on(bench):
    bench.write_profile(
        """cc { current = 1, till = { time = 0.3 } }
           log "spin"
           string.find(("a"):rep(99), ("a*"):rep(99) .. "b")"""
    )
    supply = bench.serve()
    result = bench.start("--json", "--no-check").result(1)
    assert "profile.lua" in result["reason"] and "2 s" in assert_ended_off(supply, "failed")
    since = "SELECT t_s FROM events WHERE message = 'spin'"
    assert len(query(f"SELECT 1 FROM readings WHERE current_a > 0.9 AND t_s > ({since})")) > 2


@slow
def test_a_script_that_is_killed_fails_the_charge(bench):
    supply = bench.serve()
    controller = bench.charging()
    os.kill(child_of(controller, "chargehand-lua", "run-script"), signal.SIGKILL)
    controller.result(1)
    assert_ended_off(supply, "failed")
