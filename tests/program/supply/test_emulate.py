"""`chargehand emulate`, with plain programs as its clients."""

import json
import os
import pathlib
import select
import signal
import socket
import subprocess
import time

import pytest

from conftest import PROGRAM, chargehand

DEADLINE_S = 30
ANY_PORT = "tcp://127.0.0.1:0"


@pytest.fixture
def emulate():
    """Starts an emulator, and gives its process, with `place` set to where it listens."""
    processes = []

    def start(model, port, *options, **popen_options):
        process = subprocess.Popen(
            [PROGRAM, "emulate", model, "--port", port, *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **popen_options,
        )
        processes.append(process)
        ready = process.stdout.readline()
        assert " is listening on " in ready, process.stderr.read()
        process.place = ready.split()[-1]
        return process

    yield start
    for process in processes:
        if process.poll() is None:
            end(process)


def end(process, how=signal.SIGTERM):
    process.send_signal(how)
    printed = process.communicate(timeout=DEADLINE_S)
    assert process.returncode == 0, printed
    return printed


def inject(process, fault):
    print(fault, file=process.stdin, flush=True)
    return process.stderr.readline()


def connect(place):
    if place.startswith("tcp://"):
        return socket.create_connection(("127.0.0.1", int(place.rpartition(":")[2])))
    return open(os.open(place, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0)


def expect(client, reply):
    heard = b""
    while len(heard) < len(reply) and select.select([client], [], [], DEADLINE_S)[0]:
        piece = os.read(client.fileno(), 4096)
        assert piece, heard
        heard += piece
    assert heard == reply


def converse(place, request, reply):
    with connect(place) as client:
        os.write(client.fileno(), request)
        expect(client, reply)


def wait_until(condition):
    deadline = time.monotonic() + DEADLINE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("port", ["psu", ANY_PORT])
def test_the_unit_keeps_its_state_while_clients_come_and_go(emulate, port):
    place = emulate("GENH30-25", port).place
    converse(place, b"ADR 6\rPV 12.5\r", b"OK\rOK\r")
    converse(place, b"PV?\r", b"12.5\r")


@pytest.mark.parametrize(
    "model, options, request_, reply",
    [
        ("gen8-90", ["--address", "08"], b"ADR 8\rIDN?\r", b"OK\rLAMBDA,GEN8-90\r"),
        ("GEN8-90", ["--variant", "1"], b"ADR 6\rIDN?\r", b"OK\rLAMBDA, GEN8-90\r"),
        ("AE-1500-30", [], b"RATE?\r\n", b"30.00V 50.00A\r\n=>\r\n"),
        ("EG353", ["--output", "e"], b"OUTPUTS?\n", b"OUTPUTS:B,S,E,F\r\n"),
        ("HPA1K5-24", ["--protocol", "scpi"], b"OUTP:STAT?\r\n", b"1\r\n"),
        ("HPA1K5-24", ["--protocol", "scpi", "--hardened"], b"OUTP:STAT?\r\n", b"0\r\n"),
    ],
)
def test_each_family_is_served_as_its_options_say(emulate, model, options, request_, reply):
    converse(emulate(model, "psu", *options).place, request_, reply)


def test_a_client_may_write_a_byte_at_a_time_faster_than_the_wire(emulate):
    with connect(emulate("GENH30-25", "psu").place) as client:
        for byte in b"ADR 6\r" + b"\n" * 300 + b"OUT?\r":
            client.write(bytes([byte]))
        expect(client, b"OK\rOFF\r")


def test_a_tcp_reply_goes_to_whoever_asked_even_after_it_stops_sending(emulate):
    place = emulate("LV30-25", ANY_PORT).place
    with connect(place) as idle, connect(place) as asker:
        asker.sendall(b"VMAX?\n")
        asker.shutdown(socket.SHUT_WR)
        asker.settimeout(DEADLINE_S)
        assert asker.makefile("rb").read() == b"VMAX:30\r\n"
        idle.sendall(b"EN?\n")
        expect(idle, b"EN:0\r\n")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_at_the_end_it_gives_its_totals_and_removes_its_link(emulate, how):
    pathlib.Path("pack.lua").write_text(
        'return { id = "p", chemistry = "lfp", series = 7, capacity = 60, max_current = 25 }'
    )
    process = emulate("GENH30-25", "psu", "--pack", "pack.lua", "--json", "--trace")
    for request in [b"ADR 6\r", b"PV 25\r", b"OUT 1\r"]:
        converse("psu", request, b"OK\r")
    output, trace = end(process, how)
    totals = json.loads(output)
    assert (totals["output_on"], totals["requests"], totals["intact_replies"]) == (True, 3, 3)
    assert 22 < totals["energy_wh"] / totals["charge_ah"] < 25
    assert 'psu > "PV 25\\r"' in trace and 'psu < "OK\\r"' in trace
    assert not os.path.lexists("psu")


def test_faults_come_from_the_command_line_and_from_standard_input(emulate):
    process = emulate("GENH30-25", "psu", "--fault", "enable-open")
    converse("psu", b"ADR 6\rFLT?\r", b"OK\r80\r")
    assert 'Did you mean "supply-fault"?' in inject(process, "suply-fault")
    assert "injected supply-fault" in inject(process, " supply-fault\r")
    converse("psu", b"FLT?\r", b"84\r")


def test_it_serves_and_ends_cleanly_with_standard_input_closed(emulate):
    process = emulate("GENH30-25", "psu", preexec_fn=lambda: os.close(0))
    converse("psu", b"ADR 6\r", b"OK\r")
    end(process)


def test_an_unplugged_port_hangs_up_and_comes_back_under_its_name(emulate):
    process = emulate("GENH30-25", "psu")
    with connect("psu") as client:
        inject(process, "unplugged+0.2")
        assert select.select([client], [], [], DEADLINE_S)[0]
        with pytest.raises(OSError):
            client.write(b"\r")
    wait_until(lambda: os.path.exists("psu"))
    converse("psu", b"ADR 6\r", b"OK\r")


def test_the_link_that_a_killed_emulator_left_is_replaced(emulate):
    process = emulate("GENH30-25", "psu")
    converse("psu", b"ADR 6\rDATE?\r", b"OK\r2014/02/22\r")
    process.kill()
    process.communicate()
    emulate("GENH30-25", "other")  # which may well get the same pty
    emulate("LV30-25", "psu")
    converse("psu", b"VMAX?\n", b"VMAX:30\r\n")


def test_a_file_a_live_link_and_a_busy_port_are_left_alone(emulate):
    pathlib.Path("notes").write_text("mine")
    os.symlink("notes", "alias")
    for place in ["notes", "alias", emulate("GENH30-25", "psu").place]:
        assert "exists" in chargehand("emulate", "LV30-25", "--port", place, status=2).stderr
    assert pathlib.Path("alias").read_text() == "mine"
    converse("psu", b"ADR 6\r", b"OK\r")
    busy = emulate("GENH30-25", ANY_PORT).place
    assert "in use" in chargehand("emulate", "LV30-25", "--port", busy, status=2).stderr


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("GENH30-25", "needs a MODEL and a --port"),
        ("GENH30-26 --port psu", 'Did you mean "GENH30-25"?'),
        ("GENH30-25 --port psu --address 31", "--address: 31 is no genesys address"),
        ("GENH30-25 --port psu --baud fast", "--baud fast: give a whole number"),
        ("GENH30-25 --port psu --variant 8", "from 0 to 7"),
        ("GENH30-25 --port psu --fault shrot", "no such fault"),
        ("GENH30-25 --port psu --pack none.lua", "none.lua"),
        ("GENH30-25 --port no/folder", "cannot link a pty there"),
        ("GENH30-25 --port tcp://127.0.0.1:65536", "with a port up to 65535"),
        ("GENH30-25 --port udp://127.0.0.1:0", "this computer only"),
        ("AE-1500-30 --port psu --protocol i2c", 'Use port = "sim"'),
        ("EG353 --port psu --output X", "Use one of: B S E F"),
    ],
)
def test_bad_usage_is_refused_with_a_remedy(arguments, message):
    result = chargehand("emulate", *arguments.split(), status=2)
    assert message in result.stderr
    assert not result.stdout and not os.path.lexists("psu")


def test_the_list_gives_each_output_of_each_model():
    rows = json.loads(chargehand("emulate", "--list", "--json").stdout)
    assert {"model": "GENH30-25", "driver": "genesys", "voltage_v": 30, "current_a": 25} in rows
    assert [row["output"] for row in rows if row["model"] == "EG353"] == ["B", "S", "E", "F"]
    assert len(chargehand("emulate", "--list").stdout.splitlines()) == len(rows)
