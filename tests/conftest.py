"""What every test of the real program shares."""

import contextlib
import json
import os
import pathlib
import re
import signal
import sqlite3
import subprocess
import time

import pytest

ROOT = pathlib.Path(__file__).resolve().parent.parent
PROGRAM = pathlib.Path(os.environ.get("CHARGEHAND", ROOT / "build" / "chargehand")).resolve()


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, and its default log is log.db there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CHARGEHAND_DB", str(tmp_path / "log.db"))


def chargehand(*arguments, status=0, **options):
    """Runs the program to its end, and checks its exit code unless `status` is None."""
    result = subprocess.run(
        [PROGRAM, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    assert status is None or result.returncode == status, result.stderr + result.stdout
    return result


def wait_until(condition, patience_s=60):
    """Gives the first true value of `condition()`."""
    deadline = time.monotonic() + patience_s
    while True:
        spent = time.process_time()
        if value := condition():
            return value
        assert time.monotonic() < deadline, "gave up waiting"
        # Most of the processor is left to what is being waited for.
        time.sleep(min(0.02 + 4 * (time.process_time() - spent), 0.5))


def status_of(pid):
    """The fields of /proc/PID/stat after the name, or None once the process has ended."""
    try:
        fields = pathlib.Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if fields[0] == "Z" else fields


def child_of(parent, name, argument):
    """The pid of its child that has taken this name, and was started with this argument."""
    for folder in pathlib.Path("/proc").glob("[0-9]*"):
        status = status_of(folder.name)
        if not status or int(status[1]) != parent.pid:
            continue
        with contextlib.suppress(OSError):
            named = (folder / "comm").read_text() == name + "\n"
            if named and argument in (folder / "cmdline").read_text():
                return int(folder.name)
    return None


def query(sql, *values):
    """Rows of the test's log. There are none before the log has been made."""
    if not os.path.exists("log.db"):
        return []
    with contextlib.closing(sqlite3.connect("log.db", timeout=60)) as log:
        is_made = log.execute("PRAGMA user_version").fetchone() != (0,)
        return log.execute(sql, values).fetchall() if is_made else []


class Emulator(subprocess.Popen):
    """`chargehand emulate`, once it is listening at `place`."""

    def __init__(self, model, port, *options, stderr=subprocess.PIPE):
        command = [PROGRAM, "emulate", model, "--port", port, *map(str, options)]
        pipe = subprocess.PIPE
        super().__init__(command, stdin=pipe, stdout=pipe, stderr=stderr, text=True)
        ready = self.stdout.readline()
        assert " is listening on " in ready, self.communicate()
        self.place = ready.split()[-1]

    def inject(self, fault):
        """Gives the emulator's answer, unless that goes to a file."""
        print(fault, file=self.stdin, flush=True)
        return self.stderr and self.stderr.readline()

    def end(self, how=signal.SIGTERM):
        """Gives what it has printed, on standard output and on standard error."""
        self.send_signal(how)
        printed = self.communicate(timeout=60)
        assert self.returncode == 0, printed
        return printed

    def totals(self):
        """Ends one that was started with --json."""
        return json.loads(self.end()[0])


@pytest.fixture
def emulate():
    """Starts emulators, which end with the test."""
    with contextlib.ExitStack() as stack:

        def start(model, port, *options, **streams):
            emulator = Emulator(model, port, *options, **streams)
            stack.callback(lambda: emulator.poll() is None and emulator.end())
            return emulator

        yield start


@pytest.fixture
def rack():
    """Mock supplies on ptys that can be unplugged, and the controllers on them."""
    from mock_genesys import Rack  # which needs this module

    with Rack() as rack:
        yield rack


class Controller(subprocess.Popen):
    """`chargehand run`, as a shell starts a job. By default its messages go to a file."""

    def __init__(self, *arguments, **options):
        with open("messages", "w") as messages:
            usual = dict(stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=messages)
            command = ["env", "--default-signal", PROGRAM, *map(str, arguments)]
            super().__init__(command, **usual | dict(process_group=0) | options)
        self.guardians = set()

    @property
    def messages(self):
        return pathlib.Path("messages").read_text()

    def wait_until(self, condition):
        """Fails at once if the program ends first."""

        def holds():
            has_ended = self.poll() is not None
            value = condition()
            assert value or not has_ended, self.messages
            return value

        return wait_until(holds)

    def wait_for_current(self):
        """Returns once the log has a new reading of a current."""
        sql = "SELECT t_s FROM readings WHERE current_a > 0.9"
        before = len(query(sql))
        self.wait_until(lambda: len(query(sql)) > before)

    def guardian(self):
        """The pid of its present guardian, or None."""
        pid = child_of(self, "ch-guardian", "guardian")
        self.guardians.add(pid)
        return pid

    def result(self, status):
        """Waits for its end, and gives what it printed for --json."""
        printed = self.communicate(timeout=120)[0]
        assert self.returncode == status, self.messages
        return json.loads(printed)

    def clear_away(self):
        """A guardian would go on trying for ever, once its emulator has gone."""
        if self.poll() is None:
            self.guardian()
        self.kill()
        self.wait()
        for pid in self.guardians:
            with contextlib.suppress(OSError):
                if pathlib.Path(f"/proc/{pid}/cwd").samefile("."):
                    os.kill(pid, signal.SIGKILL)


class Bench:
    """The files, the emulator and the controller of a charge in real time."""

    # So small that it fills in seconds.
    PACK = """return {
      chemistry = "lfp", series = 7, capacity = "0.5 Ah", max_current = "10 A",
      charge_voltage = "25.2 V", sim = { soc = %s },
    }"""
    STEADY = 'cc { current = 1, till = { time = "5 min" } }'
    GENESYS = 'driver = "genesys", baud = 19200'
    # An emulator on a busy machine can be slow to answer.
    PATIENT = 'reply_timeout = "5 s", link_timeout = "30 s"'
    RUN = ["run", "profile.lua", "--pack", "pack.lua", "--station", "station.lua"]

    def __init__(self, emulate, stack):
        self.emulate, self.stack = emulate, stack
        self.write_pack(soc=20)
        self.write_profile(self.STEADY)
        self.write_station()

    def write_pack(self, soc):
        pathlib.Path("pack.lua").write_text(self.PACK % soc)

    def write_profile(self, text):
        pathlib.Path("profile.lua").write_text(text)

    def write_station(self, supply=GENESYS, port="./psu", times=PATIENT, sections="", channel=""):
        """The supply is on line 2."""
        pathlib.Path("station.lua").write_text(
            f"""return {{
              supplies = {{ psu = {{ {supply}, port = "{port}", {times} }} }},
              channels = {{ bay1 = {{ supply = "psu", {channel} }} }}, {sections}
            }}"""
        )

    def serve(self, *options, model="GENH30-25", port="./psu"):
        """An emulator with the pack on it, which traces to a file."""
        if model == "GENH30-25":
            options += ("--baud", 19200)
        with open("trace", "w") as trace:
            options += ("--pack", "pack.lua", "--json", "--trace")
            return self.emulate(model, port, *options, stderr=trace)

    def requests(self):
        """The commands that a Genesys has been sent so far, without their checksums."""
        sent = re.findall(r' > "(.*)"', pathlib.Path("trace").read_text())
        return re.findall(r"(.*?)\$..\\r", "".join(sent))

    def start(self, *arguments, **options):
        controller = Controller(*self.RUN, *arguments, **options)
        self.stack.callback(controller.clear_away)
        return controller

    def charging(self, **options):
        """A controller with --json, once current flows."""
        controller = self.start("--json", "--no-check", **options)
        controller.wait_for_current()
        return controller


@pytest.fixture
def bench(emulate):
    with contextlib.ExitStack() as stack:
        yield Bench(emulate, stack)


@pytest.fixture
def serving():
    """Starts `chargehand serve` on a free port, and gives its Controller once it answers."""
    with contextlib.ExitStack() as stack:

        def start(*options):
            station = Controller("serve", "--listen", "127.0.0.1:0", *options)
            stack.callback(station.clear_away)
            station.wait_until(lambda: "http://" in station.messages)
            station.wait_until(lambda: chargehand("status", status=None).returncode == 0)
            return station

        yield start


@pytest.fixture
def in_background():
    """Starts any command, which ends with the test."""
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            process = stack.enter_context(subprocess.Popen([PROGRAM, *map(str, arguments)]))
            stack.callback(process.kill)
            return process

        yield start
