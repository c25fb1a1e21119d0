"""Everyone is told of an output that may be live, until it is confirmed off or made safe."""

import contextlib
import http.client
import json
import pathlib

import pytest
from conftest import chargehand, query, status_of, wait_until
from mock_genesys import Unit, genesys, lines_of, may_be_live, session_of
from station import channel, command, until

HOOKS = """on_alert = 'echo $CHARGEHAND_ALERT $CHARGEHAND_CHANNEL >> alerts',
           on_end = 'echo $CHARGEHAND_OUTCOME >> ends'"""


def live_over_http(rack):
    token = pathlib.Path("log.db.token").read_text().strip()
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", rack.http_port, 60)) as client:
        client.request("GET", "/api/v1/channels", headers={"Authorization": f"Bearer {token}"})
        return {one["channel"]: one["may_be_live"] for one in json.load(client.getresponse())}


def leave_live(rack, who):
    """Leaves `who` to deal with a silent unit that is on. Gives it, its controller and guardian."""
    [unit] = rack.units("a")
    [controller] = rack.charge("serve" if who == "serve" else "run", "a")
    guardian = controller.wait_until(controller.guardian)
    unit.is_silent = True
    if who == "guardian":
        rack.kill(controller)
    elif who == "nobody":
        rack.kill_with_guardian(controller)
    else:
        command("stop", "a")
    wait_until(lambda: may_be_live() == ["a"])
    assert unit.current_a == 5
    return unit, controller, guardian


def test_status_and_the_api_say_so_for_as_long_as_off_is_unconfirmed(rack):
    stuck, _ = rack.units("ab")
    rack.charge("serve", "ab")
    assert may_be_live() == [] and "MAY BE LIVE" not in chargehand("status").stdout
    stuck.stick_on()
    command("stop", "a")
    wait_until(lambda: "MAY BE LIVE" in chargehand("status").stdout)
    assert stuck.current_a == 5 and may_be_live() == ["a"]
    wait_until(lambda: live_over_http(rack) == {"a": True, "b": False})

    stuck.recover()
    until("a", lambda now: now["may_be_live"] is False)
    assert not stuck.is_on and "MAY BE LIVE" not in chargehand("status").stdout
    wait_until(lambda: live_over_http(rack) == {"a": False, "b": False})


@pytest.mark.parametrize("who", ["serve", "run", "guardian", "nobody"])
def test_a_reset_needs_the_operators_word_that_it_was_made_safe(rack, who):
    unit, controller, guardian = leave_live(rack, who)
    assert "MAY BE LIVE" in chargehand("status").stdout
    chargehand("reset", status=2)
    assert may_be_live() == ["a"]

    unit.switch_off_by_hand()
    chargehand("reset", "--made-safe")
    if who == "serve":
        until("a", lambda now: now["may_be_live"] is False and now["state"] != "stopping")
    else:
        assert who != "run" or controller.wait(60) == 3
        wait_until(lambda: not status_of(guardian))
    assert may_be_live() == []
    sql = "SELECT DISTINCT session FROM events WHERE message LIKE '%made safe%'"
    assert wait_until(lambda: query(sql)) == [(1,)]


def test_it_outlasts_the_controller_and_the_guardian_that_were_trying(rack):
    unit, run, _ = leave_live(rack, "run")
    rack.kill_with_guardian(run)
    assert may_be_live() == ["a"]
    rack.serve()
    assert channel("a")["may_be_live"] and unit.is_on
    unit.recover()
    until("a", lambda now: now["may_be_live"] is False)
    assert not unit.is_on


def test_a_later_run_clears_it_only_on_the_same_port(rack):
    unit, _, _ = leave_live(rack, "nobody")
    rack.plug_in("spare", Unit("SN-spare"))
    rack.write_station({"a": genesys("spare")})
    rack.launch(*rack.RUN, "--set", "time=0.2").wait(60)
    assert unit.is_on and may_be_live() == ["a"]

    unit.recover()
    rack.write_station({"a": genesys("a")})
    rack.launch(*rack.RUN, "--set", "time=0.2").wait(60)
    assert not unit.is_on and may_be_live() == []


@pytest.mark.parametrize(
    "how, alert",
    [("run", "tripped"), ("serve", "tripped"), ("serve", "estop"), ("run", "interrupted")],
)
def test_on_alert_does_not_wait_for_off(rack, in_background, how, alert):
    [unit] = rack.units("a")
    rack.write_station({"a": genesys("a")}, HOOKS)
    [controller] = rack.charge(how, "a")
    assert lines_of("alerts") == []
    unit.stick_on()
    if alert == "tripped":
        rack.overheat("a")
    elif alert == "estop":
        in_background("estop")
    else:
        rack.kill(controller)
    wait_until(lambda: any(line.split()[0] == alert for line in lines_of("alerts")))
    wait_until(lambda: "may-be-live a" in lines_of("alerts"))
    assert unit.current_a == 5 and lines_of("ends") == []

    unit.recover()
    assert wait_until(lambda: lines_of("ends")) == [session_of("a")["outcome"]]
    assert not unit.is_on
    # An emergency stop is the whole station's, and need name no channel.
    assert alert == "estop" or f"{alert} a" in lines_of("alerts")
