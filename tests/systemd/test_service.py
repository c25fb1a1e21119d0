"""The .deb under real systemd, with an emulated supply behind a UART, and a contactor on GPIO.

`./dev test-systemd` runs this in a virtual machine, whose files it changes.
"""

import contextlib
import json
import os
import pathlib
import re
import shutil
import signal
import subprocess
import urllib.request

import aiosmtpd.controller
import pytest
from conftest import ROOT, Bench, chargehand, wait_until
from station import until, until_current

ETC = pathlib.Path("/etc/chargehand")
STATE = pathlib.Path("/var/lib/chargehand")
DROP_INS = pathlib.Path("/etc/systemd/system/chargehand.service.d")
CONTACTOR, ALARM = 1, 2
STATION = """return {
  packs = "packs", profiles = "profiles",
  supplies = { psu = { %s, port = "/dev/ttyS1", %s } },
  lines = { k1 = { gpio = "gpiochip0", line = %d }, horn = { gpio = "gpiochip0", line = %d } },
  channels = { bay1 = { supply = "psu", contactor = "k1", alarm = "horn" } },
  on_end = [[%s]],
}"""
PACK = """return {
  id = "ours", chemistry = "lfp", series = 7, capacity = "60 Ah", max_current = "10 A",
}"""
ORDER = {"pack": "ours", "profile": "steady", "parameters": {"time": "20 min"}, "no_check": True}


def run(*command):
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.strip()


def unit(name):
    return run("systemctl", "show", "--value", "--property", name, "chargehand")


def journal():
    return run("journalctl", "--unit", "chargehand", "--output", "cat")


def from_docs(page, pattern):
    [found] = re.findall(pattern, (ROOT / "docs" / page).read_text(), re.DOTALL)
    return found


def is_high(line):
    return pathlib.Path(os.environ["GPIO_SIM"], f"sim_gpio{line}/value").read_text() == "1\n"


def ask(method, path, body=None):
    """The start of the answer. Any status but a success raises an error."""
    token = (STATE / "log.db.token").read_text().strip()
    data = json.dumps(body or {}).encode() if method == "POST" else None
    request = urllib.request.Request(
        f"http://127.0.0.1:8484{path}", data, {"Authorization": f"Bearer {token}"}
    )
    with urllib.request.urlopen(request, timeout=120) as answer:
        return answer.readline() if path.endswith("/events") else answer.read()


def last_session():
    return json.loads(chargehand("sessions", "--json").stdout)[0]


@pytest.fixture(scope="module", autouse=True)
def installed():
    assert pathlib.Path("/etc/systemd/system/in-kernel.service").exists(), "use ./dev test-systemd"
    run("dpkg", "--install", "--no-triggers", os.environ["PACKAGE"])
    run("udevadm", "settle")
    assert (unit("UnitFileState"), unit("ActiveState")) == ("disabled", "inactive")
    mail = from_docs("integrations.md", r"on_end = \[\[(.*?)\]\]")
    report = from_docs("integrations.md", r"`(chargehand report .*?)`")
    files = {
        "station.lua": STATION
        % (Bench.GENESYS, Bench.PATIENT, CONTACTOR, ALARM, f"{report}\n{mail}"),
        "packs/ours.lua": PACK,
        "profiles/steady.lua": """local p = params { time = "2 s" }
                                  cc { current = 1, till = { time = p.time } }""",
    }
    for name, text in files.items():
        (ETC / name).parent.mkdir(exist_ok=True)
        (ETC / name).write_text(text)


@pytest.fixture
def mailbox():
    """What a mail server on this computer has received."""
    mails = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            mails.append(envelope.content.decode())
            return "250 OK"

    server = aiosmtpd.controller.Controller(
        Handler(), "127.0.0.1", 25, ready_timeout=60, server_hostname="localhost"
    )
    server.start()
    yield mails
    server.stop()


@pytest.fixture
def supply(emulate, mailbox, own_folder, monkeypatch):
    """The emulator, once the service has started on it."""
    monkeypatch.setenv("CHARGEHAND_DB", str(STATE / "log.db"))
    options = ["--baud", 19200, "--pack", ETC / "packs/ours.lua", "--json"]
    emulator = emulate("GENH30-25", "./psu", *options)
    with subprocess.Popen(["socat", "/dev/ttyS2,rawer", f"{emulator.place},rawer"]) as wire:
        try:
            run("systemctl", "start", "chargehand")
            until("bay1", lambda now: now["model"] and not now["problem"])
            chargehand("reset")
            yield emulator
        finally:
            run("systemctl", "stop", "chargehand")
            wire.kill()
            print(journal())


def charge():
    """Gives the controller's pid, once current flows."""
    ask("POST", "/api/v1/channels/bay1/start", ORDER)
    until_current("bay1", 0.9, 1.1)
    session = until("bay1", lambda now: now["session"])["session"]
    wait_until(lambda: last_session()["id"] == session and last_session()["charge_ah"])
    assert is_high(CONTACTOR)
    return int(unit("MainPID"))


def assert_off(supply):
    totals = supply.totals()
    assert totals["charge_ah"] > 0 and not totals["output_on"] and not is_high(CONTACTOR)


def assert_guardian_ends_it(supply, mailbox, controller):
    """It holds the alarm, and the service starts again once that is reset."""
    wait_until(lambda: last_session()["outcome"] == "interrupted", 120)
    assert "switched off, confirmed" in last_session()["reason"]
    assert_off(supply)
    wait_until(lambda: any("Subject: Charge interrupted" in mail for mail in mailbox))
    wait_until(lambda: list(STATE.glob("log.db.control/*.alarm")))
    assert is_high(ALARM)
    chargehand("reset")
    wait_until(lambda: int(unit("MainPID")) not in (0, controller))
    wait_until(lambda: unit("ActiveState") == "active")
    assert "timed out. Killing" not in journal()


def test_it_charges_runs_on_end_and_answers_on_every_route(supply, mailbox):
    asked = set()

    def visit(method, route, name="", body=None):
        asked.add((method, route))
        assert ask(method, route.replace("*", name), body)

    def command(verb, body=None):
        visit("POST", f"/api/v1/channels/*/{verb}", "bay1", body)

    assert pathlib.Path(f"/proc/{unit('MainPID')}").owner() == "chargehand"
    command("check", {"pack": "ours", "profile": "steady"})
    command("start", {"pack": "ours", "profile": "steady"})
    ended = until("bay1", lambda now: now["outcome"])
    assert ended["outcome"] == "completed", ended
    assert "Subject: Charge completed" in wait_until(lambda: mailbox)[0]
    assert "Dygraph" in (STATE / "last.html").read_text()

    table = (ROOT / "app/web/routes.c").read_text()
    routes = [("POST" if kind == "COMMAND" else "GET", route)
              for kind, route in re.findall(r'\{([A-Z]+)\("(/.*?)"', table)]
    names = {
        "page": next(ROOT.glob("app/web/page/*.js")).name,
        "report": next(ROOT.glob("db/report/*.js")).name,
        "channels": "bay1", "packs": "ours", "sessions": "last",
    }
    for method, route in routes:
        if method == "GET":
            visit(method, route, "*" in route and names[route.split("/*")[0].split("/")[-1]] or "")

    charge()
    for verb, state in (("pause", "paused"), ("resume", "running"), ("stop", "idle")):
        command(verb)
        until("bay1", lambda now: now["state"] == state)
    command("reset")
    visit("POST", "/api/v1/estop")
    visit("POST", "/api/v1/reset")
    assert asked == set(routes)
    assert_off(supply)


def test_stopping_the_service_stops_the_charge(supply):
    charge()
    run("systemctl", "stop", "chargehand")
    assert (unit("Result"), last_session()["outcome"]) == ("success", "stopped")
    assert_off(supply)


def test_the_guardian_switches_off_when_the_controller_is_killed(supply, mailbox):
    controller = charge()
    run("systemctl", "kill", "--signal=KILL", "--kill-whom=main", "chargehand")
    assert_guardian_ends_it(supply, mailbox, controller)


def test_the_watchdog_ends_a_freeze_that_the_guardian_shares(supply, mailbox):
    controller = charge()
    os.kill(int(run("pgrep", "--parent", str(controller), "ch-guardian")), signal.SIGSTOP)
    os.kill(controller, signal.SIGSTOP)
    assert_guardian_ends_it(supply, mailbox, controller)
    assert "Watchdog timeout" in journal()


def test_the_manuals_drop_in_lets_it_bring_a_can_link_up(emulate, monkeypatch):
    monkeypatch.setenv("CHARGEHAND_DB", str(STATE / "log.db"))
    emulate("HPA1K5-24", "can1", "--protocol", "canopen", "--baud", 250000, "--hardened")
    with contextlib.ExitStack() as stack:
        station = ETC / "station.lua"
        stack.callback(station.write_text, station.read_text())
        station.write_text("""return {
          supplies = { psu = { driver = "hpx", protocol = "canopen", port = "can0",
                               baud = 250000, hardened = true } },
          channels = { bay2 = { supply = "psu" } } }""")
        DROP_INS.mkdir()
        stack.callback(run, "systemctl", "daemon-reload")
        stack.callback(shutil.rmtree, DROP_INS)
        (DROP_INS / "can.conf").write_text(from_docs("install.md", r"```ini\n(.*?)```"))
        run("systemctl", "daemon-reload")
        run("systemctl", "start", "chargehand")
        stack.callback(run, "systemctl", "stop", "chargehand")
        until("bay2", lambda now: now["voltage_v"] is not None and not now["problem"])
        assert "bitrate 250000" in run("ip", "-details", "link", "show", "up", "can0")
