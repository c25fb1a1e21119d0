"""`commission` passes sound units, fails broken ones by name, and always ends with off."""

import pathlib
import re
import signal
import subprocess

import pytest
from conftest import PROGRAM, chargehand, wait_until
from mock_genesys import Rack
from station import write

COMMAND = ["commission", "psu", "--station", "station.lua"]
UNITS = {
    "GENH30-25": ('driver = "genesys"', []),
    "AE-800-30": ('driver = "cotek"', []),
    "HPA1K5-24": ('driver = "hpx", protocol = "modbus"', ["--protocol", "modbus"]),
    "HPA1K5-36": ('driver = "hpx", protocol = "scpi"', ["--protocol", "scpi"]),
    "LV30-25": ('driver = "ae"', []),
}


@pytest.fixture
def serve(emulate):
    def start(model, *options, sections="", channel=""):
        keys, protocol = UNITS[model]
        write(
            "station.lua",
            f"""return {{ supplies = {{ psu = {{ {keys}, port = "./psu" }} }}, {sections}
                          channels = {{ bay = {{ supply = "psu", {channel} }} }} }}""",
        )
        return emulate(model, "./psu", "--json", *protocol, *options)

    return start


def results(text):
    return dict(re.findall(r"^(\S+(?: \w+)?) +(pass|FAIL|skipped) ", text, re.M))


def failures(text):
    return [name for name, result in results(text).items() if result == "FAIL"]


@pytest.mark.slow
@pytest.mark.parametrize("model", UNITS)
def test_every_variant_of_a_sound_unit_passes(emulate, model):
    keys, protocol = UNITS[model]
    refusal = chargehand("emulate", model, "--port", "./none", "--variant", 999, status=2).stderr
    tests = []
    for variant in range(int(re.findall(r"\d+", refusal)[-1]) + 1):
        supplies = f'psu = {{ {keys}, port = "./psu{variant}" }}'
        channels = 'channels = { a = { supply = "psu" } }'
        write(f"{variant}.lua", f"return {{ supplies = {{ {supplies} }}, {channels} }}")
        emulator = emulate(model, f"./psu{variant}", "--json", *protocol, "--variant", variant)
        command = [PROGRAM, *COMMAND[:-1], f"{variant}.lua", "--yes"]
        tests.append((emulator, subprocess.Popen(command, stdout=subprocess.PIPE, text=True)))
    for emulator, test in tests:
        table, _ = test.communicate(timeout=200)
        assert test.returncode == 0 and "psu is fit for use" in table, table
        passed = {name for name, result in results(table).items() if result == "pass"}
        assert passed >= {"identity", "reply times", "setpoints", "on", "meter", "off", "guardian"}
        assert not emulator.totals()["output_on"]


@pytest.mark.parametrize(
    "fault, check",
    [("link-lost+600", "identity"), ("no-current", "meter"), ("meter-low:5", "meter"),
     ("stuck-on+600", "off"), ("supply-fault", "setpoints"), ("enable-open", "setpoints")],
)
def test_a_broken_unit_fails_by_name(serve, fault, check):
    emulator = serve("GENH30-25", "--fault", fault)
    result = chargehand(*COMMAND, "--yes", status=2)
    assert failures(result.stdout) == [check] and "NOT fit" in result.stdout
    assert f"psu: {check}: " in result.stderr
    assert check == "off" or not emulator.totals()["output_on"]


def test_a_pack_on_the_terminals_is_refused_before_anything_is_switched_on(serve):
    write("pack.lua", 'return { chemistry = "lfp", series = 1, capacity = 10, max_current = 5 }')
    emulator = serve("GENH30-25", "--pack", "pack.lua")
    assert "psu has 3.2" in chargehand(*COMMAND, "--yes", status=2).stderr
    assert emulator.totals()["charge_ah"] == 0


def test_it_asks_first(serve):
    serve("GENH30-25")
    result = subprocess.run([PROGRAM, *COMMAND], input="n\n", capture_output=True, text=True)
    assert result.returncode == 2 and "nothing was changed" in result.stderr and not result.stdout


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_the_output_off(number):
    with Rack() as rack:
        [unit] = rack.units("a")
        unit.load_v, unit.load_ohm = 0, 1000
        test = subprocess.Popen([PROGRAM, "commission", "a", *rack.STATION, "--yes"])
        wait_until(lambda: unit.is_on)
        test.send_signal(number)
        assert test.wait(60) == (-number if number == signal.SIGKILL else 2)
        assert number == signal.SIGKILL or not unit.is_on
        wait_until(lambda: not unit.is_on)


def test_it_recommends_the_keys_that_a_slow_unit_needs_and_saves_a_transcript():
    with Rack() as rack:
        [unit] = rack.units("a")
        unit.load_v, unit.load_ohm, unit.gap_s = 0, 1000, 0.02
        rack.write_station({"a": 'driver = "genesys", port = "./a"'.join("{}")})
        table = chargehand("commission", "a", *rack.STATION, "--yes", "-o", "report.txt").stdout
        assert float(re.search(r'gap = "(.*) ms"', table)[1]) >= 20 and 'serial = "SN-a"' in table
        transcript = pathlib.Path("report.txt").read_text()
        assert table in transcript and "OUT 1" in transcript and "IDN?" in transcript


@pytest.mark.parametrize("broken", [None, "interlock lid", "sensor case"])
def test_the_operator_is_walked_through_each_interlock_and_sensor(serve, broken):
    write("lid", "1")
    write("case", "21")
    sections = 'interlocks = { lid = { file = "lid" } }, sensors = { case = { file = "case" } },'
    serve("GENH30-25", sections=sections, channel='interlocks = "lid", temperature = "case"')
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    acts = {"Go on": None, "Open": ("lid", "0"), "Close": ("lid", "1"), "warm": ("case", "24")}
    with subprocess.Popen([PROGRAM, *COMMAND], text=True, **pipes) as test:
        heard = ""
        while letter := test.stderr.read(1):
            heard += letter
            if heard.endswith(("[y/N] ", "Enter. ")):
                [act] = [act for word, act in acts.items() if word in heard]
                if act and act[0] not in (broken or ""):
                    write(*act)
                print("y", file=test.stdin, flush=True)
                heard = ""
        table = test.stdout.read()
    assert failures(table) == [broken] * bool(broken) and test.returncode == 2 * bool(broken)
    assert {"interlock lid", "sensor case"} <= set(results(table))
