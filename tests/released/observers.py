"""Observes a build's public interface, for record.py and test_released.py.

Each observer runs in a copy of a release's folder, and gives facts: short texts, by topic. A later
build keeps the promises if it gives every fact in that release's expected.json. It may give more.
"""

import collections
import contextlib
import csv
import hashlib
import io
import json
import os
import pathlib
import re
import shlex
import shutil
import socket
import subprocess
import sys
import typing

from conftest import Controller, Emulator, chargehand, query, wait_until
from served import Served
from station import until

Facts = collections.defaultdict[str, set[str]]
Observer = typing.Callable[[Facts], None]

EXPORTED = ["readings", "steps", "setpoints", "signals", "events", "measurements"]
TABLES = ["sessions", *EXPORTED, "limits", "supplies", "sources", "notes"]
PRIVATE_COLUMNS = {"trusted_voltage_v", "simulated_soc", "terms"}
CHEMISTRIES = "lfp nmc nca lco lto lead-acid agm gel nimh LiFePO4 Li-NMC Pb".split()
JSON_TYPES = {
    dict: "object", list: "array", str: "string", bool: "boolean", int: "number", float: "number"
}
END_KEYS = ["outcome", "reason", "trip", "resumable", "latch"]
SIMULATE = "--sim --station station.lua --no-check"


def shape(value: typing.Any, path: str = "$") -> set[str]:
    """Each key's path, and its type. A null has none, so it may get a value in a later release."""
    found = {path} if value is None else {path, f"{path}:{JSON_TYPES[type(value)]}"}
    if isinstance(value, dict):
        found.update(*(shape(item, f"{path}.{key}") for key, item in value.items()))
    elif isinstance(value, list):
        found.update(*(shape(item, f"{path}[]") for item in value))
    return found


def digest(values: typing.Sequence[object]) -> str:
    return f"{len(values)} rows {hashlib.sha256(json.dumps(values).encode()).hexdigest()[:12]}"


def read(name: str) -> str:
    return pathlib.Path(name).read_text()


def run_section(facts: Facts, section: str) -> None:
    """Runs one section of commands.txt."""
    lines = read("commands.txt").split(f"[{section}]\n")[1].split("\n\n")[0]
    for line in lines.splitlines():
        words = shlex.split(line)
        result = chargehand(*words, status=None)
        print(f"$ chargehand {line}\n{result.stderr}", file=sys.stderr)
        facts[line].add(f"exit {result.returncode}")
        if "--json" not in words or not result.stdout:
            continue
        printed = json.loads(result.stdout)
        topic = " ".join(words[:3] if words[0] == "supply" else words[:1])
        facts[f"JSON of {topic}"] |= shape(printed)
        if words[0] in ("run", "check"):
            facts[line] |= {f"{key} {printed[key]}" for key in ("outcome", "trip", "verdict")}
            facts[line] |= {"step {number} {kind} {ended_by}".format(**s) for s in printed["steps"]}
        elif words[0] in ("sessions", "history"):
            facts[line].add(", ".join("{id} {outcome}".format(**one) for one in printed))
        elif words[0] == "bms":
            facts[line] |= {f"{role} {value:g}" for role, value in printed.items()}


def names(facts: Facts) -> None:
    for command in re.findall(r"^  ([a-z-]+)  ", chargehand("--help").stdout, re.M):
        options = re.findall(r"^  (-.*?)(?:  |$)", chargehand(command, "--help").stdout, re.M)
        facts["commands"].add(command)
        facts[f"flags of {command}"] |= set(re.findall(r"(?<!\S)--?[a-z-]+", " ".join(options)))
    for profile in json.loads(chargehand("profiles", "--json").stdout):
        facts[f"parameters of {profile['name']}"] |= {one["name"] for one in profile["parameters"]}
    facts["models"] |= set(re.findall(r"^\S+", chargehand("emulate", "--list").stdout, re.M))
    chargehand("--version")


def profiles(facts: Facts) -> None:
    run_section(facts, "profiles")
    for name in CHEMISTRIES:
        pack = f'return {{ chemistry = "{name}", series = 4, capacity = 2, max_current = 1 }}'
        pathlib.Path("pack.lua").write_text(pack)
        result = chargehand("check", "profiles/rest.txt", "--pack", "pack.lua", status=None)
        if result.returncode == 0:
            facts["chemistries"].add(name)


def stock(facts: Facts) -> None:
    run_section(facts, "stock")


def faults(facts: Facts) -> None:
    check = "check --pack packs/module.lua --station station.lua --channel bay1 --set time=80"
    for fault in re.findall(r"^\S+", chargehand("check", "--fault", "list").stdout, re.M):
        result = chargehand(*check.split(), "--fault", f"{fault}@20s", "--json", status=None)
        facts["faults"].add(fault)
        facts["trip codes"] |= {json.loads(result.stdout)["trip"]} - {None}


def exports(facts: Facts, sessions: list[int], when: str) -> None:
    """A column keeps its position too, so new ones go at the end."""
    for options in [*(f"--table {table}" for table in EXPORTED), "--format bdf"]:
        columns: dict[str, list[str]] = collections.defaultdict(list)
        for session in sessions:
            text = chargehand("export", session, *options.split()).stdout
            header, *rows = csv.reader(io.StringIO(text))
            for position, name in enumerate(header):
                columns[f"{position + 1} {name}"] += [row[position] for row in rows]
        facts[f"export {options}, {when}"] |= {f"{c}: {digest(v)}" for c, v in columns.items()}


def log(facts: Facts) -> None:
    """Reads the log as it is, and again after a new session, whose command upgrades it."""
    before = pathlib.Path("log.db").read_bytes()
    sessions = sorted(one["id"] for one in json.loads(chargehand("sessions", "--json").stdout))
    exports(facts, sessions, "as released")
    assert pathlib.Path("log.db").read_bytes() == before, "a reader changed the log"
    chargehand(*"run --pack packs/module.lua --set time=1 --sim --speed max".split())
    exports(facts, sessions, "after a write")
    assert query("PRAGMA integrity_check") == [("ok",)]
    for table in TABLES:
        columns = {name for (name,) in query("SELECT name FROM pragma_table_info(?)", table)}
        # These tie each value to its row, in whatever order the rows are stored.
        key = ["id"] if table == "sessions" else ["session"]
        key += {"steps": ["number"], "limits": ["name"], "sources": ["role"]}.get(table, [])
        key += ["t_s"] if table in EXPORTED and table != "steps" else []
        for column in columns - PRIVATE_COLUMNS:
            sql = f'SELECT {", ".join(key)}, "{column}" FROM {table} WHERE {key[0]} <= ?'
            rows = sorted(map(repr, query(sql, sessions[-1])))
            facts[f"table {table}"].add(f"{column}: {digest(rows)}")


def new_log(facts: Facts) -> None:
    """The names that a new session is logged under."""
    os.remove("log.db")
    run = f"run profiles/api.lua --pack packs/module.lua --channel bay1 {SIMULATE} --speed max"
    chargehand(*run.split(), "--fault", "interlock-open@2min", status=3)
    for table in TABLES:
        columns = {name for (name,) in query("SELECT name FROM pragma_table_info(?)", table)}
        facts[f"columns of {table}"] |= columns - PRIVATE_COLUMNS
    for place in "readings.mode setpoints.name signals.name limits.name sources.role".split():
        values = query(f"SELECT DISTINCT {place} FROM {place.split('.')[0]}")
        facts[f"values of {place}"] |= {value for (value,) in values if value}


def review(facts: Facts) -> None:
    run_section(facts, "review")


def resume(facts: Facts) -> None:
    run_section(facts, "resume")


def service(facts: Facts) -> None:
    probe = ["probe", "./psu", "--json"]
    emulator = Emulator("GENH30-25", "./psu", "--json")
    try:
        # `probe` gives a unit little time to answer, which an emulator on a busy machine may miss.
        found = wait_until(lambda: json.loads(chargehand(*probe, status=None).stdout))
        facts["JSON of probe"] |= shape(found)
        run_section(facts, "service")
    finally:
        facts["JSON of emulate"] |= shape(emulator.totals())


class Station(Served):
    """`serve --sim` on served.lua, with a broker and a subscriber of its own on loopback."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        def start(output: str, command: str) -> None:
            with open(output, "w") as out:
                process = subprocess.Popen(command.split(), stdout=out, stderr=out)
            stack.enter_context(process)
            stack.callback(process.kill)

        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        settings = f"user root\nlistener {port} 127.0.0.1\nallow_anonymous true\nlog_type all\n"
        pathlib.Path("broker.conf").write_text(settings)
        start("broker.txt", "/usr/sbin/mosquitto -c broker.conf")
        wait_until(lambda: " running" in read("broker.txt"))
        start("received", f"mosquitto_sub -h 127.0.0.1 -p {port} -q 1 -v -t #")
        wait_until(lambda: "SUBACK" in read("broker.txt"))
        pathlib.Path("own.lua").write_text(read("served.lua").replace("port = 0", f"port = {port}"))
        serve = "serve --station own.lua --db log.db --sim --listen 127.0.0.1:0"
        # So that `on_end` inherits none of the variables that it should be given.
        self.process = Controller(*serve.split(), env={
            name: value for name, value in os.environ.items() if not name.startswith("CHARGEHAND_")
        })
        stack.callback(self.process.wait)
        stack.callback(self.process.kill)
        self.printed = pathlib.Path("messages")
        self.port = int(wait_until(self.announcement)[1])
        self.token = read("log.db.token").strip()
        wait_until(lambda: chargehand("status", status=None).returncode == 0)

    def published(self) -> list[list[str]]:
        """Each message so far, as its topic and its payload."""
        return [line.split(" ", 1) for line in read("received").split("\n")[:-1]]


def station(facts: Facts) -> None:
    """A charge is paused, stopped and resumed. The next has an emergency stop; the last trips."""

    def ask(request: str, body: typing.Any = None, **headers: str | None) -> None:
        method, path = request.split()[:2]
        answer = served.ask(method, path, body, **headers)
        facts[request] |= {f"status {answer.status}", answer.headers.get_content_type()}
        if answer.headers.get_content_type() == "application/json":
            facts[request] |= shape(answer.json)
            if answer.status != 200:
                facts[request].add(f"refusal {answer.json['refusal']}")

    def command(line: str) -> None:
        facts[line] |= shape(json.loads(chargehand(*line.split(), "--json").stdout))

    def published(leaf: str, condition: typing.Callable[[typing.Any], object]) -> typing.Any:
        """Waits for a message that meets the condition."""
        return wait_until(lambda: [
            now for topic, text in served.published()
            if topic == f"lab-sim/{leaf}" and condition(now := json.loads(text))
        ])[-1]

    def is_charging(now: typing.Any) -> bool:
        return all(now[key] for key in "session current_a charge_ah bms progress".split())

    with contextlib.ExitStack() as stack:
        served = Station(stack)
        ask("POST channels/bay1/check", {"pack": "module", "parameters": {"time": "5 s"}})
        ask("POST channels/bay1/start", {"pack": "rack", "profile": "hold", "parameters": {
            "rate": "0.1 A", "time": "10 min"}})
        until("dock", lambda now: now["plugged"] and now["voltage_v"] is not None)
        facts["MQTT channel"] |= shape(published("channels/bay1/state", is_charging))
        for path in "station channels channels/bay1 packs packs/module profiles sessions".split():
            ask(f"GET {path}")
        for path in "", "/curves", "/export", "/export?format=json&table=steps", "/report":
            ask(f"GET sessions/1{path}")
        ask("GET sessions/1,4/report?format=json")
        ask("GET sessions?pack=plain&channel=bay2&outcome=stopped&since=2020-01-01&limit=1")
        ask("GET sessions?before=2999-01-01")
        ask("GET /")
        ask("GET channels/missing")
        ask("GET estop")
        ask("POST channels/bay1/start (busy)", {"pack": "module"})
        ask("POST channels/dock/start (not JSON)", "{")
        ask("POST reset (no token)", Authorization=None)
        command("status --channel bay1")
        with contextlib.closing(served.connect()) as connection:
            connection.request("GET", "/api/v1/events")
            lines = (line.decode().strip() for line in connection.getresponse())
            facts["GET events"].add(next(line for line in lines if line.startswith("event:")))
            facts["GET events"] |= shape(json.loads(next(lines).removeprefix("data:")))
        samples = re.findall(r"^(\w+)(\{.*\})? ", served.ask("GET", "/metrics").text, re.M)
        for name, labels in samples:
            facts["metrics"] |= {name, *(f"{name}:{n}" for n in re.findall(r'(\w+)="', labels))}
            facts["states"] |= set(re.findall(r'\bstate="(\w+)"', labels))
        for verb, state in ("pause", "paused"), ("resume", "running"), ("stop", "idle"):
            ask(f"POST channels/bay1/{verb}")
            until("bay1", lambda now: now["state"] == state)
        for verb, state in ("resume", "running"), ("pause", "paused"), ("stop", "idle"):
            command(f"{verb} --channel bay1")
            until("bay1", lambda now: now["state"] == state)
        command("start --pack packs/module.lua --channel bay1 --set rate=1 --no-check")
        command("estop")
        ask("POST estop")
        facts["MQTT station"] |= shape(published("state", lambda now: now["estop"]))
        facts["GET station"] |= shape(served.get("station")["estop"], "$.estop")
        wait_until(lambda: served.ask("POST", "reset").status == 200)
        ask("POST reset")
        ask("POST channels/bay1/reset")
        until("bay1", lambda now: now["state"] == "idle")
        served.post("channels/bay1/start", pack="module", no_check=True, faults=["too-hot@4s"])
        ended = until("bay1", lambda now: now["trip"] == "too-hot" and now["state"] == "latched")
        facts["status after a trip"] |= shape({key: ended[key] for key in END_KEYS})
        wait_until(lambda: os.path.exists("ended-tripped"))
        facts["on_end"] |= set(re.findall(r"^CHARGEHAND_\w+", read("ended-tripped"), re.M))
        facts["on_end"] |= set(re.findall(r"^\w+_(?:OUTCOME|TRIP|CHANNEL|PACK|SIMULATED)=.*",
                                          read("ended-tripped"), re.M))
        session = published("channels/bay1/session", lambda now: now["trip"] == "too-hot")
        facts["MQTT session"] |= shape(session)
        event = published("channels/bay1/event", lambda now: now["kind"] == "trip")
        facts["MQTT event"] |= shape(event)
        served.process.terminate()
        facts["serve"].add(f"exit {served.process.wait(timeout=120)}")
        wait_until(lambda: ["lab-sim/status", "offline"] in served.published())
        for topic, text in served.published():
            facts["topics"].add(f"{topic} {text}" if topic.endswith("/status") else topic)


def latches(facts: Facts) -> None:
    """Each of the release's latch files holds, with its code, until a reset."""
    os.mkdir("log.db.control", 0o700)
    for latch in sorted(pathlib.Path("latches").iterdir()):
        shutil.copy(latch, "log.db.control")
        found = facts[latch.name]
        if latch.name == "estop.latch":
            run = "run --pack packs/module.lua --set time=1 --sim --speed max"
            found.add(f"run exits {chargehand(*run.split(), status=None).returncode}")
        with contextlib.ExitStack() as stack:
            served = Station(stack)
            for channel in served.get("channels"):
                if held := channel["latch"]:
                    found.add(f"{channel['channel']} {held['code']} {held['latched_at']}")
            start = served.ask("POST", "channels/bay1/start", {"pack": "module"})
            found.add(f"start gives {start.status}")
            wait_until(lambda: chargehand("reset", status=None).returncode == 0)
            until("bay1", lambda now: now["state"] == "idle")


OBSERVERS: list[Observer] = [
    names, profiles, stock, faults, log, new_log, review, resume, service, station, latches
]


def observe(observer: Observer, release: pathlib.Path) -> Facts:
    """Copies the release into the working folder, which must be empty, and observes there."""
    shutil.copytree(release, ".", dirs_exist_ok=True)
    facts: Facts = collections.defaultdict(set)
    observer(facts)
    return facts
