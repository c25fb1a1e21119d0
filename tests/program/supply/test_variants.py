"""Short charges in real time, on units whose differences show only with certain packs."""

import pathlib

from conftest import query

AE = 'driver = "ae"'
HPX = 'driver = "hpx", hardened = true'


def charge(bench, model, options, entry, pack, profile):
    """Runs a profile on an LFP pack, and gives the greatest current that flowed."""
    pathlib.Path("pack.lua").write_text(
        f'return {{ chemistry = "lfp", sim = {{ soc = 40 }}, {pack} }}'
    )
    supply = bench.serve(*options, model=model)
    bench.write_station(entry, supply.place)
    bench.write_profile(profile)
    assert bench.start("--json", "--no-check").result(0)["outcome"] == "completed"
    assert not supply.totals()["output_on"]
    return query("SELECT max(current_a) FROM readings")[0][0]


def charge_400_v_pack(bench, variant):
    pack = 'series = 120, capacity = "10 Ah", max_current = "4 A"'
    step = 'cc { current = 0.8, till = { time = "2 s" } }'
    profile = f'{step} rest "1 s" {step}'
    return charge(bench, "MV600-1", ["--variant", variant], AE, pack, profile)


def test_an_ae_goes_off_though_the_pack_keeps_it_powered(bench):
    assert 0.75 < charge_400_v_pack(bench, 4) < 0.85


def test_an_ae_with_a_slow_slew_charges_at_once(bench):
    assert 0.75 < charge_400_v_pack(bench, 5) < 0.85


def test_a_genesys_uvl_makes_room_for_the_lowest_voltage(bench):
    pack = 'series = 7, capacity = "10 Ah", max_current = "4 A", min_voltage = "20 V"'
    step = 'cc { current = 2, till = { time = "1 s" } }'
    profile = f'{step} rest "1 s" cv {{ voltage = 20, till = {{ time = "1 s" }} }} {step}'
    assert 1.9 < charge(bench, "GENH30-25", ["--variant", 6], bench.GENESYS, pack, profile) < 2.1


def test_an_hpx_on_low_mains_is_held_to_its_power(bench):
    pack = 'series = 6, capacity = "200 Ah", max_current = "100 A", charge_voltage = "21.6 V"'
    profile = 'cc { current = 100, till = { time = "2 s" } }'
    current_a = charge(bench, "HPF3K0-24", ["--hardened", "--variant", 5], HPX, pack, profile)
    assert abs(current_a - 1500 / 21.6) < 1
    assert any("low mains" in str(event) for event in query("SELECT * FROM events"))
