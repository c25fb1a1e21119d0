"""Mock Genesys supplies that misbehave, on ptys, and a station that is wired to them.

`chargehand emulate` tells its state only when it ends. These run in the test's own process, so a
test can compare what Chargehand says with the true output at any moment. Section numbers are those
of TDK-Lambda's Genesys manual.
"""

import contextlib
import dataclasses
import json
import os
import pathlib
import re
import select
import signal
import threading
import time
import tty
import typing

from conftest import Controller, chargehand, query, status_of, wait_until
from station import PACK, STEADY, Channel, start, write

SETPOINTS = ("PV", "PC", "OVP", "UVL")
STATUS_CV, STATUS_CC, STATUS_NO_FAULT = 0x01, 0x02, 0x04


def with_checksum(text: str) -> str:
    """Section 7.6.5."""
    return f"{text}${sum(text.encode()) % 256:02X}"


@dataclasses.dataclass
class Unit:
    """One supply, with its load. A test may change any field at any time."""

    serial: str | None
    model: str = "GENH30-25"
    address: int = 6
    load_v: float = 22.5  # at rest; 0 makes it a resistor
    load_ohm: float = 0.01

    gap_s: float = 0  # it misses a command that comes sooner than this after a reply on its bus
    delay_s: float = 0.002  # before each reply
    address_delay_s: float = 0  # more, before the reply to ADR; it is deaf meanwhile
    is_silent: bool = False  # and deaf
    ignores_off: bool = False  # but answers OK
    ignores_global_off: bool = False
    ignores_zero_current: bool = False  # but answers OK
    only_says_off: bool = False  # after an off it reports OFF, and its ammeter shows the truth

    is_on: bool = False  # the true state of the output
    says_on: bool = False
    went_off_at: float | None = None  # by time.monotonic()
    heard: list[str] = dataclasses.field(default_factory=list)
    settings: dict[str, float] = dataclasses.field(
        default_factory=lambda: {"PV": 0, "PC": 0, "OVP": 36, "UVL": 0}
    )
    is_addressed: bool = False
    remote_mode: str = "LOC"

    @property
    def current_a(self) -> float:
        """The true current."""
        unlimited_a = max(self.settings["PV"] - self.load_v, 0) / self.load_ohm
        return min(unlimited_a, self.settings["PC"]) if self.is_on else 0

    def switch_on_by_hand(self) -> None:
        self.settings.update(PV=25.55, PC=5)
        self.is_on = self.says_on = True

    def switch_off_by_hand(self) -> None:
        if self.is_on:
            self.went_off_at = time.monotonic()
        self.is_on = self.says_on = False

    def stick_on(self) -> None:
        """No command stops its current any more."""
        self.ignores_off = self.ignores_zero_current = True

    def recover(self) -> None:
        """It obeys the next off."""
        self.is_silent = self.ignores_off = self.ignores_zero_current = self.only_says_off = False

    def setpoints_heard(self) -> list[str]:
        """The commands that could change what it delivers, other than off."""
        return [text for text in self.heard if text.split()[0] in SETPOINTS or text == "OUT 1"]

    def take(self, command: str) -> str | None:
        """Gives the reply to a command on its bus, if it has one."""
        name, _, argument = command.partition(" ")
        if name == "ADR":
            self.is_addressed = argument.isdigit() and int(argument) == self.address
        if self.is_addressed or name == "GOUT":
            self.heard.append(command)
        if command == "GOUT 0":  # section 7.9: for every unit, and none replies
            if not self.ignores_global_off:
                self._switch_off()
            return None
        if not self.is_addressed:
            return None
        return self._answer(name[:-1]) if name.endswith("?") else self._obey(name, argument)

    def _switch_off(self) -> None:
        if self.only_says_off:
            self.says_on = False
        elif not self.ignores_off:
            self.switch_off_by_hand()

    def _obey(self, name: str, argument: str) -> str:
        if name in SETPOINTS:
            if not (name == "PC" and float(argument) == 0 and self.ignores_zero_current):
                self.settings[name] = float(argument)
        elif name == "OUT" and argument == "1":
            self.is_on = self.says_on = True
        elif name == "OUT":
            self._switch_off()
        elif name == "RMT":
            self.remote_mode = ("LOC", "REM", "LLO")[int(argument)]
        elif name not in ("ADR", "AST", "FLD", "FENA", "SENA", "CLS"):
            return "C01"
        return "OK"

    def _answer(self, name: str) -> str:
        current_a = self.current_a
        status = STATUS_NO_FAULT
        if self.says_on:
            status |= STATUS_CC if current_a >= self.settings["PC"] else STATUS_CV
        numbers = self.settings | {"MV": self.load_v + current_a * self.load_ohm, "MC": current_a}
        meters = ",".join(f"{key}({numbers[key]:06.3f})" for key in ("MV", "PV", "MC", "PC"))
        replies = {key: f"{value:.3f}" for key, value in numbers.items()} | {
            "IDN": f"LAMBDA,{self.model}",
            "SN": self.serial or "C01",
            "REV": "REV:MOCK",
            "MS": "1",
            "AST": "OFF",
            "RMT": self.remote_mode,
            "OUT": "ON" if self.says_on else "OFF",
            "STT": f"{meters},SR({status:02X}),FR(00)",
        }
        return replies.get(name, "C01")


class Adapter:
    """A USB serial adapter with units on its bus. Its name is a symlink to a pty."""

    def __init__(self, *units: Unit) -> None:
        self.units = units
        self.name: str | None = None
        self._unplugged = threading.Event()
        self._replied_at = 0.0

    def plug_in(self, name: str) -> None:
        """Each time, it is a new pty."""
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self._unplugged.clear()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        os.symlink(os.ttyname(self._theirs), name)
        self.name = name

    def unplug(self) -> None:
        """The units keep their state, as they have their own mains."""
        if self.name is None:
            return
        os.remove(self.name)
        self.name = None
        self._unplugged.set()
        self._thread.join()
        os.close(self._ours)
        os.close(self._theirs)

    def _serve(self) -> None:
        pending = b""
        while not self._unplugged.is_set():
            if select.select([self._ours], [], [], 0.02)[0]:
                *lines, pending = (pending + os.read(self._ours, 4096)).split(b"\r")
                for line in lines:
                    self._deliver(line.decode("ascii", "replace"))

    def _deliver(self, line: str) -> None:
        command = line.partition("$")[0]
        if line != with_checksum(command):
            return
        # A busy computer can only make this longer, so a client that keeps the gap is never missed.
        quiet_s = time.monotonic() - self._replied_at
        listening = [unit for unit in self.units if not unit.is_silent and quiet_s >= unit.gap_s]
        for unit, reply in [(unit, unit.take(command)) for unit in listening]:
            if reply is not None:
                time.sleep(unit.delay_s)
                if command.startswith("ADR") and unit.address_delay_s:
                    time.sleep(unit.address_delay_s)
                    with contextlib.suppress(BlockingIOError):
                        os.read(self._ours, 4096)  # it accepts nothing before its OK
                self._replied_at = time.monotonic()
                with contextlib.suppress(BlockingIOError):
                    os.write(self._ours, f"{with_checksum(reply)}\r".encode())


def genesys(port: str, more: str = "", link_timeout_s: float = 30) -> str:
    """A supply's entry in a station file."""
    times = f"reply_timeout = 0.5, link_timeout = {link_timeout_s}"
    return f'{{ driver = "genesys", port = "./{port}", baud = 19200, {times}, {more} }}'


def lines_of(name: str) -> list[str]:
    """What a hook has appended to a file so far."""
    path = pathlib.Path(name)
    return path.read_text().splitlines() if path.exists() else []


def session_of(channel: str) -> dict[str, typing.Any]:
    """How the channel's last session ended, as far as the log knows."""
    columns = ["id", "outcome", "trip", "reason", "off_s"]
    sql = f"SELECT {', '.join(columns)} FROM sessions WHERE channel = ? ORDER BY id"
    return dict(zip(columns, [[None] * len(columns), *query(sql, channel)][-1]))


def off_results(channel: str) -> list[str]:
    """The result that the log has for each off command, in order."""
    sql = """SELECT result FROM setpoints WHERE session = ? AND name = 'output' AND value = 0
             ORDER BY t_s"""
    return [result for result, in query(sql, session_of(channel)["id"])]


def may_be_live() -> list[str]:
    """The channels of which `status` says so, with or without a controller."""
    result = chargehand("status", "--json", status=None)
    channels: list[Channel] = json.loads(result.stdout) if result.returncode == 0 else []
    return sorted(channel["channel"] for channel in channels if channel.get("may_be_live") is True)


class Rack(contextlib.ExitStack):
    """Adapters and controllers. At its end they are gone, and so are the guardians."""

    STATION = ["--station", "rack.lua"]
    RUN = ["run", "--pack", "pack.lua", "--no-check", *STATION]

    def __init__(self) -> None:
        super().__init__()
        self.adapters: dict[str, Adapter] = {}  # by the name that each had first
        self.printed: list[pathlib.Path] = []
        write("pack.lua", PACK % "")
        write("steady.lua", STEADY)

    def plug_in(self, name: str, *units: Unit) -> Adapter:
        adapter = Adapter(*units)
        adapter.plug_in(name)
        self.callback(adapter.unplug)
        self.adapters.setdefault(name, adapter)
        return adapter

    def units(self, names: str) -> list[Unit]:
        """For each letter, a unit on a port, and a channel, of that name."""
        units = [Unit(f"SN-{name}") for name in names]
        for name, unit in zip(names, units):
            self.plug_in(name, unit)
        self.write_station({name: genesys(name) for name in names})
        return units

    def write_station(self, supplies: dict[str, str], keys: str = "", channels: str = "") -> None:
        """By default each supply has a channel of its name, with the sensor file NAME.celsius."""
        if not channels:
            for name in supplies:
                write(f"{name}.celsius", "25")
            sensors = [f'{x} = {{ file = "{x}.celsius", stale_after = 60 }}' for x in supplies]
            keys = f"sensors = {{ {', '.join(sensors)} }}, {keys}"
            channels = "".join(f'{x} = {{ supply = "{x}", temperature = "{x}" }},'
                               for x in supplies)
        entries = ", ".join(f"{name} = {entry}" for name, entry in supplies.items())
        sections = f"supplies = {{ {entries} }}, channels = {{ {channels} }}, {keys}"
        write("rack.lua", f"return {{ {sections} }}")

    def overheat(self, channel: str) -> None:
        write(f"{channel}.celsius", "70")

    def launch(self, *arguments: str) -> typing.Any:
        """Gives a Controller. What it has printed is shown when the test fails."""
        self.printed.append(pathlib.Path(f"printed-{len(self.printed)}"))
        with self.printed[-1].open("w") as printed:
            controller = Controller(*arguments, stdout=printed, stderr=printed)
        self.callback(self._clear_away, controller, self.printed[-1])
        return controller

    def serve(self) -> typing.Any:
        """Gives the Controller once it answers. Its HTTP server is then at `http_port`."""
        controller = self.launch("serve", "--listen", "127.0.0.1:0", *self.STATION)
        pattern, printed = r"http://127\.0\.0\.1:(\d+)", self.printed[-1]
        found = controller.wait_until(lambda: re.search(pattern, printed.read_text()))
        self.http_port = int(found[1])
        controller.wait_until(lambda: chargehand("status", status=None).returncode == 0)
        return controller

    def charge(self, how: str, channels: str) -> list[typing.Any]:
        """Under one `serve`, or a `run` each. Gives those once the log has a current for each."""
        if how == "serve":
            controllers = [self.serve()]
            for name in channels:
                start(name)
        else:
            controllers = [self.launch(*self.RUN, "--channel", name) for name in channels]
        sql = """SELECT DISTINCT channel FROM readings JOIN sessions ON session = id
                 WHERE current_a > 4.9 AND outcome IS NULL"""
        controllers[0].wait_until(lambda: {(name,) for name in channels} <= set(query(sql)))
        return controllers

    def kill(self, controller: typing.Any) -> int:
        """Gives the pid of the guardian that takes over."""
        guardian: int = controller.wait_until(controller.guardian)
        controller.kill()
        controller.wait()
        return guardian

    def kill_with_guardian(self, controller: typing.Any) -> None:
        """Neither gets the time to notice the other's death."""
        guardian = controller.wait_until(controller.guardian)
        os.kill(guardian, signal.SIGSTOP)
        controller.kill()
        os.kill(guardian, signal.SIGKILL)
        controller.wait()
        wait_until(lambda: not status_of(guardian))

    @staticmethod
    def _clear_away(controller: typing.Any, printed: pathlib.Path) -> None:
        controller.clear_away()
        wait_until(lambda: not any(status_of(pid) for pid in controller.guardians))
        print(f"{printed}:\n{printed.read_text()}")
