"""Who may use the HTTP API, and its limits."""

import contextlib
import os
import pathlib
import pty
import select
import socket
import subprocess

import pytest
from conftest import PROGRAM, chargehand, wait_until
from logged import query
from served import Served, write_files

TOKEN_FILE = pathlib.Path("log.db.token")
COMMANDS = ["estop", "reset"] + [
    f"channels/bay1/{word}" for word in ("check", "start", "pause", "resume", "stop", "reset")
]
READS = [
    "/metrics", "station", "channels", "channels/bay1", "events", "packs", "packs/small",
    "profiles", "sessions", "sessions/1", "sessions/1/curves", "sessions/1/export",
    "sessions/1/report",
]


def refusal_of_serve(listen="127.0.0.1:0"):
    write_files()
    return chargehand("serve", "--station", "station.lua", "--listen", listen, status=2).stderr


def open_socket(stack, station):
    return stack.enter_context(socket.create_connection(("127.0.0.1", station.port), timeout=120))


def test_the_token_is_made_once_is_private_and_stays_out_of_the_journal():
    with Served() as first:
        assert TOKEN_FILE.stat().st_mode & 0o777 == 0o600 and len(first.token) == 32
    printed = first.printed.read_text()
    assert "log.db.token" in printed and first.token not in printed
    with Served() as second:
        assert second.token == first.token
    TOKEN_FILE.unlink()
    with Served() as third:
        assert third.token != first.token


def test_a_terminal_is_shown_a_link_that_logs_in():
    write_files()
    ours, theirs = pty.openpty()
    command = [PROGRAM, "serve", "--station", "station.lua", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs) as serve, open(ours) as terminal:
        os.close(theirs)
        line = next(line for line in terminal if "log in" in line)
        serve.terminate()
        serve.wait(timeout=120)
    assert line.endswith(f"/#token={TOKEN_FILE.read_text()}")


@pytest.mark.parametrize("text, mode, message", [
    ("a" * 32, 0o644, "mode 0600"),
    ("", 0o600, "16 to 128"),
    ("a" * 129, 0o600, "16 to 128"),
    ("a" * 20 + " b", 0o600, "16 to 128"),
])
def test_an_unfit_token_file_is_refused(text, mode, message):
    TOKEN_FILE.write_text(text)
    TOKEN_FILE.chmod(mode)
    assert message in refusal_of_serve()


def test_a_bad_or_taken_address_is_refused():
    for listen in ("8484", "127.0.0.1", "127.0.0.1:65536", ":0", "[::1:0"):
        assert "write HOST:PORT" in refusal_of_serve(listen)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in refusal_of_serve(f"127.0.0.1:{taken.getsockname()[1]}")


def test_commands_need_the_token_and_reads_on_loopback_do_not():
    with Served() as station:
        token = station.token
        wrong = [f"Bearer {text}" for text in ("", token[:-1], token + "0", "x" + token[1:])]
        for path in COMMANDS:
            for offer in [None, token, f"Basic {token}", *wrong]:
                answer = station.ask("POST", path, {"pack": "small"}, Authorization=offer)
                assert (answer.status, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert station.ask("GET", "channels", Authorization=wrong[1]).status == 401
        seen = station.ask("GET", "station", Authorization=None).json
        assert seen["estop"] is None and seen["channels"][0]["state"] == "idle"


@pytest.mark.parametrize("options, listen, name", [
    ([], "0.0.0.0:0", socket.gethostname().partition(".")[0] + ".local"),
    (["--allow-host", "bench.test"], "127.0.0.1:0", "Bench.test"),
])
def test_reads_need_the_token_where_others_can_connect(options, listen, name):
    with Served(*options, listen=listen) as station:
        for path in READS:
            assert station.ask("GET", path, Authorization=None).status == 401, path
        assert station.ask("GET", "/", Authorization=None).status == 200
        assert station.ask("GET", "station", Host=name, Origin=f"https://{name}").status == 200
        assert station.ask("GET", "station", Host=f"{name}.foreign.test").status == 403


def test_foreign_hosts_and_origins_are_refused_whatever_the_token():
    with Served() as station:
        own = f"127.0.0.1:{station.port}"
        for host in (own, "localhost", "LOCALHOST:9000", "[::1]:80", socket.gethostname()):
            assert station.ask("GET", "/", Host=host, Origin=f"http://{host}").status == 200, host
        for host in ("foreign.test", "localhost.foreign.test", "127.0.0.1.foreign.test", "",
                     "192.0.2.1", f"{own}@foreign.test", socket.gethostname() + ".local"):
            assert station.ask("GET", "/", Host=host).status == 403, host
            assert station.ask("POST", "estop", Host=host).status == 403, host
        for origin in ("http://foreign.test", "null", "http://127.0.0.1:1", f"http://{own}.test"):
            assert station.ask("POST", "estop", Origin=origin).status == 403, origin
        assert station.get("station")["estop"] is None
        page = station.ask("GET", "/")
        policy = page.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy and "://" not in page.text


def test_bodies_and_headers_have_limits():
    with Served() as station:
        order = '{"pack": "small", "profile": "steps.txt"}'
        assert station.ask("POST", "channels/bay1/check", order.ljust(16384)).status == 200
        for length in ("16385", str(10**12)):  # refused before any of it is sent
            assert station.ask("POST", "reset", **{"Content-Length": length}).status == 413
        assert station.ask("POST", "channels/bay1/check", iter([order.encode()])).status == 200
        with pytest.raises(ConnectionError):
            station.ask("POST", "channels/bay1/check", iter([order.encode(), b" " * 16384]))
        with contextlib.suppress(ConnectionError):  # the refusal may cut the sending short
            assert station.ask("GET", "station", Padding="x" * 40000).status == 431
        assert station.get("station")["estop"] is None


def test_a_crowd_of_slow_clients_keeps_out_neither_a_charge_nor_an_emergency_stop():
    openings = [b"", b"GET / HTT", b"GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n"]
    with Served() as station, contextlib.ExitStack() as stack:
        station.charge()
        operator = stack.enter_context(contextlib.closing(station.connect()))

        def operate(method, path):
            operator.request(method, path, headers={"Authorization": f"Bearer {station.token}"})
            response = operator.getresponse()
            assert response.read() and response.status == 200

        crowd = []
        for index in range(300):
            if index % 50 == 0:
                operate("GET", "/api/v1/channels")
            crowd.append(open_socket(stack, station))
            with contextlib.suppress(ConnectionError):
                crowd[-1].sendall(openings[index % 3])
        assert station.get("channels/bay1")["state"] == "running"
        closed = select.poll()
        for each in crowd:
            closed.register(each, select.POLLRDHUP)
        wait_until(lambda: len(closed.poll(0)) >= 300 - 64)
        operate("GET", "/api/v1/channels")  # on the connection that it had before them
        station.post("estop")
        station.channel_when("bay1", lambda now: now["mode"] == "off")


def test_stalled_downloads_hold_up_only_other_readers_of_the_log():
    write_files()
    chargehand("run", "profiles/steps.txt", "--pack", "packs/small.lua", "--sim")
    query("""WITH RECURSIVE up(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM up LIMIT 800)
             INSERT INTO events SELECT 1, n, 'note', printf('%.9000c', 'x') FROM up""")
    with Served() as station:
        with contextlib.ExitStack() as stack:
            for _ in range(8):
                reader = open_socket(stack, station)
                reader.sendall(b"GET /api/v1/sessions/1 HTTP/1.1\r\nHost: localhost\r\n\r\n")
                assert reader.recv(12) == b"HTTP/1.1 200"
            assert station.ask("GET", "sessions").json["refusal"] == "unavailable"
            station.post("estop")
        wait_until(lambda: station.ask("GET", "sessions").status == 200)
