"""The log's dates while the system clock steps. Only the program's view of it is moved."""

import os
import pathlib
import signal
import subprocess
import time
from datetime import datetime

import pytest
from conftest import chargehand, query, status_of, wait_until

HOUR = 3600
SIM = ["run", "profile.lua", "--pack", "pack.lua", "--sim", "--speed", "max"]
# Adds the seconds that the link OFFSET names to the time of day.
PRELOAD = """
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *time)
{
    char offset[32] = "";
    const int result = (int)syscall(SYS_clock_gettime, clock, time);
    if (clock == CLOCK_REALTIME && readlink(OFFSET, offset, sizeof offset - 1) > 0)
        time->tv_sec += atol(offset);
    return result;
}
"""


@pytest.fixture
def set_clock(tmp_path, monkeypatch):
    """Sets how many seconds the program's clock is ahead."""
    build = ["gcc", "-shared", "-fPIC", f'-DOFFSET="{tmp_path}/offset"', "-xc", "-", "-oclock.so"]
    subprocess.run(build, input=PRELOAD, text=True, check=True)
    monkeypatch.setenv("LD_PRELOAD", str(tmp_path / "clock.so"))
    options = os.environ.get("ASAN_OPTIONS", "")
    monkeypatch.setenv("ASAN_OPTIONS", f"{options}:verify_asan_link_order=0")

    def move(offset_s):
        pathlib.Path("next").symlink_to(str(offset_s))
        os.replace("next", "offset")

    return move


def dates():
    """Each session's start, latest entry and end, in seconds from the true time."""
    rows = query("SELECT started_at, updated_at, ended_at FROM sessions ORDER BY id")
    now = time.time()
    return [datetime.fromisoformat(date).timestamp() - now for row in rows for date in row]


def assert_in_order(values, near):
    assert values == sorted(values)
    assert values == pytest.approx([near] * len(values), abs=120)


def clock_warnings():
    sql = "SELECT message FROM events WHERE kind = 'warning' AND message LIKE '%system clock%'"
    return [message for (message,) in query(sql)]


@pytest.mark.parametrize(
    "offsets, words, dated",
    [
        ([-HOUR], ["back by 1 h"], 0),
        ([400 * 24 * HOUR], ["forward by 9600 h"], 400 * 24 * HOUR),
        ([-2 * HOUR, HOUR], ["back by 2 h", "forward by 3 h"], HOUR),
    ],
)
def test_a_step_in_mid_charge_is_an_event_and_the_dates_span_the_duration(
    bench, set_clock, offsets, words, dated
):
    bench.serve()
    controller = bench.charging()
    for count, offset_s in enumerate(offsets, 1):
        set_clock(offset_s)
        controller.wait_until(lambda: len(clock_warnings()) >= count)
    controller.terminate()
    controller.result(4)
    started, updated, ended = dates()
    assert_in_order([started, updated, ended], near=dated)
    [(duration_s,)] = query("SELECT duration_s FROM sessions")
    assert ended - started == pytest.approx(duration_s, abs=0.5)
    for warning, part in zip(clock_warnings(), words, strict=True):
        assert part in warning


@pytest.mark.parametrize("is_noticed", [True, False])
def test_the_guardian_ends_a_session_no_earlier_than_its_last_entry(bench, set_clock, is_noticed):
    bench.serve()
    controller = bench.charging()
    guardian = controller.guardian()
    if is_noticed:
        set_clock(-HOUR)
        controller.wait_until(clock_warnings)
        controller.kill()
    else:
        os.kill(guardian, signal.SIGSTOP)
        controller.kill()
        controller.wait()
        set_clock(-HOUR)
        os.kill(guardian, signal.SIGCONT)
    wait_until(lambda: not status_of(guardian))
    assert query("SELECT outcome FROM sessions") == [("interrupted",)]
    assert_in_order(dates(), near=0)
    assert len(clock_warnings()) == 1
    [(t_s, duration_s)] = query(
        "SELECT min(t_s), duration_s FROM events, sessions WHERE kind = 'guardian'"
    )
    assert duration_s <= t_s < duration_s + 60


def test_later_sessions_and_notes_stay_in_order_on_a_clock_that_is_behind(bench, set_clock):
    chargehand(*SIM)
    assert not clock_warnings()
    set_clock(-HOUR)
    chargehand(*SIM)
    chargehand("note", 2, "Swollen.")
    assert_in_order(dates(), near=0)
    assert query("SELECT written_at >= ended_at FROM notes JOIN sessions ON id = session") == [(1,)]
    [warning] = clock_warnings()
    assert "behind the log's latest date by 1 h" in warning


def test_one_session_from_the_far_future_does_not_misdate_the_rest(bench, set_clock):
    set_clock(1000 * 24 * HOUR)
    chargehand(*SIM)
    set_clock(0)
    chargehand(*SIM)
    chargehand(*SIM)
    assert_in_order(dates()[3:], near=0)
    [warning] = clock_warnings()
    assert "go by their ids" in warning


@pytest.mark.parametrize("offset_s, dated", [(-1000 * 24 * HOUR, 0), (HOUR, HOUR)])
def test_a_resumed_session_goes_on_from_its_own_dates(bench, set_clock, offset_s, dated):
    chargehand(*SIM, "--fault", "interlock-open@100", status=3)
    [(started_at, ended_at)] = query("SELECT started_at, ended_at FROM sessions")
    set_clock(offset_s)
    chargehand("run", "--resume", 1, *SIM[4:])
    assert query("SELECT started_at, ended_at >= ? FROM sessions", ended_at) == [(started_at, 1)]
    assert_in_order(dates()[1:], near=dated)
    assert len(clock_warnings()) == (offset_s < 0)
