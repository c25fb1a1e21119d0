"""The control sockets, and the commands that use them to reach a `run`."""

import contextlib
import json
import os
import pathlib
import socket
import stat

import pytest
from conftest import chargehand, query, wait_until
from station import channel, start, until, until_current, write_station

SOCKET = "log.db.control/serve.sock"


def connect():
    client = socket.socket(socket.AF_UNIX)
    client.connect(SOCKET)
    client.settimeout(60)
    return client


def ask(line):
    with connect() as client:
        client.sendall(line if isinstance(line, bytes) else json.dumps(line).encode() + b"\n")
        return json.loads(client.makefile().readline())


@pytest.mark.parametrize("verb", ["status", "pause", "resume", "stop", "estop", "reset"])
def test_with_no_controller_a_command_is_unanswered(verb):
    result = chargehand(verb, "--json", status=2)
    assert "log.db" in result.stderr and json.loads(result.stdout)["refusal"] == "unavailable"


def test_a_run_is_reached_beside_its_log_however_long_the_path(in_background):
    write_station()
    folder = pathlib.Path(*["long" * 20] * 4)
    folder.mkdir(parents=True)
    (folder / "log.db").touch()
    os.symlink(folder / "log.db", "log.db")
    options = ["--sim", "--no-check", "--db", folder / "log.db"]
    run = in_background("run", "--pack", "pack.lua", *options)
    wait_until(lambda: chargehand("status", status=None).returncode == 0)
    assert until("sim", lambda now: now["session"] and now["step"])["state"] == "running"
    assert "`serve`" in chargehand("start", "--pack", "pack.lua", status=2).stderr
    assert "no channel" in chargehand("stop", "--channel", "other", status=2).stderr
    chargehand("pause")
    assert until("sim", lambda now: now["mode"] == "off")["state"] == "paused"
    chargehand("resume")
    until_current("sim")
    chargehand("stop")
    assert run.wait(timeout=60) == 4
    assert query("SELECT reason FROM sessions") == [("the operator stopped it, by a command.",)]


def test_the_socket_of_a_killed_run_is_cleared_away(in_background):
    write_station()
    run = in_background("run", "--pack", "pack.lua", "--sim", "--no-check")
    wait_until(lambda: chargehand("status", status=None).returncode == 0)
    run.kill()
    run.wait()
    assert "no `serve` or `run`" in chargehand("status", status=2).stderr
    assert list(pathlib.Path("log.db.control").iterdir()) == []


def test_the_socket_is_its_owners_alone_and_refuses_what_is_malformed(serving):
    os.mkdir("log.db.control", 0o755)
    serving(*write_station(), "--sim")
    assert stat.S_IMODE(os.stat("log.db.control").st_mode) == 0o700
    assert stat.S_IMODE(os.stat(SOCKET).st_mode) == 0o600
    order = {"command": "start", "channel": "a", "pack": "pack.lua"}
    for line, words in [
        (b"{\n", "JSON"),
        (b"x" * 65536, "64 kB"),
        ([], "no command"),
        ({"command": "start"}, "no pack"),
        (order | {"pack": 1}, "pack: "),
        (order | {"set": "rate=1"}, "set: "),
        (order | {"set": ["a=1"] * 65}, "up to 64"),
        (order | {"sett": []}, '"sett"'),
    ]:
        answer = ask(line)
        assert answer["refusal"] == "invalid" and words in answer["message"], answer


def test_a_check_gives_the_dry_runs_result_and_starts_nothing(serving):
    options = write_station()
    serving(*options, "--sim")
    answer = ask({"command": "check", "channel": "a", "pack": "pack.lua", "set": ["time=60"]})
    arguments = ["--pack", "pack.lua", *options, "--channel", "a", "--set", "time=60", "--json"]
    assert answer["result"] == json.loads(chargehand("check", *arguments).stdout)
    assert query("SELECT id FROM sessions") == []


def test_stalled_clients_keep_out_neither_a_charge_nor_an_emergency_stop(serving):
    serving(*write_station(), "--sim", "--speed", 20)
    with contextlib.ExitStack() as stack:
        for number in range(300):
            client = stack.enter_context(connect())
            client.sendall(b'{"command": "status"}\n' if number % 3 == 0 else b'{"comm')
        start("a")
        until_current("a")
        chargehand("estop")
    assert channel("a")["state"] == "latched"
