"""A channel with supplies in parallel, as a user meets it."""

import json
import pathlib
import signal

import pytest
from conftest import chargehand, query, wait_until

PACK = """return {
  chemistry = "lfp", series = 7, capacity = "100 Ah", max_current = "100 A", sim = { soc = 90 },
}"""
CHECK = ["check", "cccv", "--pack", "pack.lua", "--station", "station.lua", "--json"]


def write_station(supplies, channel=""):
    entries = ", ".join(f"{name} = {{ {keys} }}" for name, keys in supplies.items())
    names = ", ".join(f'"{name}"' for name in supplies)
    pathlib.Path("station.lua").write_text(
        f"""return {{
          supplies = {{ {entries} }},
          lines = {{ k = {{ gpio = "gpiochip0", line = 1 }} }},
          channels = {{ bay1 = {{ supply = {{ {names} }}, {channel} }} }},
        }}"""
    )


@pytest.mark.parametrize("wiring", ["", "diode_drop = 0.5", 'contactor = "k"'])
def test_three_families_charge_as_one_large_supply_does(wiring):
    pathlib.Path("pack.lua").write_text(PACK)
    hpx = 'driver = "hpx", port = "/dev/c", hardened = true'
    write_station({"c": hpx}, wiring)
    alone = json.loads(chargehand(*CHECK).stdout)
    others = {"a": 'driver = "genesys", port = "/dev/a"', "b": 'driver = "cotek", port = "/dev/b"'}
    write_station(others | {"c": hpx}, wiring)
    together = json.loads(chargehand(*CHECK).stdout)
    assert together["charge_ah"] == pytest.approx(alone["charge_ah"], rel=0.01)
    ends = [[step["ended_by"] for step in result["steps"]] for result in (alone, together)]
    assert ends[0] == ends[1]


def test_a_member_that_is_too_coarse_for_the_pack_is_warned_of_beside_a_finer_one():
    pathlib.Path("pack.lua").write_text(PACK.replace("sim =", "max_voltage = 25.75, sim ="))
    genesys = 'driver = "genesys", port = "sim", model = "%s"'
    write_station({"a": genesys % "GENH30-25", "b": genesys % "GEN100-7.5"})
    chargehand("run", *CHECK[1:], "--sim", "--speed", "max")
    warned = query("SELECT substr(message, 1, 2) FROM events WHERE message LIKE '%may be out%'")
    assert warned == [("b ",)]


def test_every_member_counts_in_the_checks_of_a_station():
    pathlib.Path("pack.lua").write_text(PACK)
    genesys = 'driver = "genesys", port = "/dev/a"'
    write_station({f"s{n}": f"{genesys}, address = {n}" for n in range(6)})
    assert "ms to set those in parallel" in chargehand(*CHECK, status=2).stderr
    write_station({"a": genesys, "b": 'driver = "hpx", port = "/dev/b"'})
    assert "supplies.b: from the factory" in chargehand(*CHECK, status=2).stderr


@pytest.fixture
def pair(bench):
    """Two emulators on ptys. Each has a pack of its own, which takes the same current."""
    keys = f'{bench.GENESYS}, {bench.PATIENT}, port = "./%s"'
    write_station({name: keys % name for name in "ab"})
    options = ["--baud", 19200, "--pack", "pack.lua", "--json"]
    return [bench.emulate("GENH30-25", f"./{name}", *options) for name in "ab"]


def test_a_fault_of_one_switches_both_off(bench, pair):
    controller = bench.charging()
    shares = "SELECT DISTINCT name FROM signals WHERE value BETWEEN 0.49 AND 0.51 ORDER BY name"
    both = [("supplies.a.current",), ("supplies.b.current",)]
    controller.wait_until(lambda: query(shares) == both)
    pair[1].inject("supply-fault")
    assert controller.result(3)["reason"].startswith("supply-fault: b reports")
    assert query("SELECT model FROM supplies") == [("GENH30-25",)] * 2
    totals = [supply.totals() for supply in pair]
    assert all(one["charge_ah"] > 0 and not one["output_on"] for one in totals)


def test_the_guardian_switches_both_off(bench, pair):
    controller = bench.charging()
    controller.guardian()
    controller.send_signal(signal.SIGKILL)
    wait_until(lambda: query("SELECT outcome FROM sessions") == [("interrupted",)])
    assert [supply.totals()["output_on"] for supply in pair] == [False, False]


def test_serve_charges_from_both_and_an_emergency_stop_reaches_both(pair, serving):
    station = serving("--station", "station.lua")
    chargehand("start", "profile.lua", "--pack", "pack.lua", "--no-check")
    station.wait_for_current()
    chargehand("estop")
    totals = [supply.totals() for supply in pair]
    assert all(one["charge_ah"] > 0 and not one["output_on"] for one in totals)
