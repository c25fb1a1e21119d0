"""`completed` only for a charged pack, and no trip for a sound one, in virtual time."""

import pytest
from conftest import query
from test_trips import COTEK, GENESYS, assert_ends, charge, events

LFP = 'chemistry = "lfp", series = 7, capacity = 10, max_current = 10,'
NMC = 'chemistry = "nmc", series = 6, capacity = 10, max_current = 10,'
AGM = 'chemistry = "agm", series = 6, capacity = 60, max_current = 20,'
CELL = 'chemistry = "nmc", series = 1, capacity = 3, max_current = 3,'
AT_REST = 'sim = { voltage = "3.2 V/cell" },'
NEARLY_FULL = "sim = { soc = 90 },"
FULL = "sim = { soc = 99.5 },"
BMS = 'bms = { protocol = "pylontech" },'
DIODE = "diode_drop = 0.5"
SMALL_COTEK = 'driver = "cotek", model = "AE-800-30",'
CAN = 'can = "sim",'
STEADY = "cc { current = 10, till = { time = 60 } }"


def messages(kind):
    return " ".join(message for _, message in events(kind))


@pytest.mark.parametrize("supply", [GENESYS, SMALL_COTEK], ids=["genesys", "cotek"])
@pytest.mark.parametrize("channel", ["", 'contactor = "k1"'], ids=["direct", "contactor"])
@pytest.mark.parametrize("ohm", [2, 4, 8, 30])
def test_a_bad_contact_trips_early(ohm, channel, supply):
    fault = f"bad-contact:{ohm}"
    result = charge("cccv", fault, pack=LFP + AT_REST, channel=channel, supply=supply)
    assert_ends(result, "tripped", "bad-contact: ")
    assert result["duration_s"] < 8 and "fire" in result["reason"]


@pytest.mark.parametrize("pack", [LFP + AT_REST, NMC, CELL, AGM], ids=["lfp", "nmc", "cell", "agm"])
@pytest.mark.parametrize("channel", ["", DIODE], ids=["direct", "diode"])
@pytest.mark.parametrize("ohm", [2, 8, 30, 200, 5000])
def test_no_bad_contact_lets_a_charge_complete(ohm, channel, pack):
    profile = "lead-acid" if pack == AGM else "cccv"
    result = charge(profile, f"bad-contact:{ohm}", pack=pack, channel=channel)
    assert result["outcome"] in ("tripped", "refused"), result


@pytest.mark.parametrize("channel", ["", DIODE], ids=["direct", "diode"])
def test_a_resistance_that_climbs_trips_within_a_second(channel):
    result = charge("cccv", "polyfuse@60", pack=LFP + AT_REST, channel=channel, logged=True)
    assert_ends(result, "tripped", "bad-contact: ")
    assert events("trip")[0][0] < 61


def test_a_contact_that_fails_at_constant_voltage_is_found_at_the_end():
    """The current falls too slowly for a cliff, and the voltage cannot rise."""
    script = "cv { voltage = pack.charge_voltage, current = 10, till = { current = 4 } }"
    pack = NMC + "sim = { soc = 80 },"
    result = charge(script, "bad-contact:0.2@20", "polyfuse@20.5", pack=pack)
    assert result["outcome"] == "tripped", result


def test_max_resistance_admits_a_pack_that_has_more():
    pack = LFP + NEARLY_FULL + "max_resistance = 3,"
    assert_ends(charge("cccv", "bad-contact:2", pack=pack), "completed")


@pytest.mark.parametrize("soc", [30, 60, 85])
@pytest.mark.parametrize("pack", [LFP, NMC], ids=["lfp", "nmc"])
def test_a_state_of_charge_that_is_stuck_at_100_does_not_make_a_pack_full(pack, soc):
    pack += BMS + f"sim = {{ soc = {soc - 10 * (pack == NMC)} }},"
    result = charge("cccv", "bms-soc-stuck", "bms-zero-limit@30", pack=pack, channel=CAN)
    assert_ends(result, "tripped", "bms-stop: ")


@pytest.mark.parametrize("start", ["", "@30"])
def test_a_voltage_limit_that_is_far_too_low_does_not_complete_a_charge(start):
    result = charge("cccv", "bms-tiny-voltage" + start, pack=LFP + BMS, channel=CAN)
    assert result["outcome"] in ("tripped", "refused") and "voltage limit" in result["reason"]


@pytest.mark.parametrize("channel", ["", DIODE], ids=["direct", "diode"])
@pytest.mark.parametrize(
    "pack, profile, load",
    [(AGM + "sim = { soc = 100 },", "cv { voltage = 13.6, till = { time = 900 } }", "load:3@5+600"),
     (LFP + FULL, "cv { voltage = 25.2, till = { time = 400 } }", "load:2@5+300")],
    ids=["float", "late-cv"],
)
def test_a_load_that_switches_off_is_no_disconnection_given_max_load(pack, profile, load, channel):
    assert_ends(charge(profile, load, pack=pack + "max_load = 3,", channel=channel), "completed")
    if pack.startswith(LFP):
        result = charge(profile, load, pack=pack, channel=channel)
        assert_ends(result, "tripped", "pack-disconnected: ")
        assert "max_load" in result["reason"]


def test_max_load_does_not_hide_a_pack_that_is_taken_away():
    pack = LFP + NEARLY_FULL + "max_load = 6,"
    assert_ends(charge("cccv", "pack-disconnected@30", pack=pack), "tripped", "pack-disconnected")


def test_a_bms_that_ends_the_charge_at_its_own_lower_voltage_completes_it():
    script = "cv { voltage = pack.charge_voltage, current = 5, till = { current = 0.1 } }"
    result = charge(script, "bms-low-voltage", pack=LFP + BMS + NEARLY_FULL, channel=CAN)
    assert_ends(result, "completed", "the BMS ended the charge")


@pytest.mark.parametrize("channel", ["", DIODE], ids=["direct", "diode"])
@pytest.mark.parametrize("tail", ["", ' rest "20 s"'])
def test_a_bms_that_says_stop_after_the_last_charging_step_is_no_trip(tail, channel):
    script = "cc { current = 5, till = { time = 10 } }" + tail
    assert_ends(charge(script, pack=LFP + BMS, channel=CAN + channel, logged=True), "completed")
    [(ended_s,)] = query("SELECT ended_s FROM steps WHERE kind = 'cc'")
    fault = f"bms-zero-limit@{ended_s + 0.01}"
    assert_ends(charge(script, fault, pack=LFP + BMS, channel=CAN + channel), "completed")


def test_max_pause_waits_with_the_output_off_and_the_step_held():
    pack = LFP + 'bms = { protocol = "pylontech", max_pause = 5 },'
    result = charge(STEADY, "bms-zero-limit@20+2", pack=pack, channel=CAN, logged=True)
    assert_ends(result, "completed")
    assert query("SELECT DISTINCT mode FROM readings WHERE t_s BETWEEN 20.3 AND 21.9") == [("off",)]
    assert result["charge_ah"] == pytest.approx(10 / 60, rel=0.02)
    result = charge(STEADY, "bms-zero-limit@20+6", pack=pack, channel=CAN)
    assert_ends(result, "tripped", "bms-stop")
    result = charge(STEADY, "bms-zero-limit@20+2", pack=LFP + BMS, channel=CAN)
    assert_ends(result, "tripped", "bms-stop")
    assert "max_pause" in result["reason"]


@pytest.mark.parametrize("channel", ["", DIODE, 'contactor = "k1"'])
def test_a_full_pack_whose_bms_allows_nothing_is_completed_at_once(channel):
    result = charge("cccv", "bms-zero-limit", pack=LFP + BMS + FULL, channel=CAN + channel)
    assert_ends(result, "completed", "the pack is full already")
    assert result["duration_s"] < 6 and result["charge_ah"] == 0
    faults = ["bms-zero-limit", "bms-soc-stuck"]
    result = charge("cccv", *faults, pack=LFP + BMS + "sim = { soc = 70 }", channel=CAN + channel)
    assert_ends(result, "refused", "bms-stop")


def test_the_drop_in_long_leads_is_no_disagreement_and_is_logged():
    """At 10 A of the supply's 25, they drop 0.9 V."""
    result = charge(STEADY, "long-leads:2.25", pack=LFP + BMS, channel=CAN, logged=True)
    assert_ends(result, "completed")
    [(ohm,)] = query("SELECT value FROM signals WHERE name = 'lead_resistance'")
    assert ohm == pytest.approx(0.09, rel=0.1) and "The leads drop" in messages("info")


def test_an_ammeters_offset_is_not_counted():
    supply = 'driver = "genesys", model = "GEN8-90",'
    sound = charge("cccv", pack=CELL + "sim = { soc = 60 },", supply=supply)
    offset = charge("cccv", "meter-offset:0.5", pack=CELL + "sim = { soc = 60 },", supply=supply)
    assert_ends(offset, "completed")
    assert offset["charge_ah"] == pytest.approx(sound["charge_ah"], rel=0.01)
    assert offset["energy_wh"] == pytest.approx(sound["energy_wh"], rel=0.01)


def test_an_ammeter_that_shows_nothing_of_a_small_current_is_no_disconnection():
    script = "cv { voltage = pack.charge_voltage, current = 5, till = { current = 0.1 } }"
    assert_ends(charge(script, "meter-deadband", pack=LFP + NEARLY_FULL), "completed")


def test_each_family_has_its_own_accuracy_and_a_station_file_may_state_another():
    pack = LFP + NEARLY_FULL
    assert_ends(charge("cccv", "meter-low:1", pack=pack, supply=COTEK), "completed")
    assert_ends(charge("cccv", "meter-low:1", pack=pack), "tripped")
    supply = GENESYS + 'accuracy = { voltage = "1 %", current = "2 %" },'
    assert_ends(charge("cccv", "meter-low:1", pack=pack, supply=supply), "completed")
    result = charge("cccv", "meter-low:-2", pack=pack, supply=COTEK + "accuracy = { voltage = 3 }")
    assert_ends(result, "tripped", "over-voltage: ")


@pytest.mark.parametrize("channel", ["", DIODE, 'contactor = "k1"'])
def test_wake_gives_a_sleeping_board_a_small_current_and_then_the_usual_checks(channel):
    pack = LFP + NEARLY_FULL
    result = charge("cccv", "asleep", pack=pack, channel=channel, logged=True, options=["--wake"])
    assert_ends(result, "completed")
    [(woken_s, _)] = [event for event in events("info") if "has woken" in event[1]]
    sql = "SELECT max(value) FROM setpoints WHERE name = 'current' AND t_s <= ?"
    assert query(sql, woken_s) == [(0.3,)]
    for fault in "short", "under-voltage", "pack-disconnected":
        result = charge("cccv", "asleep", fault, pack=pack, channel=channel, options=["--wake"])
        assert result["outcome"] in ("tripped", "refused") and result["duration_s"] < 8


def test_a_pack_that_shows_no_voltage_is_told_of_wake_and_one_that_does_gets_none():
    result = charge("cccv", "asleep", pack=LFP)
    assert_ends(result, "refused", "under-voltage: ")
    assert "asleep" in result["reason"] and "--wake" in result["reason"]
    for fault in "reversed", "under-voltage":
        result = charge("cccv", fault, pack=LFP, options=["--wake"])
        assert_ends(result, "refused", "under-voltage: ")
        assert "Nothing was switched on" in result["reason"]


@pytest.mark.parametrize("channel", ["", DIODE + ",", 'contactor = "k1",'])
@pytest.mark.parametrize("bms", ["", BMS], ids=["sensor", "bms"])
def test_cold_forbids_only_switching_on(bms, channel):
    """The pack is warm again after 30 s, as if the profile had heated it."""
    pack = LFP + bms + 'max_heating = "100 °C/min",'
    channel += CAN if bms else 'temperature = "case"'
    faults = ["too-cold@0+30"] + ["bms-zero-limit@0+32"] * bool(bms)
    script = "rest { till = { temperature = { above = 5 } } } " + STEADY
    assert_ends(charge(script, *faults, pack=pack, channel=channel, logged=True), "completed")
    assert query("SELECT min(t_s) > 30 FROM readings WHERE mode != 'off'") == [(1,)]
    assert_ends(charge("cccv", *faults, pack=pack, channel=channel), "refused", "too-cold: ")
    result = charge('rest "5 s" ' + STEADY, *faults, pack=pack, channel=channel)
    assert_ends(result, "tripped", "too-cold: ")
    assert result["charge_ah"] == 0


def test_a_pack_above_its_charge_voltage_is_told_so():
    pack = NMC + 'charge_voltage = "4.10 V/cell", sim = { voltage = "4.18 V/cell" },'
    result = charge("cccv", pack=pack)
    assert_ends(result, "refused", "over-voltage: ")
    assert "already above its charge voltage" in result["reason"]
    assert "cell count" in charge("cccv", "over-voltage", pack=NMC)["reason"]


def test_a_full_pack_behind_a_diode_completes_by_its_bms_and_is_otherwise_refused():
    pack = NMC + 'sim = { voltage = "4.2 V/cell" },'
    result = charge("cccv", pack=pack, channel=DIODE)
    assert_ends(result, "refused")
    assert "full already" in result["reason"]
    result = charge("cccv", pack=pack + BMS, channel=CAN + DIODE)
    assert_ends(result, "completed", "the pack is full already")
    result = charge("cccv", "pack-disconnected", pack=NMC + BMS, channel=CAN + DIODE)
    assert_ends(result, "refused")
    assert "not full" in result["reason"]


def test_a_hold_below_the_pack_warns_that_a_supply_cannot_discharge():
    script = 'cv { voltage = "3.4 V/cell", till = { current = "C/50" } }'
    assert_ends(charge(script, pack=NMC + NEARLY_FULL, logged=True), "completed")
    assert "cannot discharge" in messages("warning")
