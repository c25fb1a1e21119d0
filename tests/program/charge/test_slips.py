"""Profiles and pack files as people first write them. The unit tests have more of each kind."""

import json
import pathlib

import pytest
from conftest import chargehand, query

PACK = 'return { chemistry = "nmc", series = 6, capacity = "5 Ah", max_current = "5 A" }'


def start(name, text, *options, command="check", pack=PACK, status=0):
    pathlib.Path("pack.lua").write_text(pack)
    pathlib.Path(name).write_text(text)
    result = chargehand(command, name, "--pack", "pack.lua", "--json", *options, status=status)
    return json.loads(result.stdout), result.stderr


@pytest.mark.parametrize(
    "text, status, cause",
    [
        ("", 2, "mine.lua: is empty"),
        ("cc { current = “1 A”, till = { time = 10 } }", 2, "curly quote"),
        ('cc { current = 1, till = { voltage = "4.2 V" } }', 1, 'write "4.2 V/cell"'),
    ],
)
def test_a_slip_does_not_complete(text, status, cause):
    result, _ = start("mine.lua", text, status=status)
    assert cause in result["reason"] and result["steps"] == []


def test_a_python_list_is_its_steps():
    result, _ = start("steps.txt", '["Charge at 0.5C until 4.1 V", "Rest for 1 minute"]')
    ends = [(step["kind"], step["ended_by"]) for step in result["steps"]]
    assert ends == [("cc", "voltage"), ("rest", "time")]


def test_a_profile_gets_the_pack_as_its_label_has_it():
    pack = """return { chemistry = "lfp", series = "7S2P", capacity = "2 Ah", max_current = "1 A",
                       max_temperature = "42 C", notes = "Bought in May." }"""
    text = "log(pack.series, pack.parallel, pack.capacity, pack.max_temperature) rest(1)"
    assert "note: 7 2 2.0 42.0" in start("mine.lua", text, pack=pack)[1]


def test_a_warning_about_a_setting_is_shown_and_logged():
    text = 'cc { current = params { rate = "0.3C" }.rate, till = { time = 5 } }'
    options = ["--set", "rate=0.5", "--sim", "--speed", "max"]
    _, messages = start("mine.lua", text, *options, command="run")
    [(warning,)] = query("SELECT message FROM events WHERE message LIKE '--set%'")
    assert "rate=0.5C" in warning and f"warning: {warning}" in messages
    assert query("SELECT round(max(current_a), 1) FROM readings") == [(0.5,)]
