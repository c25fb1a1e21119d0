"""Pack and station files, as the real program meets them."""

import json
import os
import pathlib
import re

import pytest

from conftest import ROOT, chargehand

PACK = """return {
  id = "Prüfling",
  chemistry = "lfp",
  series = 7,
  capacity = "6 Ah",
  max_current = "3 A",
  max_temperature = "45 °C",
  sim = { soc = 90 },
}
"""

STATION = """return {
  supplies = {
    psu = { driver = "genesys", port = "sim", model = "GENH30-25", address = 6 },
  },
  channels = {
    bay1 = { supply = "psu" },
  },
}
"""

PROFILE = 'cc { current = "0.5C", till = { time = "1 min" } }\n'


def check(pack=PACK, station=STATION, encoding="utf-8", newline="\n", status=0):
    for name, text in [("pack.lua", pack), ("station.lua", station), ("minute.lua", PROFILE)]:
        pathlib.Path(name).write_text(text, encoding=encoding, newline=newline)
    return chargehand(
        "check", "minute.lua", "--pack", "pack.lua", "--station", "station.lua", "--json",
        status=status,
    )


def charge_ah(result):
    return json.loads(result.stdout)["charge_ah"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_saved_on_windows_give_the_same_charge(encoding):
    assert charge_ah(check(encoding=encoding, newline="\r\n")) == charge_ah(check())


def test_a_pack_typed_loosely_gives_the_same_charge():
    typed = PACK.replace('"lfp"', '"LiFePO4"').replace('"6 Ah"', '"6,0\u00a0ah"')
    assert charge_ah(check(typed)) == charge_ah(check()) == pytest.approx(0.05, rel=0.05)


def test_a_bare_capacity_that_looks_like_mah_gets_a_warning():
    pack = PACK.replace('"6 Ah"', "2500").replace('"3 A"', "2")
    assert re.search(r'pack.lua:5: capacity: .*"2500 mAh"', check(pack, status=None).stderr)


@pytest.mark.parametrize(
    "good, bad, place, remedy",
    [
        ('"6 Ah"', '"6 V"', "pack.lua:5: capacity: ", '"60 Ah"'),
        ('"6 Ah"', '"6,000 mAh"', "pack.lua:5: capacity: ", "Leave thousands unmarked"),
        ('"45 °C"', '"45 A"', "pack.lua:7: max_temperature: ", '"45 °C"'),
        ("max_current", "max_curent", "pack.lua:6: ", 'Did you mean "max_current"?'),
        ("series = 7,", "series = 7, series = 8,", "pack.lua:4: series: ", "Keep only one"),
        ("series = 7,", "series = 7", "pack.lua:5: ", "missing comma"),
        ('"lfp"', "“lfp”", "pack.lua:3: ", "curly quote"),
        ("sim =", 'charge_voltage = "4.2 V/cell", sim =', "pack.lua:8: ", '"custom"'),
        ('"genesys"', '"genesis"', "station.lua:3: supplies.psu.driver: ", '"genesys"?'),
        ("address = 6", "address = 31", "station.lua:3: supplies.psu.address: ", "0 to 30"),
        ("address = 6", "baud = 9601", "station.lua:3: supplies.psu.baud: ", "9600"),
        ('supply = "psu"', 'supply = "pus"', "station.lua:6: channels.bay1.supply: ", '"psu"?'),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_a_remedy(good, bad, place, remedy):
    result = check(PACK.replace(good, bad), STATION.replace(good, bad), status=2)
    assert place in result.stderr
    assert remedy in result.stderr


def test_a_file_cannot_reach_the_host():
    result = check('io.open("written", "w")\n' + PACK, status=2)
    assert "pack.lua:1: " in result.stderr
    assert not pathlib.Path("written").exists()


def test_a_file_over_the_limit_is_refused():
    assert "1 MB" in check(PACK + " " * 2**20, status=2).stderr


def test_a_pipe_is_refused_and_not_waited_for():
    os.mkfifo("pipe.lua")
    assert "pipe.lua: " in chargehand("check", "cccv", "--pack", "pipe.lua", status=2).stderr


def test_a_bad_file_leaves_no_log():
    pathlib.Path("pack.lua").write_text("return {}")
    chargehand("run", "cccv", "--pack", "pack.lua", "--sim", status=2)
    assert not pathlib.Path("log.db").exists()


MANUAL = (ROOT / "docs" / "files.md").read_text()


@pytest.mark.parametrize("text", re.findall(r"```lua\n(return \{.*?)```", MANUAL, re.S))
def test_each_file_in_the_manual_works(text):
    pathlib.Path("file.lua").write_text(text)
    pathlib.Path("pack.lua").write_text(PACK)
    pathlib.Path("second.lua").write_text("cv { voltage = pack.charge_voltage, till = {time = 1} }")
    files = ["pack.lua", "--station", "file.lua"] if "supplies" in text else ["file.lua"]
    chargehand("check", "second.lua", "--pack", *files)
