"""What went wrong with an output stays on record."""

import errno
import itertools
import pathlib
import subprocess
import time

import pytest
from conftest import chargehand, query, status_of, wait_until
from mock_genesys import may_be_live, session_of
from station import channel, command, start, until_state, write

RESISTOR = """return {
  chemistry = "none", max_voltage = 24, max_current = 10, profile = "steady.lua",
}"""


@pytest.mark.parametrize(
    "how, ending, load",
    [("run", "completed", "pack"), ("run", "completed", "resistor"), ("serve", "stopped", "pack")],
)
def test_an_output_that_ignores_off_at_the_end_trips_and_latches(rack, how, ending, load):
    """Only a pack is watched for a while after the last step, so the two end differently."""
    [unit] = rack.units("a")
    if load == "resistor":
        unit.load_v, unit.load_ohm = 0, 2
        write("pack.lua", RESISTOR)
    if ending == "completed":
        write("steady.lua", "cc { current = 5, till = { time = 2 } }")
    unit.ignores_off = True
    [controller] = rack.charge(how, "a")
    if ending == "stopped":
        command("stop", "a")
    wait_until(lambda: "OUT 0" in unit.heard[unit.heard.index("OUT 1"):])
    time.sleep(3)
    assert unit.is_on
    unit.recover()
    wait_until(lambda: session_of("a")["off_s"])
    assert not unit.is_on
    assert (session_of("a")["outcome"], session_of("a")["trip"]) == ("tripped", "off-failed")
    if how == "run":
        assert controller.wait(60) == 3
        rack.serve()
    assert until_state("a", "latched")["latch"]["code"] == "off-failed"
    start("a", status=2)


@pytest.fixture
def small_disk():
    """A file system with few inodes, which holds the log and its control folder."""
    disk = pathlib.Path("disk").resolve()
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=32m,nr_inodes=64", "tmpfs", disk]
    mounted = subprocess.run(mount, capture_output=True, text=True)
    if mounted.returncode != 0:
        pytest.skip(f"mounting a tmpfs is not permitted: {mounted.stderr.splitlines()[0]}")
    try:
        (disk / "log.db").touch()
        pathlib.Path("log.db").symlink_to(disk / "log.db")
        yield disk
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def use_up_inodes(disk):
    with pytest.raises(OSError) as refusal:
        for number in itertools.count():
            (disk / f"filler-{number}").touch()
    assert refusal.value.errno == errno.ENOSPC


@pytest.mark.parametrize("code", ["estop", "too-hot"])
def test_a_latch_that_is_set_with_no_free_inodes_outlasts_a_restart(small_disk, rack, code):
    [unit] = rack.units("a")
    [station] = rack.charge("serve", "a")
    use_up_inodes(small_disk)
    if code == "estop":
        chargehand("estop", status=None)
    else:
        rack.overheat("a")
    assert until_state("a", "latched")["latch"]["code"] == code
    assert not unit.is_on

    guardian = station.guardian()
    station.terminate()
    station.wait(60)
    wait_until(lambda: not status_of(guardian))
    for filler in small_disk.glob("filler-*"):
        filler.unlink()
    write("a.celsius", "25")
    rack.serve()
    assert channel("a")["latch"], "the latch is gone"
    start("a", status=2)
    assert not unit.is_on


def found_live():
    sql = """SELECT DISTINCT id, channel FROM events JOIN sessions ON session = id
             WHERE kind = 'warning' AND message LIKE '%found live%'"""
    return query(sql)


def test_serve_logs_a_live_supply_on_the_session_that_left_it_on(rack):
    [unit] = rack.units("a")
    [run] = rack.charge("run", "a")
    rack.kill_with_guardian(run)
    assert unit.is_on
    rack.serve()
    wait_until(lambda: not unit.is_on)
    assert wait_until(found_live) == [(1, "a")]
    wait_until(lambda: may_be_live() == [])


def test_serve_logs_a_live_supply_on_a_channel_that_has_had_no_session(rack):
    _, live = rack.units("ab")
    live.switch_on_by_hand()
    rack.serve()
    wait_until(lambda: not live.is_on)
    assert wait_until(found_live) == [(1, "b")]
