"""A served station and an HTTP client, for the tests of the API and the dashboard."""

import contextlib
import http.client
import json
import pathlib
import re
import subprocess
import time
import typing

from conftest import PROGRAM, wait_until
from logged import HOSTILE, lua_text

ODD_ID = HOSTILE.replace("\x1b", "").replace("\x9b", "") + "\\"
PACK = """return {{
  id = "{id}", chemistry = "lfp", series = 4, capacity = "20 Ah", max_current = "10 A", {more}
}}"""
PATIENT = 'reply_timeout = "5 s", link_timeout = "30 s"'
SUPPLY = f'driver = "genesys", port = "sim", model = "GENH30-25", {PATIENT}'
# With the first alone, 0 A would end the current, and so confirm off.
STUCK_ON = ["stuck-on@0+1h", "replies-lost@5+1h"]
FILES = {
    "station.lua": f"""return {{
  packs = "packs", profiles = "profiles",
  supplies = {{ one = {{ {SUPPLY} }}, two = {{ {SUPPLY} }} }},
  sensors = {{ probe = {{ file = "probe", stale_after = "120 s" }} }},
  channels = {{
    bay1 = {{ supply = "one", temperature = "probe" }},
    cart = {{ supply = "two", can = "sim" }},
  }},
}}""",
    "probe": "25",
    "packs/small.lua": PACK.format(id="SN-001", more='profile = "../profiles/hold.lua"'),
    "packs/odd.lua": PACK.format(id=lua_text(ODD_ID), more=""),
    "packs/rack.lua": PACK.format(
        id="rack", more='bms = { protocol = "pylontech", max_age = "120 s" }'
    ),
    "packs/lfev-3.lua": PACK.format(id="lfev-3", more="sim = { soc = 95 }"),
    "packs/broken.lua": "return {",
    "outside.lua": PACK.format(id="outside", more=""),
    "profiles/hold.lua": """-- Holds a current.
local p = params { rate = { "2 A", "The current" }, time = "5 min" }
cc { current = p.rate, till = { time = p.time } }
""",
    "profiles/steps.txt": "Charge at 1 A for 1 second\n",
}


class Answer(typing.NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self) -> typing.Any:
        return json.loads(self.text)


def write_files() -> None:
    for name, text in FILES.items():
        pathlib.Path(name).parent.mkdir(exist_ok=True)
        pathlib.Path(name).write_text(text, encoding="utf-8")


class Served:
    """`chargehand serve` on the files above, once it is listening."""

    def __init__(self, *options: str, listen: str = "127.0.0.1:0") -> None:
        write_files()
        self.is_stuck_on = False  # and so would not end at SIGTERM
        self.printed = pathlib.Path(f"serve-{time.monotonic_ns()}.txt")
        with self.printed.open("w") as printed:
            command = [str(PROGRAM), "serve", "--station", "station.lua", "--listen", listen]
            self.process = subprocess.Popen(
                [*command, *options], stdin=subprocess.DEVNULL, stdout=printed, stderr=printed
            )
        self.port = int(wait_until(self.announcement)[1])
        self.url = f"http://127.0.0.1:{self.port}"
        self.token = pathlib.Path("log.db.token").read_text().strip()

    def announcement(self) -> re.Match[str] | None:
        assert self.process.poll() is None, self.printed.read_text()
        return re.search(r"dashboard is at http://.*:(\d+)/\n", self.printed.read_text())

    def __enter__(self) -> "Served":
        return self

    def __exit__(self, *_: object) -> None:
        if self.is_stuck_on:
            self.kill()
        if self.process.returncode is None:
            self.process.terminate()
            assert self.process.wait(timeout=120) == 0, self.printed.read_text()

    def connect(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)

    def ask(self, method: str, path: str, body: typing.Any = None, **headers: str | None) -> Answer:
        """`path` is below /api/v1/ unless it starts with a slash. None leaves a header out."""
        headers.setdefault("Authorization", f"Bearer {self.token}")
        with contextlib.closing(self.connect()) as connection:
            connection.request(
                method,
                path if path.startswith("/") else f"/api/v1/{path}",
                json.dumps(body) if isinstance(body, dict) else body,
                {name: value for name, value in headers.items() if value is not None},
            )
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())

    def get(self, path: str) -> typing.Any:
        answer = self.ask("GET", path)
        assert answer.status == 200, answer.text
        return answer.json

    def post(self, path: str, **body: typing.Any) -> typing.Any:
        answer = self.ask("POST", path, body)
        assert answer.status == 200 and answer.json["accepted"], answer.text
        return answer.json

    def channel_when(self, name: str, condition: typing.Callable[..., object]) -> typing.Any:
        return wait_until(lambda: condition(channel := self.get(f"channels/{name}")) and channel)

    def leave_stuck_on(self, name: str = "bay1") -> None:
        """Stops a charge whose supply can never be confirmed off."""
        self.is_stuck_on = True
        self.charge(name, faults=STUCK_ON, no_check=True)
        self.channel_when(name, lambda now: (now["reading_age_s"] or 0) > 2)
        self.post(f"channels/{name}/stop")
        self.channel_when(name, lambda now: now["may_be_live"])

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def charge(self, name: str = "bay1", **order: typing.Any) -> typing.Any:
        """Starts one, and gives the channel once current flows and the log has the session."""
        self.post(f"channels/{name}/start", **{"pack": "small", "profile": "hold", **order})
        return self.channel_when(name, lambda now: now["session"] and (now["current_a"] or 0) > 0.5)
