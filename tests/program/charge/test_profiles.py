"""Every stock profile, on a simulated pack of every chemistry that it serves."""

import json
import pathlib

import pytest
from conftest import ROOT, chargehand

LITHIUM = ["lfp", "nmc", "nca", "lco", "lto"]
LEAD = ["lead-acid", "agm", "gel"]
FULL_CHARGES = ["cccv", "multistage", "cpcv", "pulse"]
CAPACITY_AH = 4


def write_pack(chemistry, sim="soc = 70", max_current="1C"):
    path = pathlib.Path("pack.lua")
    path.write_text(
        f'return {{ id = "test", chemistry = "{chemistry}", series = 6, capacity = {CAPACITY_AH},'
        f' max_current = "{max_current}", sim = {{ {sim} }} }}'
    )
    return path


def check(profile, pack, *settings, status=0):
    options = [word for setting in settings for word in ("--set", setting)]
    result = chargehand("check", profile, "--pack", pack, "--json", *options, status=status)
    return json.loads(result.stdout)


def ends(result):
    return [(step["kind"], step["ended_by"]) for step in result["steps"]]


def test_the_list_describes_every_profile_and_parameter():
    listed = json.loads(chargehand("profiles", "--json").stdout)
    names = {profile["name"] for profile in listed}
    assert names == {*FULL_CHARGES, "storage", "balance", "lead-acid", "nimh", "dcir"}
    for profile in listed:
        assert profile["description"] and profile["parameters"]
        assert all(parameter["description"] for parameter in profile["parameters"])
    assert "(C/20)" in chargehand("profiles", "cccv").stdout
    assert 'Did you mean "cccv"?' in chargehand("profiles", "ccv", status=2).stderr


def test_a_copy_of_a_stock_profile_charges_alike():
    source = chargehand("profiles", "cccv", "--source").stdout
    assert source == (ROOT / "profiles" / "cccv.lua").read_text()
    pathlib.Path("mine.lua").write_text(source)
    pack = write_pack("nmc")
    assert check("mine.lua", pack)["steps"] == check("cccv", pack)["steps"]


@pytest.mark.parametrize("chemistry", LITHIUM)
@pytest.mark.parametrize("profile", FULL_CHARGES)
def test_lithium_is_filled(profile, chemistry):
    result = check(profile, write_pack(chemistry))
    assert result["charge_ah"] / CAPACITY_AH == pytest.approx(0.3, abs=0.04)
    assert ends(result)[-1] == (("cc", "voltage") if profile == "multistage" else ("cv", "current"))


@pytest.mark.parametrize("chemistry", LITHIUM)
def test_storage_stops_in_mid_charge(chemistry):
    result = check("storage", write_pack(chemistry, "soc = 10"))
    assert 0.25 < 0.1 + result["charge_ah"] / CAPACITY_AH < 0.65


def test_storage_leaves_a_fuller_pack_alone():
    assert check("storage", write_pack("nmc", "soc = 90"))["steps"] == []


@pytest.mark.parametrize("chemistry", LEAD)
def test_lead_acid_goes_through_bulk_absorption_and_float(chemistry):
    result = check("lead-acid", write_pack(chemistry), "float=20 min")
    assert ends(result)[2:] == [("cv", "current"), ("cv", "time")]
    assert result["steps"][-1]["duration_s"] == pytest.approx(1200, abs=1)
    assert 0.25 < result["charge_ah"] / CAPACITY_AH < 0.45


def test_flooded_lead_acid_is_equalised_and_gel_is_not():
    result = check("lead-acid", write_pack("lead-acid", "soc = 90"), "equalize=10 min", "float=0")
    assert result["steps"][-1]["duration_s"] == pytest.approx(600, abs=1)
    refusal = check("lead-acid", write_pack("gel"), "equalize=1 h", status=2)
    assert "equalisation" in refusal["reason"]


@pytest.mark.parametrize("rate", ["0.3C", "0.5C", "1C"])
def test_nimh_ends_soon_after_full(rate):
    result = check("nimh", write_pack("nimh", "soc = 20"), f"rate={rate}", "topoff=5 min")
    assert ends(result)[1:] == [("cc", "function"), ("cc", "time")]
    assert 0.95 < 0.2 + result["charge_ah"] / CAPACITY_AH < 1.35


@pytest.mark.parametrize("chemistry", [*LITHIUM, *LEAD, "nimh"])
def test_dcir_measures_every_battery(chemistry):
    result = chargehand("check", "dcir", "--pack", write_pack(chemistry, "soc = 50"))
    assert "DC resistance" in result.stderr


@pytest.mark.parametrize(
    "profile, chemistry, instead",
    [(profile, "agm", "lead-acid") for profile in [*FULL_CHARGES, "storage"]]
    + [("lead-acid", "nimh", "nimh"), ("nimh", "lfp", "cccv")],
)
def test_the_wrong_chemistry_is_refused(profile, chemistry, instead):
    assert f"Use {instead}." in check(profile, write_pack(chemistry), status=2)["reason"]


def test_the_default_rate_fits_the_pack_and_a_set_one_is_never_lowered():
    pack = write_pack("nmc", max_current="1 A")
    bulk = check("cccv", pack)["steps"][1]
    assert bulk["charge_ah"] / bulk["duration_s"] * 3600 == pytest.approx(1, rel=0.02)
    result = check("cccv", pack, "rate=0.5C", status=1)
    assert "2 A is above" in result["reason"] and result["steps"] == []


def test_an_empty_pack_is_precharged():
    first = check("cccv", write_pack("nmc", 'voltage = "2.7 V/cell"'), "rate=1C")["steps"][0]
    assert (first["kind"], first["ended_by"]) == ("cc", "voltage")
    assert first["charge_ah"] / first["duration_s"] * 3600 == pytest.approx(0.4, rel=0.05)


@pytest.mark.parametrize("profile", FULL_CHARGES)
def test_a_full_pack_finishes_in_seconds(profile):
    assert check(profile, write_pack("nmc", "soc = 100"))["duration_s"] < 30


@pytest.mark.parametrize("ambient", [2, 43])
def test_near_a_temperature_limit_the_current_is_lower_and_the_charge_completes(ambient):
    result = check("cccv", write_pack("lfp", f"soc = 70, ambient = {ambient}"))
    bulk = result["steps"][1]
    assert [kind for kind, _ in ends(result)] == ["ramp", "cc", "cv"]
    assert bulk["charge_ah"] / bulk["duration_s"] * 3600 < 0.7 * 0.5 * CAPACITY_AH


def test_a_bms_that_allows_a_quarter_of_the_current_causes_no_timeout():
    pathlib.Path("pack.lua").write_text(
        'return { id = "test", chemistry = "lfp", series = 7, capacity = 4, max_current = 4,'
        ' sim = { soc = 2 }, bms = { protocol = "pylontech" } }'
    )
    options = ["--set", "rate=1C", "--fault", "bms-low-limit@10", "--json"]
    result = json.loads(chargehand("check", "cccv", "--pack", "pack.lua", *options).stdout)
    assert result["duration_s"] > 3.5 * 3600


def test_balance_needs_a_bms():
    assert "needs a BMS" in check("balance", write_pack("lfp"), status=2)["reason"]
