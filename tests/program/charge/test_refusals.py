"""What `run` refuses at a real port or log. Mistakes within a file are in test_files.py."""

import contextlib
import json
import os
import pathlib
import socket
import sqlite3
import subprocess

import pytest
from conftest import PROGRAM, chargehand, query

SUPPLY = "station.lua:2: supplies.psu"


def assert_refused(bench, *parts):
    result = chargehand(*bench.RUN, "--json", status=2)
    printed = json.loads(result.stdout)
    assert (printed["outcome"], printed["charge_ah"]) == ("refused", 0)
    for part in parts:
        assert part in result.stderr and part in printed["reason"]
    assert query("SELECT 1 FROM sessions WHERE outcome IS NOT 'refused'") == []


@pytest.fixture(autouse=True)
def brief_profile(bench):
    bench.write_profile("cc { current = 1, till = { time = 0.3 } }")


def test_a_missing_port(bench):
    assert_refused(bench, SUPPLY, "psu: there is no such serial port", "Plug the adapter in")


def test_a_port_that_is_a_plain_file(bench):
    pathlib.Path("psu").write_text("notes")
    assert_refused(bench, SUPPLY, "not a serial port")
    assert pathlib.Path("psu").read_text() == "notes"


def test_a_device_server_that_is_not_listening(bench):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        port = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        bench.write_station(port=port, times="link_timeout = 0.5")
        assert_refused(bench, SUPPLY, port, "refused")


def test_a_busy_port_is_left_to_its_charge(bench):
    bench.write_profile(bench.STEADY)
    bench.serve()
    first = bench.charging()
    refusal = chargehand(*bench.RUN, "--no-check", status=2).stderr
    assert SUPPLY in refusal and "in use by chargehand" in refusal and str(first.pid) in refusal
    first.wait_for_current()
    assert bench.requests().count("IDN?") == 1


def test_no_permission_on_the_port(bench):
    supply = bench.serve()
    os.chmod("psu", 0)
    # Without its capabilities, root too is bound by a file's mode.
    unprivileged = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] * (os.geteuid() == 0)
    result = subprocess.run([*unprivileged, PROGRAM, *bench.RUN], capture_output=True, text=True)
    assert result.returncode == 2
    assert SUPPLY in result.stderr and "no permission" in result.stderr and "group" in result.stderr
    assert supply.totals()["requests"] == 0


def test_a_silent_supply(bench):
    bench.write_station(times="link_timeout = 0.5")
    bench.serve("--address", 7)
    assert_refused(bench, SUPPLY, "at address 6", "19200 baud", "chargehand probe")
    assert "OUT 1" not in bench.requests()


@pytest.mark.parametrize("options", [[], ["--no-check"]])
def test_a_syntax_error_in_the_profile(bench, options):
    bench.write_profile("rest(1)\ncc { current = 1 till = { time = 1 } }")
    supply = bench.serve()
    assert "profile.lua:2: " in chargehand(*bench.RUN, *options, status=2).stderr
    assert supply.totals()["requests"] == 0


def test_a_wrong_unit_in_the_profile(bench):
    bench.write_profile('rest(1)\ncc { current = "1 V", till = { time = 1 } }')
    supply = bench.serve()
    assert_refused(bench, "profile.lua:2: ", "current", '"1 V"', '"500 mA"')
    assert supply.totals()["requests"] == 0


def test_a_pack_that_the_supply_cannot_serve(bench):
    bench.serve()
    pack = pathlib.Path("pack.lua")
    pack.write_text(pack.read_text().replace("= 7", "= 14").replace("25.2", "50.4"))
    assert_refused(bench, SUPPLY, "GENH30-25 cannot serve pack.lua", "50.4 V", "`series`")
    assert "OUT 1" not in bench.requests()


@pytest.mark.slow
def test_another_pack_than_the_file_describes(bench):
    bench.serve()
    pack = pathlib.Path("pack.lua")
    pack.write_text(pack.read_text().replace("= 7", "= 4").replace("25.2", "14.4"))
    assert_refused(bench, "over-voltage", "cell count in pack.lua")
    assert "OUT 1" not in bench.requests()


def test_a_supply_with_another_serial_number_is_only_asked(bench):
    bench.write_station(f'{bench.GENESYS}, serial = "A17"')
    bench.serve()
    assert_refused(bench, SUPPLY, '"EMU-GEN-06", not "A17"', "`serial`")
    assert {request for request in bench.requests() if request[-1] != "?"} == {"ADR 06"}


def test_a_bus_that_is_too_slow_for_the_supervisor(bench):
    bench.write_station('driver = "genesys", baud = 1200', times="link_timeout = 0.5")
    supply = bench.serve()
    assert_refused(bench, SUPPLY, "at 1200 baud", "every 500 ms", "Raise the baud rate")
    assert supply.totals()["requests"] == 0


def write_text():
    pathlib.Path("log.db").write_text("My thesis\n" * 100)


def write_foreign_database():
    with contextlib.closing(sqlite3.connect("log.db")) as log:
        log.execute("CREATE TABLE sessions (id)")


def log_files():
    return [path for path in pathlib.Path().glob("log.db*") if path.is_file()]


def write_newer_log():
    chargehand("run", "profile.lua", "--pack", "pack.lua", "--sim", "--speed", "max")
    with contextlib.closing(sqlite3.connect("log.db")) as log:
        log.execute("PRAGMA user_version = 1000")


@pytest.mark.parametrize("write", [write_text, write_foreign_database, write_newer_log])
def test_a_log_that_is_not_for_this_program_is_left_untouched(bench, write):
    write()
    supply = bench.serve()
    before = {path: path.read_bytes() for path in log_files()}
    refusal = chargehand(*bench.RUN, status=2).stderr
    assert "log.db: " in refusal and "--db" in refusal
    assert {path: path.read_bytes() for path in log_files()} == before
    assert supply.totals()["requests"] == 0


def test_a_supply_that_is_found_live_is_first_switched_off_with_a_warning(bench):
    supply = bench.serve("--fault", "supply-on")
    assert "warning: psu was found live" in chargehand(*bench.RUN).stderr
    assert query("SELECT kind FROM events WHERE message LIKE '%found live%'") == [("warning",)]
    changes = [sent for sent in bench.requests() if sent[-1] != "?" and sent != "ADR 06"]
    assert changes[0] == "OUT 0" and not supply.totals()["output_on"]
