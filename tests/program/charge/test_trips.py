"""Each trip by its `--fault`, and healthy charges that must not trip, in virtual time."""

import json
import pathlib
import re

import pytest
from conftest import ROOT, chargehand, query

LFP = 'chemistry = "lfp", series = 7, capacity = 60, max_current = 25,'
BMS = LFP + 'bms = { protocol = "pylontech" },'
AGM = 'chemistry = "agm", series = 6, capacity = 60, max_current = 20, sim = { soc = 95 },'
GENESYS = 'driver = "genesys", model = "GENH30-25",'
COTEK = 'driver = "cotek", model = "AEK-3000-30",'
CHANNEL = 'interlocks = "lid", temperature = "case", heartbeat = "beat", can = "sim",'
STEADY = 'cc { current = 10, till = { time = "5 min" } }'
FAULT_S = 20.03

# The fault, its trip, and the time from the fault to the off command that docs/safety.md gives.
TRIPS = [
    ("over-voltage", "over-voltage", 0.2),
    ("under-voltage", "under-voltage", 0.2),
    ("short", "under-voltage", 0.2),
    ("reversed", "under-voltage", 0.2),
    ("over-current", "over-current", 0.2),
    ("too-hot", "too-hot", 1),
    ("too-cold", "too-cold", 1),
    ("heating-too-fast", "heating-too-fast", 16),
    ("interlock-open", "interlock-open", 0),
    ("interlock-unreadable", "interlock-open", 0),
    ("enable-open", "interlock-open", 0.2),
    ("sensor-stale", "sensor-stale", 5.2),
    ("sensor-missing", "sensor-missing", 3),
    ("sensor-implausible", "sensor-implausible", 1),
    ("supply-fault", "supply-fault", 0.2),
    ("link-lost", "link-lost", 2),
    ("replies-lost", "link-lost", 2),
    ("supply-off", "supply-off", 0.2),
    ("setpoint-changed", "setpoint-changed", 0.2),
    ("no-current", "not-regulating", 0.7),
    ("pack-disconnected", "pack-disconnected", 0.7),
    ("bad-contact", "bad-contact", 0.6),
    ("polyfuse", "bad-contact", 0.6),
    ("line-fault", "line-fault", 0.2),
    ("log-full", "log-full", 0.2),
    ("guardian-lost", "guardian-lost", 0),
    ("bms-fault", "bms-fault", 1),
    ("bms-silent", "bms-stale", 5.2),
    ("bms-no-permit", "bms-stop", 1),
    ("bms-zero-limit", "bms-stop", 1),
    ("bms-cell-high", "cell-over-voltage", 1),
    ("bms-cell-low", "cell-under-voltage", 1),
    ("bms-hot", "too-hot", 1),
    ("bms-cold", "too-cold", 1),
    ("bms-voltage-wrong", "bms-disagrees", 6.2),
]


def charge(profile, *faults, pack=LFP, supply=GENESYS, channel="", logged=False, options=()):
    """Gives the result as JSON. `profile` is a stock name, or else Lua."""
    if " " in profile:
        pathlib.Path("profile.lua").write_text(profile)
        profile = "profile.lua"
    pathlib.Path("pack.lua").write_text(f"return {{ {pack} }}")
    pathlib.Path("station.lua").write_text(
        f"""return {{
          supplies = {{ psu = {{ port = "sim", {supply} }} }},
          interlocks = {{ lid = {{ file = "lid" }} }},
          sensors = {{ case = {{ file = "case" }} }},
          lines = {{ beat = {{ gpio = "chip", line = 1 }}, k1 = {{ gpio = "chip", line = 2 }} }},
          channels = {{ bay = {{ supply = "psu", {channel} }} }},
        }}"""
    )
    command = ["run", "--sim", "--speed", "max"] if logged else ["check"]
    options = ["--pack", "pack.lua", "--station", "station.lua", "--json", *options]
    options += [word for fault in faults for word in ("--fault", fault)]
    return json.loads(chargehand(*command, profile, *options, status=None).stdout)


def assert_ends(result, outcome, reason=""):
    assert (result["outcome"], result["reason"][: len(reason)]) == (outcome, reason), result


def events(kind):
    return query("SELECT t_s, message FROM events WHERE kind = ?", kind)


@pytest.mark.parametrize("fault, trip, within_s", TRIPS)
def test_a_fault_trips_in_its_time(fault, trip, within_s):
    pack = BMS if fault.startswith("bms") else LFP
    result = charge(STEADY, f"{fault}@{FAULT_S}", pack=pack, channel=CHANNEL, logged=True)
    assert_ends(result, "tripped", f"{trip}: ")
    assert "Output off, confirmed after" in result["reason"]
    [(tripped_s, _)] = events("trip")
    assert -1e-6 <= tripped_s - FAULT_S <= within_s + 1e-6


@pytest.mark.parametrize(
    "profile, fault, limit, trip",
    [
        ('rest "1 min"', "supply-on@10", "", "supply-on"),
        ("cccv", "voltage-runaway@10", "sim = { soc = 99.8 }", "over-voltage"),
        ("cccv", "leak", "max_charge = 2", "too-much-charge"),
        ("cccv", "leak", 'max_time = "5 min"', "too-long"),
        ("cv { voltage = 25, till = { current = 1 }, timeout = 60 }", "leak", "", "step-timeout"),
    ],
)
def test_the_other_trips(profile, fault, limit, trip):
    assert_ends(charge(profile, fault, pack=LFP + limit), "tripped", f"{trip}: ")


def test_the_safety_page_has_every_trip_and_names_real_faults():
    page = (ROOT / "docs/safety.md").read_text()
    causes = (ROOT / "core/interface/cause.c").read_text()
    codes = re.findall(r'\[TRIP_\w+\] =\s*{"([a-z-]+)"', causes)
    rows = [line.split("|") for line in page.splitlines() if line.count("|") == 7][2:]
    assert len(codes) >= 30
    assert set(codes) <= {code for row in rows for code in re.findall("`(.*?)`", row[2])}
    faults = chargehand("check", "--fault", "list").stdout.split()
    for name in (name for row in rows for name in re.findall("`(.*?)`", row[6])):
        assert name in faults or list((ROOT / "tests").rglob(name + ".*")), name


@pytest.mark.parametrize("supply", [GENESYS, COTEK], ids=["genesys", "cotek"])
@pytest.mark.parametrize("channel", ["", "diode_drop = 0.5"], ids=["direct", "diode"])
@pytest.mark.parametrize(
    "profile",
    [
        "cc { current = 10, till = { voltage = pack.charge_voltage } }",
        "cc { current = 10, till = function(r) return (r.voltage or 99) > 25 end }",
        "set { current = 10 } output(true) wait(2) repeat until read().current < 1",
    ],
    ids=["step", "function", "loop"],
)
def test_a_removed_pack_is_never_completed_wherever_in_a_reading_it_goes(profile, channel, supply):
    for ms in range(0, 160, 20):
        result = charge(profile, f"pack-disconnected@10.{ms:03}", supply=supply, channel=channel)
        assert_ends(result, "tripped", "pack-disconnected")


def test_a_supply_that_stops_just_before_the_end_is_not_completed():
    profile = "cc { current = 10, till = { time = 10 } }"
    charge(profile, logged=True)
    [(ends_s,)] = query("SELECT ended_s FROM steps")
    assert_ends(charge(profile, f"no-current@{ends_s - 0.15}"), "tripped", "not-regulating")


def test_a_bms_that_opens_its_contactor_and_says_stop_has_not_filled_the_pack():
    faults = ["pack-disconnected@20", "bms-no-permit@20.25"]
    assert_ends(charge("cccv", *faults, pack=BMS, channel=CHANNEL), "tripped", "bms-stop")


def test_a_permit_that_is_lacking_at_the_start_is_waited_for():
    assert_ends(charge(STEADY, "bms-no-permit+20", pack=BMS, channel=CHANNEL), "completed")


@pytest.mark.parametrize("lost_s", [0.15, 0.2, 0.25, 0.3, 0.35, 0.4])
def test_the_pre_start_checks_do_not_wait_for_a_lost_link(lost_s):
    assert_ends(charge(STEADY, f"link-lost@{lost_s}+60"), "refused")


def test_an_output_that_is_stuck_on_trips_a_rest():
    profile = "cc { current = 10, till = { time = 10 } } rest(10)"
    assert_ends(charge(profile, "stuck-on@5+30"), "tripped", "supply-on")


def test_an_off_that_is_not_confirmed_is_warned_of_until_it_is():
    result = charge(STEADY, "link-lost@5+30", logged=True)
    assert result["duration_s"] >= 35
    assert sum("OFF IS NOT CONFIRMED" in message for _, message in events("warning")) == 6


@pytest.mark.parametrize("poll_s", [1, 5, 15])
@pytest.mark.parametrize(
    "profile, pack",
    [
        ("lead-acid", AGM),
        ("cccv", LFP + "sim = { soc = 90 }"),
        ("cccv", LFP + "sim = { soc = 99.8 }"),
    ],
    ids=["float", "taper", "full"],
)
def test_slow_polls_trip_no_healthy_charge(profile, pack, poll_s):
    supply = GENESYS + f"poll = {poll_s}, link_timeout = 30"
    assert_ends(charge(profile, pack=pack, supply=supply), "completed")


@pytest.mark.parametrize("supply", [GENESYS, COTEK], ids=["genesys", "cotek"])
@pytest.mark.parametrize("channel", ["diode_drop = 0.5", 'contactor = "k1"'])
def test_a_hidden_pack_charges_through_an_offset_and_late_starts(supply, channel):
    profile = "for i = 1, 40 do cc { current = 10, till = { time = 2 } } rest(1 + i / 200) end"
    result = charge(profile, "meter-offset", "late-start", supply=supply, channel=channel)
    assert_ends(result, "completed")


@pytest.mark.parametrize("channel", ["", "diode_drop = 0.5"], ids=["direct", "diode"])
def test_poor_meters_neither_trip_a_taper_nor_hide_a_removal_from_it(channel):
    pack = LFP + "sim = { soc = 97 }"
    meters = ["meter-noise", "meter-offset", "meter-low"]
    healthy = charge("cccv", *meters, pack=pack, channel=channel)
    assert_ends(healthy, "completed")
    removal = f"pack-disconnected@{healthy['duration_s'] - 10}"
    assert_ends(charge("cccv", *meters, removal, pack=pack, channel=channel), "tripped", "pack-d")


@pytest.mark.parametrize("capacity_ah, faults", [(1.2, []), (4, ["meter-noise"])])
def test_behind_a_diode_a_float_too_small_to_measure_may_be_compensated(capacity_ah, faults):
    profile = """
      cv { voltage = 27, till = { time = "3 h" } }
      for i = 1, 5 do cv { voltage = 27 + 0.048 * i, till = { time = "5 min" } } end"""
    pack = f'chemistry = "agm", series = 12, capacity = {capacity_ah}, max_current = 0.5,'
    options = {"supply": GENESYS + "poll = 1", "channel": "diode_drop = 0.5"}
    assert_ends(charge(profile, *faults, pack=pack + "sim = { soc = 99 }", **options), "completed")


def test_behind_a_contactor_a_full_pack_completes_and_a_missing_one_trips():
    pack = 'chemistry = "nmc", series = 6, capacity = 10, max_current = 5, sim = { voltage = 25.2 }'
    channel = 'contactor = "k1"'
    assert_ends(charge("cccv", pack=pack, channel=channel), "completed")
    assert_ends(charge("cccv", "pack-disconnected", pack=pack, channel=channel), "tripped")


@pytest.mark.parametrize("series, warned", [(1, True), (2, False)])
def test_a_supply_too_coarse_for_the_packs_margin_gets_a_warning(series, warned):
    pack = f'chemistry = "nmc", series = {series}, capacity = 10, max_current = 5'
    charge('rest "1 s"', pack=pack, logged=True)
    assert any("may be out by" in message for _, message in events("warning")) == warned
