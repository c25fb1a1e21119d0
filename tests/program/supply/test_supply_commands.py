"""`probe` and `supply`, against `chargehand emulate`."""

import ast
import concurrent.futures
import contextlib
import json
import os
import pathlib
import select
import socket
import termios
import threading
import time
import tty

import pytest
from conftest import chargehand, wait_until

# A model, its options for `emulate`, and its entry in a station file.
UNITS = {
    "genesys": ("GENH30-25", [], 'driver = "genesys"'),
    "modbus": ("HPA1K5-24", [], 'driver = "hpx"'),
    "scpi": ("HPA1K5-24", ["--protocol", "scpi"], 'driver = "hpx", protocol = "scpi"'),
    "cotek": ("AE-1500-30", [], 'driver = "cotek"'),
    "ae": ("LV30-25", [], 'driver = "ae"'),
}
VOLTAGE_SETPOINTS = {
    "genesys": "pv", "modbus": "VOUT_COMMAND", "scpi": "VOUT_COMMAND", "cotek": "SV", "ae": "VD",
}


def write_station(**entries):
    supplies = ", ".join(f"{name} = {{ {entry} }}" for name, entry in entries.items())
    channels = f'bay1 = {{ supply = "{next(iter(entries))}" }}'
    pathlib.Path("station.lua").write_text(
        f"return {{ supplies = {{ {supplies} }}, channels = {{ {channels} }} }}"
    )


def supply(*arguments, name="psu", **options):
    return chargehand("supply", name, *arguments, "--station", "station.lua", **options)


def supply_json(*arguments, **options):
    return json.loads(supply(*arguments, "--json", **options).stdout)


@pytest.fixture
def serve(emulate):
    """Emulates one of UNITS, and writes a station file for it."""

    def start(unit, *options, keys=""):
        model, own_options, entry = UNITS[unit]
        emulator = emulate(model, f"./{unit}", "--json", *own_options, *options)
        write_station(psu=f'{entry}, port = "{emulator.place}", {keys}')
        return emulator

    return start


def switch_on(emulator):
    emulator.inject("supply-on")
    wait_until(lambda: supply_json("status")["mode"] != "off")


def sent(result):
    """The bytes of each write in a --trace."""
    shown = [line.split(" > ")[1] for line in result.stderr.splitlines() if " > " in line]
    return [ast.literal_eval("b" + s) if s[0] == '"' else bytes.fromhex(s) for s in shown]


@pytest.mark.parametrize("unit", UNITS)
def test_probe_prints_a_station_file_that_works(serve, unit, tmp_path):
    serve(unit)
    result = chargehand("probe", unit)
    assert f"found {UNITS[unit][0]}" in result.stderr
    (tmp_path / "elsewhere").mkdir()
    os.chdir(tmp_path / "elsewhere")
    pathlib.Path("station.lua").write_text(result.stdout)
    assert supply_json("status")["model"].startswith(UNITS[unit][0])
    assert ("-- hardened = true" in result.stdout) == (unit in ("modbus", "scpi"))


@pytest.mark.parametrize("unit, address", [("genesys", 30), ("modbus", 0xB2), ("cotek", 5)])
def test_probe_finds_another_address(serve, unit, address):
    emulator = serve(unit, "--address", address)
    [found] = json.loads(chargehand("probe", emulator.place, "--json").stdout)
    assert (found["model"], found["address"]) == (UNITS[unit][0], address)


def test_probe_finds_each_output_over_tcp(emulate):
    emulator = emulate("HV10K-DUAL", "tcp://127.0.0.1:0")
    found = json.loads(chargehand("probe", emulator.place, "--json").stdout)
    assert [(each["name"], each["output"], each["max_voltage_v"]) for each in found] == [
        ("psu1", "A", -10000),
        ("psu2", "B", 10000),
    ]


@contextlib.contextmanager
def cable(ports, speed):
    """A pty that reaches all of `ports`, but only while it is set to `speed`."""
    master, slave = os.openpty()
    tty.setraw(slave)
    units = [os.open(port, os.O_RDWR | os.O_NOCTTY) for port in ports]
    stopped = threading.Event()

    def relay():
        while not stopped.is_set():
            for source in select.select([master, *units], [], [], 0.05)[0]:
                data = os.read(source, 512)
                if termios.tcgetattr(slave)[5] == speed:
                    for target in units if source == master else [master]:
                        os.write(target, data)

    with concurrent.futures.ThreadPoolExecutor() as pool:
        pool.submit(relay)
        try:
            yield os.ttyname(slave)
        finally:
            stopped.set()
    for descriptor in (master, slave, *units):
        os.close(descriptor)


@pytest.mark.slow
def test_probe_finds_another_rate_and_the_neighbours_there(emulate):
    ports = [emulate("GENH30-25", f"./{n}", "--address", n, "--baud", 19200) for n in (6, 9)]
    with cable([emulator.place for emulator in ports], termios.B19200) as port:
        found = json.loads(chargehand("probe", port, "--json").stdout)
    assert [(each["baud"], each["address"]) for each in found] == [(19200, 6), (19200, 9)]


@pytest.mark.slow
def test_no_query_of_a_fruitless_probe_changes_any_family_s_settings(serve):
    with socket.create_server(("127.0.0.1", 0), backlog=64) as silent:
        port = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = chargehand("probe", port, "--json", "--trace", status=2)
    assert json.loads(result.stdout) == [] and "no supply answered. Check" in result.stderr
    # A Genesys that has heard another's address is deaf, and would prove nothing.
    queries = [query for query in dict.fromkeys(sent(result)) if not query.startswith(b"ADR")]
    assert len(queries) > 20

    def settings(name):
        status = supply_json("status", name=name)
        settable = {each["name"] for each in supply_json("get", name=name) if each["set"]}
        return status["mode"], [each for each in status["registers"] if each["name"] in settable]

    def is_unchanged_by_queries(unit):
        before = settings(unit)
        with open(unit, "wb", buffering=0) as line:
            for query in queries:
                line.write(query)
                time.sleep(0.03)
        return settings(unit) == before

    for unit in UNITS:
        serve(unit)
    write_station(**{unit: f'{UNITS[unit][2]}, port = "./{unit}"' for unit in UNITS})
    with concurrent.futures.ThreadPoolExecutor(len(UNITS)) as pool:
        assert all(pool.map(is_unchanged_by_queries, UNITS))


def test_probe_says_why_a_port_cannot_be_used():
    assert "there is no such serial port" in chargehand("probe", "./none", status=2).stderr
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = chargehand("probe", f"tcp://127.0.0.1:{closed.getsockname()[1]}", status=2)
    assert "Connection refused" in result.stderr


@pytest.mark.parametrize("unit", UNITS)
def test_a_write_is_refused_until_a_live_output_is_off(serve, unit):
    emulator = serve(unit)
    register = VOLTAGE_SETPOINTS[unit]
    switch_on(emulator)
    assert "its output is live" in supply("set", register, 12.5, status=2).stderr
    assert supply_json("get", register)[0]["value"] != 12.5
    assert supply_json("off") == [{"name": "psu", "off": True}]
    assert supply_json("set", register, 12.5)[0]["value"] == 12.5
    [read] = supply_json("get", register)
    assert (read["value"], read["unit"]) == (12.5, "V")
    assert not emulator.totals()["output_on"]


@pytest.mark.parametrize(
    "arguments, complaint",
    [
        (["set", "OUT", 1], "OUT can make an output live"),
        (["set", "MV", 1], "MV (measured voltage) cannot be set"),
        (["set"], "set needs a register"),
        (["get", "PV", "FILTR"], 'Did you mean "FILTER"?'),
        (["get", "CLS"], "cannot be read"),
        (["on"], "Use status, get, set, off or harden"),
        (["status", "--all"], "--all goes only with off"),
        (["off", "now"], 'unexpected argument "now"'),
    ],
)
def test_bad_usage_is_refused_before_the_port_is_opened(arguments, complaint):
    write_station(psu='driver = "genesys", port = "./none"')
    assert complaint in supply(*arguments, status=2).stderr


def test_a_value_that_the_unit_refuses_is_reported():
    write_station(psu='driver = "genesys", port = "sim", model = "GENH30-25"')
    assert "E01: the voltage is above its range" in supply("set", "PV", 99, status=2).stderr
    assert "is no value for PV" in supply("set", "PV", "1\rOUT 1", status=2).stderr
    assert 'Did you mean "psu"?' in supply("status", name="pus", status=2).stderr


def test_status_names_a_fault_and_leaves_the_event_registers_unread(serve):
    serve("genesys", "--fault", "supply-fault@0")
    result = supply("status", "--trace")
    assert "Fault: over-temperature" in result.stdout
    assert b"FLT?$25\r" in sent(result)
    assert not [query for query in sent(result) if b"EVE" in query]


def test_only_off_reaches_a_unit_with_another_serial_number(serve):
    emulator = serve("modbus", keys='serial = "42"')
    assert 'not "42"' in supply("set", "VOUT_COMMAND", 1, status=2).stderr
    assert "NOT confirmed off" in supply("off", status=2).stdout
    assert not emulator.totals()["output_on"]


def test_off_goes_out_unanswered_and_is_then_not_called_confirmed(serve):
    emulator = serve("modbus", "--fault", "replies-lost@0")
    assert "OFF IS NOT CONFIRMED: no answer" in supply("off", status=2).stderr
    assert not emulator.totals()["output_on"]


def test_off_for_all_reaches_units_that_the_station_does_not_name(emulate):
    addresses = (0xBE, 0xB0, 0xB2)
    units = [emulate("HPA1K5-24", f"./{n}", "--address", n, "--json") for n in addresses]
    with cable([unit.place for unit in units], termios.B19200) as port:
        entry = f'driver = "hpx", port = "{port}"'
        write_station(psu=entry, other=f"{entry}, address = 0xB0")
        confirmed = supply_json("off", "--all")
    assert confirmed == [{"name": "psu", "off": True}, {"name": "other", "off": True}]
    assert not any(unit.totals()["output_on"] for unit in units)


def test_harden_changes_nothing_without_consent(serve):
    emulator = serve("modbus")
    for answer in ("", "n\n"):
        assert "nothing was changed" in supply("harden", input=answer, status=2).stderr
    assert emulator.totals()["output_on"]


@pytest.mark.slow
def test_a_hardened_hpx_powers_up_off(serve):
    emulator = serve("modbus")
    assert "station.lua:1:\n  hardened = true," in supply("harden", input="y\n").stdout
    supply("set", "VOUT_COMMAND", 5)
    emulator.inject("mains-dip+0.2s")
    wait_until(lambda: supply_json("get", "VOUT_COMMAND")[0]["value"] == 0)
    assert supply_json("status")["mode"] == "off"


def test_harden_takes_yes_and_knows_who_cannot_be_hardened(serve):
    serve("genesys")
    supply("set", "AST", 1)
    assert supply_json("harden", "--yes") == {"name": "psu", "hardened": True}
    assert supply_json("get", "AST")[0]["text"] == "OFF"
    serve("cotek")
    assert "store no power-up state" in supply("harden", "--yes", status=2).stderr
