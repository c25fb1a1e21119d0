"""An output that may be live stays so, and is still tried, whatever is started or edited next."""

import pathlib
import time

import pytest
from conftest import chargehand, status_of, wait_until
from mock_genesys import Unit, genesys, lines_of, may_be_live, session_of
from served import Served
from station import write

PARALLEL = 'a = { supply = { "x", "y" } }'


def test_a_supply_that_is_taken_out_of_the_station_file_is_not_forgotten(rack):
    _, lost = rack.units("xy")
    rack.write_station({name: genesys(name) for name in "xy"}, channels=PARALLEL)
    [run] = rack.charge("run", "a")
    rack.adapters["y"].unplug()
    guardian = rack.kill(run)
    wait_until(lambda: session_of("a")["outcome"])
    rack.write_station({"x": genesys("x")}, channels='a = { supply = "x" }')
    rack.serve()
    chargehand("estop", status=2)
    assert lost.is_on and may_be_live() == ["a"]
    rack.adapters["y"].plug_in("y")
    wait_until(lambda: not status_of(guardian))
    assert not lost.is_on and may_be_live() == []


def test_a_run_does_not_take_the_place_of_a_guardian(rack):
    [ours] = rack.units("a")
    [run] = rack.charge("run", "a")
    rack.adapters["a"].unplug()
    guardian = rack.kill(run)
    intruder = rack.plug_in("a", Unit("SN-other"))
    wait_until(lambda: session_of("a")["outcome"])
    assert "guardian is still trying" in chargehand(*rack.RUN, status=2).stderr
    intruder.unplug()
    rack.adapters["a"].plug_in("a")
    wait_until(lambda: not status_of(guardian))
    assert not ours.is_on


def test_no_unit_confirms_a_mark_that_a_full_disk_has_left_empty(rack):
    [ours] = rack.units("a")
    rack.write_station({"a": genesys("a")}, "on_alert = 'echo $CHARGEHAND_ALERT >> alerts'")
    [run] = rack.charge("run", "a")
    rack.adapters["a"].unplug()
    rack.kill_with_guardian(run)
    [mark] = pathlib.Path("log.db.control").glob("*.live")
    mark.write_text("")
    rack.plug_in("a", Unit("SN-other"))
    rack.serve()
    wait_until(lambda: lines_of("alerts") == ["may-be-live"])
    chargehand("estop", status=2)
    assert ours.is_on and may_be_live() == ["a"]


@pytest.mark.parametrize("who", ["controller", "guardian"])
def test_an_output_that_comes_back_on_while_another_is_awaited_is_switched_off(rack, who):
    main, auxiliary = rack.units("ax")
    auxiliary.load_v, auxiliary.load_ohm = 0, 24
    limits = "max_voltage = 14, max_current = 2"
    rack.write_station(
        {name: genesys(name) for name in "ax"},
        channels=f'a = {{ supply = "a", auxiliary = {{ x = {{ supply = "x", {limits} }} }} }}',
    )
    write(
        "steady.lua",
        'aux("x"):set { voltage = 12, current = 1 } aux("x"):output(true) '
        'cc { current = 5, till = { time = "5 min" } }',
    )
    [run] = rack.charge("run", "a")
    auxiliary.is_silent = True
    if who == "guardian":
        rack.kill(run)
    else:
        run.terminate()
    wait_until(lambda: not main.is_on and may_be_live() == ["a"])
    main.switch_on_by_hand()
    wait_until(lambda: not main.is_on)
    assert auxiliary.is_on


def test_the_api_shows_another_controllers_live_output_and_refuses_a_plain_reset(rack):
    [unit] = rack.units("a")
    with Served() as served:
        [run] = rack.charge("run", "a")
        unit.is_silent = True
        assert served.ask("POST", "estop", {}).status == 504
        wait_until(lambda: [c for c in served.get("channels") if c["may_be_live"]])
        assert served.ask("POST", "reset", {}).status == 409
        assert pathlib.Path("log.db.control/estop.latch").exists()
        unit.switch_off_by_hand()
        served.post("channels/a/reset", made_safe=True)
        assert run.wait(60) == 3
        wait_until(lambda: not [c for c in served.get("channels") if c["may_be_live"]])


def test_the_supply_command_takes_no_confirmation_from_another_serial_number(rack):
    rack.units("a")
    rack.write_station({"a": genesys("a", 'serial = "SN-elsewhere"')})
    result = chargehand("supply", "a", "off", *rack.STATION, status=2)
    assert "NOT confirmed off" in result.stdout and "SN-elsewhere" in result.stderr


@pytest.mark.parametrize("how", ["run", "serve"])
def test_a_cable_that_is_moved_quickly_leads_to_a_stranger(rack, how):
    [ours] = rack.units("a")
    rack.charge(how, "a")
    adapter = rack.adapters["a"]
    adapter.units = []
    time.sleep(0.8)
    adapter.units = [Unit("SN-other")]
    wait_until(lambda: may_be_live() == ["a"])
    assert ours.is_on and session_of("a")["off_s"] is None
    adapter.units = [ours]
    wait_until(lambda: session_of("a")["off_s"])
    assert not ours.is_on


def test_a_cable_that_is_moved_between_two_slow_readings_leads_to_a_stranger(rack):
    [ours] = rack.units("a")
    rack.write_station({"a": genesys("a", "poll = 1")})
    rack.charge("serve", "a")
    rack.adapters["a"].units = [Unit("SN-other")]
    wait_until(lambda: may_be_live() == ["a"])
    assert ours.is_on and session_of("a")["off_s"] is None
    rack.adapters["a"].units = [ours]
    wait_until(lambda: session_of("a")["off_s"])
    assert not ours.is_on
