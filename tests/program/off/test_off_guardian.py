"""The guardian's off is as strong as the controller's."""

import shutil
import subprocess

import pytest
from conftest import PROGRAM, status_of, wait_until
from mock_genesys import genesys, lines_of, may_be_live, off_results, session_of

ON_END = "on_end = 'echo $CHARGEHAND_CHANNEL $CHARGEHAND_OUTCOME >> ends'"


def test_it_does_not_believe_off_while_the_ammeter_shows_a_current(rack):
    [unit] = rack.units("a")
    [run] = rack.charge("run", "a")
    unit.only_says_off = unit.ignores_zero_current = True
    guardian = rack.kill(run)
    wait_until(lambda: session_of("a")["outcome"])
    assert unit.current_a == 5
    assert "OFF IS NOT CONFIRMED" in session_of("a")["reason"] and status_of(guardian)
    wait_until(lambda: may_be_live() == ["a"])

    unit.recover()
    wait_until(lambda: not status_of(guardian))
    assert not unit.is_on and off_results("a")[-1] == "ok" and may_be_live() == []


def test_it_sets_no_current_on_a_unit_that_ignores_off(rack):
    [unit] = rack.units("a")
    [run] = rack.charge("run", "a")
    unit.ignores_off = True
    guardian = rack.kill(run)
    wait_until(lambda: unit.current_a == 0)
    wait_until(lambda: may_be_live() == ["a"])
    assert unit.is_on and status_of(guardian)


@pytest.mark.parametrize("who", ["controller", "guardian"])
def test_a_silent_supply_does_not_keep_zero_current_from_a_stuck_one_in_parallel(rack, who):
    silent, stuck = rack.units("xy")
    rack.write_station({name: genesys(name) for name in "xy"},
                       channels='a = { supply = { "x", "y" } }')
    [run] = rack.charge("run", "a")
    assert stuck.current_a > 1
    silent.is_silent = stuck.ignores_off = True
    if who == "guardian":
        rack.kill(run)
    else:
        run.terminate()
    wait_until(lambda: stuck.current_a == 0)
    wait_until(lambda: may_be_live() == ["a"])
    assert silent.is_on and session_of("a")["off_s"] is None


def test_it_judges_each_channel_by_its_own_supply(rack):
    silent, prompt = rack.units("ab")
    rack.write_station({name: genesys(name) for name in "ab"}, ON_END)
    [station] = rack.charge("serve", "ab")
    silent.is_silent = True
    guardian = rack.kill(station)
    wait_until(lambda: session_of("a")["outcome"] and session_of("b")["outcome"])
    wait_until(lambda: off_results("b")[-1] == "ok")
    assert silent.is_on and not prompt.is_on
    wait_until(lambda: off_results("a")[-1] == "unanswered")
    assert wait_until(lambda: lines_of("ends")) == ["b interrupted"]
    wait_until(lambda: may_be_live() == ["a"])

    silent.recover()
    wait_until(lambda: not status_of(guardian))
    assert not silent.is_on and off_results("a")[-1] == off_results("b")[-1] == "ok"
    assert lines_of("ends") == ["b interrupted", "a interrupted"]


@pytest.mark.skipif(not shutil.which("pidof"), reason="pidof is not installed")
def test_pidof_lists_the_controller_and_not_its_guardian(rack):
    """Or `kill -9 $(pidof chargehand)` would leave nobody to switch off."""
    [unit] = rack.units("a")
    [run] = rack.charge("run", "a")
    guardian = run.wait_until(run.guardian)
    listed = subprocess.run(["pidof", PROGRAM.name], capture_output=True, text=True).stdout.split()
    assert str(run.pid) in listed and str(guardian) not in listed
    rack.kill(run)
    wait_until(lambda: not unit.is_on)
