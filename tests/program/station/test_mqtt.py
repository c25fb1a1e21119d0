"""`serve` with a real Mosquitto on loopback, and Mosquitto's own subscriber."""

import contextlib
import json
import pathlib
import signal
import socket
import subprocess

import pytest
from conftest import chargehand, query, wait_until
from logged import HOSTILE, lua_text
from served import STUCK_ON
from station import until

PACK = f"""return {{
  id = "{lua_text(HOSTILE[:30])}/#", chemistry = "lfp", series = 7, capacity = 10, max_current = 10,
}}"""
CHATTY = """for number = 1, 3000 do
  log("note " .. number)
  cc { current = 1, till = { time = 0.1 } }
end"""
CHARGE = ["profile.lua", "--pack", "pack.lua"]
SERVE = ["--station", "station.lua"]
PASSWORD = "correct horse"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Broker:
    """It has a listener for the station, and an open one for a subscriber that misses nothing."""

    def __init__(self, stack):
        self.stack, self.port, self.open_port = stack, free_port(), free_port()
        self.process = self.subscriber = None
        self.options = "allow_anonymous true"
        stack.callback(self.stop)

    def start(self):
        pathlib.Path("mosquitto.conf").write_text(
            f"user root\nper_listener_settings true\npersistence true\nmax_queued_messages 0\n"
            f"listener {self.port} 127.0.0.1\n{self.options}\n"
            f"listener {self.open_port} 127.0.0.1\nallow_anonymous true\n"
        )
        with open("broker.txt", "w") as out:
            command = ["/usr/sbin/mosquitto", "-c", "mosquitto.conf"]
            self.process = subprocess.Popen(command, stderr=out)
        wait_until(lambda: " running" in pathlib.Path("broker.txt").read_text())
        lasting = ["-c", "-i", "watcher"]
        if not pathlib.Path("received").exists():
            subprocess.run(self.subscribe("#", *lasting, "-E"), check=True, timeout=60)
        with open("received", "a") as out:
            self.subscriber = subprocess.Popen(self.subscribe("#", *lasting), stdout=out)

    def stop(self):
        for process in filter(None, [self.process, self.subscriber]):
            process.send_signal(signal.SIGCONT)
            process.terminate()
            process.wait(timeout=60)
        self.process = self.subscriber = None

    def subscribe(self, topic, *options):
        place = ["-h", "127.0.0.1", "-p", str(self.open_port)]
        return ["mosquitto_sub", *place, "-q", "1", "-v", "-t", topic, *options]

    def retained(self, topic):
        """What a newcomer is told."""
        command = self.subscribe(topic, "--retained-only", "-C", "1")
        return subprocess.check_output(command, text=True, timeout=60).split(" ", 1)[1].strip()

    def received(self, topic):
        lines = pathlib.Path("received").read_bytes().split(b"\n")[:-1]
        pairs = [line.decode().split(" ", 1) for line in lines]
        return [payload for name, payload in pairs if name == topic]

    def news(self, leaf, channel="bay1"):
        """Less its repeats."""
        messages = map(json.loads, self.received(f"lab/channels/{channel}/{leaf}"))
        return list({message["message_id"]: message for message in messages}.values())

    def wait_for_status(self, status, prefix="lab"):
        wait_until(lambda: self.received(f"{prefix}/status")[-1:] == [status])


@pytest.fixture
def broker():
    with contextlib.ExitStack() as stack:
        yield Broker(stack)


def write_files(broker, keys="", profile=CHATTY):
    pathlib.Path("pack.lua").write_text(PACK)
    pathlib.Path("profile.lua").write_text(profile)
    pathlib.Path("station.lua").write_text(
        f"""return {{
          supplies = {{ psu = {{
            driver = "genesys", port = "sim", model = "GENH30-25", link_timeout = 30,
          }} }},
          channels = {{ bay1 = {{ supply = "psu" }} }},
          mqtt = {{ host = "127.0.0.1", port = {broker.port}, prefix = "lab", {keys} }},
        }}"""
    )


def wait_for_more_events():
    before = len(query("SELECT 1 FROM events"))
    wait_until(lambda: len(query("SELECT 1 FROM events")) > before + 3)


def assert_all_arrives(broker, first_session=1):
    """Every event and every session, in the log's order."""
    sessions = json.loads(chargehand("sessions", "--json").stdout)[::-1][first_session - 1:]
    sql = "SELECT session, kind, message FROM events WHERE session >= ? ORDER BY rowid"
    events = query(sql, first_session)
    wait_until(lambda: len(broker.news("session")) >= len(sessions))
    wait_until(lambda: len(broker.news("event")) >= len(events))
    assert [(one["session"], one["kind"], one["message"]) for one in broker.news("event")] == events
    names = ["id", "pack", "outcome", "reason", "ended_at"]
    for sent, logged in zip(broker.news("session"), sessions, strict=True):
        assert [sent[name] for name in names] == [logged[name] for name in names]


def test_no_event_is_lost_when_the_broker_restarts_in_a_charge(broker, serving):
    write_files(broker)
    broker.start()
    station = serving(*SERVE)
    chargehand("start", *CHARGE, "--no-check")
    wait_until(lambda: len(broker.news("event")) > 3)
    state = json.loads(broker.retained("lab/channels/bay1/state"))
    assert state["pack"] == HOSTILE[:30] + "/#" and state["session"] == 1
    # What is sent to a frozen broker is never acknowledged.
    broker.process.send_signal(signal.SIGSTOP)
    wait_for_more_events()
    broker.stop()
    station.wait_until(lambda: "events wait in the log" in station.messages)
    wait_for_more_events()
    broker.start()
    station.wait_until(lambda: "mqtt: connected" in station.messages)
    chargehand("stop")
    wait_until(lambda: query("SELECT outcome FROM sessions") == [("stopped",)])
    assert_all_arrives(broker)

    station.terminate()
    assert station.wait(timeout=60) == 0
    assert broker.retained("lab/status") == "offline"
    assert json.loads(broker.retained("lab/channels/bay1/state"))["outcome"] == "stopped"
    assert json.loads(broker.retained("lab/state"))["estop"] is None


def test_a_crash_leaves_a_will_and_what_was_missed_comes_with_the_next_start(broker, serving):
    write_files(broker, profile="for number = 1, 250 do log(number .. '') rest(1) end")
    simulate = ["run", *CHARGE, *SERVE, "--sim", "--speed", "max"]
    chargehand(*simulate)  # before there was any MQTT on this log
    broker.start()
    station = serving(*SERVE)
    chargehand("start", *CHARGE, "--no-check")
    wait_until(lambda: broker.news("event"))
    broker.wait_for_status("online")
    station.kill()
    broker.wait_for_status("offline")
    wait_until(lambda: query("SELECT outcome FROM sessions WHERE id = 2") == [("interrupted",)])
    wait_until(lambda: query("SELECT 1 FROM events WHERE kind = 'guardian'"))
    chargehand(*simulate)

    station = serving(*SERVE)
    assert_all_arrives(broker, first_session=2)
    station.terminate()
    station.wait(timeout=60)
    broker.wait_for_status("offline")
    sent = len(broker.received("lab/channels/bay1/event"))
    serving(*SERVE).terminate()
    wait_until(lambda: broker.received("lab/status").count("offline") == 3)
    assert len(broker.received("lab/channels/bay1/event")) == sent


def test_what_a_broker_did_not_acknowledge_outlasts_a_restart_of_both(broker, serving):
    write_files(broker, profile="log('one') rest(0.1)")
    broker.start()
    broker.stop()  # which stores the subscription
    with socket.create_server(("127.0.0.1", broker.port)) as deaf:
        station = serving(*SERVE)
        deaf.settimeout(60)
        with deaf.accept()[0] as connection:
            connection.recv(1000)
            connection.sendall(b"\x20\x02\x00\x00")  # it accepts, and then acknowledges nothing
            chargehand("start", *CHARGE)
            wait_until(lambda: query("SELECT outcome FROM sessions") == [("completed",)])
            station.terminate()
            assert station.wait(timeout=60) == 0
    broker.start()
    serving(*SERVE)
    assert_all_arrives(broker)


def test_a_name_in_the_log_is_one_level_and_pruning_hides_nothing_new(broker, serving):
    write_files(broker, profile="log('one')")
    simulate = ["run", *CHARGE, *SERVE, "--sim", "--speed", "max"]
    broker.start()
    station = serving(*SERVE)
    chargehand(*simulate)
    assert_all_arrives(broker)
    station.terminate()
    station.wait(timeout=60)
    chargehand("prune", "--before", "2999-01-01", "--yes")
    assert query("SELECT * FROM news") == []
    chargehand(*simulate)
    subprocess.run(["sqlite3", "log.db", "UPDATE sessions SET channel = 'a/+#'"], check=True)
    serving(*SERVE)
    assert wait_until(lambda: broker.news("session", "a%2F%2B%23"))[0]["id"] == 2


def test_a_simulation_keeps_off_the_topics_of_the_station(broker, serving):
    write_files(broker)
    broker.start()
    serving(*SERVE, "--sim")
    broker.wait_for_status("online", "lab-sim")
    assert "lab/" not in pathlib.Path("received").read_text()


@pytest.mark.parametrize("keys", ["", "tls = true"])
def test_a_broker_that_is_not_there_is_reported(broker, serving, keys):
    write_files(broker, keys)
    station = serving(*SERVE)
    station.wait_until(lambda: "Still trying" in station.messages)
    assert "Connection refused" in station.messages


def test_a_host_that_is_silent_does_not_keep_serve_from_closing(broker, serving):
    """With its backlog full, a listener drops what else comes."""
    write_files(broker)
    address = ("127.0.0.1", broker.port)
    with socket.create_server(address, backlog=0), socket.create_connection(address):
        station = serving(*SERVE)
        station.terminate()
        assert station.wait(timeout=60) == 0


def make_certificate(name, subject):
    command = f"""openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2
        -keyout {name}.key -out {name}.crt -subj /CN={name} -addext subjectAltName={subject}"""
    subprocess.run(command.split(), check=True, capture_output=True)


LOGIN = 'username = "bench", password_file = "password"'
CLIENT = 'cert_file = "client.crt", key_file = "client.key"'


@pytest.mark.parametrize(
    "keys, address, password, complaint",
    [
        (f'{LOGIN}, {CLIENT}, ca_file = "server.crt"', "127.0.0.1", PASSWORD, None),
        (f'{LOGIN}, {CLIENT}, ca_file = "server.crt"', "127.0.0.1", "wrong", "not authorised"),
        (f'{LOGIN}, {CLIENT}, ca_file = "server.crt"', "127.0.0.2", PASSWORD, "host name"),
        (f"{LOGIN}, {CLIENT}", "127.0.0.1", PASSWORD, "certificate verify failed"),
    ],
    ids=["good", "wrong password", "another host's certificate", "unknown authority"],
)
def test_credentials_and_tls(broker, serving, keys, address, password, complaint):
    make_certificate("server", f"IP:{address}")
    make_certificate("client", "DNS:bench")
    subprocess.run(["mosquitto_passwd", "-b", "-c", "users", "bench", PASSWORD], check=True)
    pathlib.Path("password").write_text(password + "\n")
    broker.options = (
        "password_file users\ncertfile server.crt\nkeyfile server.key\n"
        "cafile client.crt\nrequire_certificate true"
    )
    write_files(broker, keys, profile="log('one') rest(0.1)")
    broker.start()
    station = serving(*SERVE)
    if complaint:
        station.wait_until(lambda: "Still trying" in station.messages)
        assert complaint in station.messages and not broker.received("lab/status")
    else:
        chargehand("start", *CHARGE)
        wait_until(lambda: query("SELECT outcome FROM sessions") == [("completed",)])
        assert_all_arrives(broker)
        assert PASSWORD not in str(query("SELECT text FROM sources"))


@pytest.mark.parametrize(
    "keys, words",
    [
        ('username = "u", password_file = "none"', "mqtt.password_file: cannot read none"),
        ('username = "u", password_file = "/dev/null"', "put the password on the first line"),
        ('ca_file = "none"', "mqtt.ca_file: cannot read none"),
    ],
)
def test_a_file_that_cannot_be_read_refuses_the_start(broker, keys, words):
    write_files(broker, keys)
    refusal = chargehand("serve", *SERVE, "--listen", "127.0.0.1:0", status=2).stderr
    assert "station.lua:6: " in refusal and words in refusal


def test_the_state_says_when_an_output_may_be_live(broker, serving):
    def may_be_live():
        states = broker.received("lab/channels/bay1/state")
        return states and json.loads(states[-1])["may_be_live"]

    write_files(broker, profile="cc { current = 1, till = { time = 300 } }")
    broker.start()
    serving(*SERVE)
    wait_until(lambda: may_be_live() is False)
    chargehand("start", *CHARGE, "--no-check", *(f"--fault={fault}" for fault in STUCK_ON))
    until("bay1", lambda now: (now["reading_age_s"] or 0) > 2)
    chargehand("stop", status=None)
    wait_until(may_be_live, 10)
    assert json.loads(broker.retained("lab/channels/bay1/state"))["may_be_live"] is True
