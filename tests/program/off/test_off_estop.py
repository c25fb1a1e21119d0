"""An emergency stop reaches every output, and says that all are off only when they are."""

import json
import shutil
import threading

import pytest
from conftest import chargehand, wait_until
from mock_genesys import Rack, Unit, genesys, may_be_live, session_of
from served import Served
from station import channel, write


def assert_estop_is_unconfirmed():
    result = chargehand("estop", "--json", status=2)
    assert json.loads(result.stdout)["refusal"] == "unconfirmed"


@pytest.mark.parametrize("how", ["run", "serve"])
def test_a_supply_that_never_answered_is_not_confirmed(rack, how):
    """Chargehand did not switch it on, so it raises no alarm either."""
    [unit] = rack.units("a")
    unit.switch_on_by_hand()
    unit.is_silent = True
    if how == "run":
        run = rack.launch(*rack.RUN)
        run.wait_until(lambda: chargehand("status", status=None).returncode == 0)
        run.wait_until(lambda: channel("a")["state"] == "starting")
    else:
        rack.serve()
    assert_estop_is_unconfirmed()
    assert unit.current_a == 5 and may_be_live() == []
    if how == "serve":
        assert channel("a")["may_be_live"] is False


@pytest.mark.parametrize("kill", [Rack.kill, Rack.kill_with_guardian], ids=lambda f: f.__name__)
def test_the_live_output_of_a_dead_run_is_not_confirmed_by_another_run(rack, kill):
    orphan, other = rack.units("ab")
    dying, living = rack.charge("run", "ab")
    orphan.stick_on()
    kill(rack, dying)
    assert_estop_is_unconfirmed()
    assert orphan.current_a == 5
    assert living.wait(60) == 4 and not other.is_on


def test_over_http_a_run_that_cannot_switch_off_is_not_confirmed(rack):
    [unit] = rack.units("a")
    with Served() as served:
        rack.charge("run", "a")
        unit.stick_on()
        answer = served.ask("POST", "estop", {})
        assert unit.current_a == 5
        assert (answer.status, answer.json.get("refusal")) == (504, "unconfirmed"), answer.text


def test_over_http_the_answer_waits_for_a_run(rack):
    [unit] = rack.units("a")
    with Served() as served:
        rack.charge("run", "a")
        unit.stick_on()
        threading.Timer(1.5, unit.recover).start()
        served.post("estop")
        assert not unit.is_on


@pytest.mark.parametrize("how", ["run", "serve"])
def test_it_reaches_a_charge_whose_control_folder_was_deleted(rack, how):
    [unit] = rack.units("a")
    rack.charge(how, "a")
    shutil.rmtree("log.db.control")
    result = chargehand("estop", status=None)
    assert result.returncode == 2 or not unit.is_on, result.stdout
    wait_until(lambda: not unit.is_on)
    assert wait_until(lambda: session_of("a")["outcome"]) == "stopped"


def test_it_skips_the_ramps_of_auxiliary_outputs_and_keeps_their_order(rack):
    main, last, first = rack.units("axy")
    for unit in first, last:
        unit.load_v, unit.load_ohm = 0, 24
    limits = "max_voltage = 14, max_current = 2"
    rack.write_station(
        {name: genesys(name) for name in "axy"},
        channels=f"""a = {{
          supply = "a",
          auxiliary = {{ x = {{ supply = "x", {limits} }}, y = {{ supply = "y", {limits} }} }},
          shutdown = {{
            "confirm",
            {{ "y", rate = "1 V/s", timeout = 30 }},
            {{ "x", rate = "1 V/s", timeout = 30 }},
          }},
        }}""",
    )
    switch_on = 'aux("{0}"):set {{ voltage = 12, current = 1 }} aux("{0}"):output(true)\n'
    charge = 'cc { current = 5, till = { time = "5 min" } }'
    write("steady.lua", switch_on.format("x") + switch_on.format("y") + charge)
    [run] = rack.charge("run", "a")
    assert first.current_a == last.current_a == 0.5
    chargehand("estop")
    assert not (main.is_on or first.is_on or last.is_on)
    assert main.went_off_at < first.went_off_at < last.went_off_at
    assert run.wait(60) == 4


def test_the_global_off_is_repeated_until_off_is_confirmed(rack, in_background):
    stuck, other = Unit("SN-1", address=1), Unit("SN-2", address=2)
    rack.plug_in("bus", stuck, other)
    rack.write_station({"a": genesys("bus", "address = 1"), "b": genesys("bus", "address = 2")})
    rack.charge("serve", "a")
    stuck.stick_on()
    in_background("estop")
    wait_until(lambda: stuck.heard.count("GOUT 0") >= 3)
    assert stuck.is_on
    stuck.recover()
    wait_until(lambda: session_of("a")["off_s"])
    assert not stuck.is_on
