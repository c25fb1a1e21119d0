"""The HTTP API and the metrics, as docs/http.md describes them."""

import json
import os
import pathlib
import re
import shutil
import subprocess

import pytest
from conftest import ROOT, chargehand, wait_until
from logged import query
from served import ODD_ID, Served


@pytest.fixture
def station():
    with Served() as served:
        yield served


def in_state(state):
    return lambda channel: channel["state"] == state


def test_a_charge_is_checked_started_paused_resumed_and_stopped(station):
    assert [channel["channel"] for channel in station.get("channels")] == ["bay1", "cart"]
    order = {"pack": "small", "parameters": {"rate": 3, "time": "2 min"}}
    result = station.post("channels/bay1/check", **order)["result"]
    assert result["outcome"] == "completed" and result["charge_ah"] == pytest.approx(0.1, rel=0.05)
    assert station.get("sessions") == []

    running = station.charge(parameters={"rate": "3 A"})
    assert (running["state"], running["pack"], running["step_kind"]) == ("running", "SN-001", "cc")
    again = station.ask("POST", "channels/bay1/start", order)
    assert (again.status, again.json["refusal"]) == (409, "conflict")
    station.post("channels/bay1/pause")
    station.channel_when("bay1", lambda now: now["state"] == "paused" and now["mode"] == "off")
    station.post("channels/bay1/resume")
    station.channel_when("bay1", lambda now: now["current_a"] == pytest.approx(3, abs=0.1))
    station.post("channels/bay1/stop")
    assert station.channel_when("bay1", in_state("idle"))["outcome"] == "stopped"


def test_an_emergency_stop_ignores_its_body_and_latches_until_a_reset(station):
    station.charge()
    assert station.ask("POST", "estop", "{not json").status == 200
    station.channel_when("bay1", lambda now: now["mode"] == "off")
    assert wait_until(lambda: station.get("station")["estop"])["code"] == "estop"
    assert "\nchargehand_estop 1\n" in station.ask("GET", "/metrics").text
    assert station.ask("POST", "channels/cart/start", {"pack": "small"}).status == 409
    wait_until(lambda: station.ask("POST", "reset").status == 200)
    wait_until(lambda: station.get("station")["estop"] is None)


def test_events_follow_a_charge_and_end_with_the_station():
    with Served() as station:
        connection = station.connect()
        connection.request("GET", "/api/v1/events")
        events = connection.getresponse()
        assert events.headers["Content-Type"] == "text/event-stream"

        def state():
            kind, data, end = (events.readline() for _ in range(3))
            assert (kind, data[:6], end) == (b"event: station\n", b"data: ", b"\n")
            return json.loads(data[6:])["channels"][0]["state"]

        assert state() == "idle"
        station.charge()
        wait_until(lambda: state() == "running")
    connection.close()


def test_packs_and_profiles_are_listed_from_the_folders(station):
    pathlib.Path("profiles/cccv.lua").write_text("rest(1)")
    pathlib.Path("packs/notes.txt").write_text("not a pack")
    packs = {pack["name"]: pack for pack in station.get("packs")}
    assert list(packs) == ["broken", "lfev-3", "odd", "rack", "small"]
    assert "broken.lua:1" in packs["broken"]["problem"] and packs["odd"]["id"] == ODD_ID
    assert (packs["rack"]["bms"], packs["small"]["bms"]) == (True, False)
    assert (packs["small"]["capacity_ah"], packs["small"]["profile"]) == (20, "hold")

    profiles = {profile["name"]: profile for profile in station.get("profiles")}
    assert profiles["cccv"] == json.loads(chargehand("profiles", "cccv", "--json").stdout)
    assert profiles["cccv.lua"]["parameters"] == profiles["steps.txt"]["parameters"] == []
    assert profiles["hold"] == station.get("packs/small")["usual_profile"] == {
        "name": "hold",
        "description": "Holds a current.",
        "parameters": [
            {"name": "rate", "default": "2 A", "description": "The current"},
            {"name": "time", "default": "5 min", "description": None},
        ],
    }
    result = station.post("channels/bay1/check", pack="small.lua", profile="cccv.lua")["result"]
    assert [step["kind"] for step in result["steps"]] == ["rest"]


def test_a_bad_order_is_explained_and_starts_nothing(station):
    outside = str(pathlib.Path("outside.lua").resolve())
    for body, message in [
        ("", "not JSON"),
        (b'{"pack": "\xff"}', "not JSON"),
        ('{"pack": "small\\u0000"}', "not JSON"),
        ('{"pack": "small", "pack": "odd"}', "duplicate"),
        ("[" * 10000, "not JSON"),
        ("[]", "Name the pack"),
        ({"pack": 3}, "pack: must be"),
        ({"pack": "small", "command": "reset"}, '"command" is not one of pack, profile'),
        ({"pack": "../outside"}, "no pack"),
        ({"pack": outside}, "no pack"),
        ({"pack": "broken"}, "broken.lua:1"),
        ({"pack": "small", "profile": "../packs/small"}, "no profile"),
        ({"pack": "small", "profile": "profiles/hold.lua"}, "no profile"),
        ({"pack": "small", "profile": "rest(1)"}, "no profile"),
        ({"pack": "small", "parameters": ["rate=1"]}, "parameters: must be"),
        ({"pack": "small", "parameters": {"rate": [1]}}, '"rate" must be'),
        ({"pack": "small", "parameters": {"rat": 1}}, "Did you mean"),
        ({"pack": "small", "parameters": {"rate": "50 A"}}, "50"),
    ]:
        answer = station.ask("POST", "channels/bay1/start", body)
        assert answer.status == 400 and message in answer.json["message"], (body, answer.text)
    assert query("SELECT count(*) FROM setpoints") == [(0,)]


def test_other_bad_requests_get_their_status(station):
    for method, path, status in [
        ("GET", "nothing", 404),
        ("GET", "channels/bay9", 404),
        ("POST", "channels/bay9/stop", 404),
        ("POST", "channels/%ff/stop", 404),
        ("POST", "channels//stop", 404),
        ("POST", "channels/bay1/pause", 409),
        ("GET", "packs/..%2Foutside", 404),
        ("GET", "/app/web/page/..%2F..%2F..%2Fstation.lua", 404),
        ("GET", "/log.db.token", 404),
        ("GET", "sessions/1", 404),
        ("GET", "sessions/1%20OR%201", 404),
        ("GET", "sessions?limit=0", 400),
        ("GET", "sessions?since=yesterday", 400),
        ("GET", "sessions?outcome=fine", 400),
        ("GET", "sessions/1/export?format=xls", 400),
        ("GET", "sessions/1/report?format=pdf", 400),
        ("GET", "estop", 405),
        ("DELETE", "sessions", 405),
    ]:
        answer = station.ask(method, path)
        assert (answer.status, answer.json["accepted"]) == (status, False), path
    assert station.get("station")["estop"] is None


def test_sessions_are_what_the_review_commands_give(station):
    for pack in ("odd", "small"):
        chargehand("run", "profiles/steps.txt", "--pack", f"packs/{pack}.lua", "--sim")
    listed = json.loads(chargehand("sessions", "--json").stdout)
    assert station.get("sessions") == listed and len(listed) == 2
    assert station.get("sessions?limit=1") == station.get("sessions?pack=SN-001") == listed[:1]
    assert station.get("sessions/last") == json.loads(chargehand("show", 2, "--json").stdout)
    for path, command, name in [
        ("1/export", "export 1", "session-1-readings.csv"),
        ("1/export?format=bdf", "export 1 --format bdf", "session-1-readings.bdf.csv"),
        ("1/export?table=steps&format=json", "export 1 --table steps --json",
         "session-1-steps.json"),
        ("1/report", "report 1 -o -", "session-1.html"),
        ("1,2/report", "report 1 2 -o -", "comparison-1.html"),
    ]:
        answer = station.ask("GET", f"sessions/{path}")
        assert answer.text.splitlines() == chargehand(*command.split()).stdout.splitlines()
        assert answer.headers["Content-Disposition"] == f'attachment; filename="{name}"'
    assert station.get("sessions/1/report?format=json")["sessions"][0]["pack"] == ODD_ID
    [(highest,)] = query("SELECT max(current_a) FROM readings WHERE session = 1")
    drawn = [amperes for _, _, amperes in station.get("sessions/1/curves")["current"]]
    assert max(drawn) == pytest.approx(highest) and highest > 0.5
    assert station.ask("GET", "sessions/1,2").status == 400
    assert station.ask("GET", f"sessions/{'1,' * 64}1/report").status == 400


def test_promtool_accepts_the_metrics_and_unknown_values_have_no_sample(station):
    assert "chargehand_bms_soc_ratio{" not in station.ask("GET", "/metrics").text
    station.charge(pack="odd")
    station.charge("cart", pack="rack")
    metrics = station.ask("GET", "/metrics").text
    promtool = shutil.which("promtool") or ROOT / "build/tools/promtool"  # from `./dev test`
    subprocess.run([promtool, "check", "metrics"], input=metrics, text=True, check=True)

    samples = dict(line.rsplit(" ", 1) for line in metrics.splitlines() if line[0] != "#")
    assert float(samples['chargehand_current_amperes{channel="bay1"}']) > 0.5
    assert 0.15 < float(samples['chargehand_bms_soc_ratio{channel="cart"}']) < 0.25
    assert samples['chargehand_channel_state{channel="bay1",state="running"}'] == "1"
    assert samples['chargehand_channel_state{channel="bay1",state="idle"}'] == "0"
    assert 'chargehand_bms_soc_ratio{channel="bay1"}' not in samples
    assert f"pack={json.dumps(ODD_ID, ensure_ascii=False)}," in metrics


def test_an_output_that_may_be_live_has_a_metric(station):
    assert 'chargehand_may_be_live{channel="bay1"} 0\n' in station.ask("GET", "/metrics").text
    station.leave_stuck_on()
    metrics = station.ask("GET", "/metrics").text
    assert 'chargehand_may_be_live{channel="bay1"} 1\n' in metrics
    assert 'chargehand_may_be_live{channel="cart"} 0\n' in metrics


def test_the_manual_names_every_key_of_a_channel(station):
    manual = (ROOT / "docs/http.md").read_text(encoding="utf-8")
    assert not [key for key in station.get("channels/bay1") if f"`{key}`" not in manual]


def test_the_examples_in_the_manual_work(station):
    manual = (ROOT / "docs/http.md").read_text(encoding="utf-8")
    _, names, *blocks = re.findall(r"```sh\n(.*?)```", manual, re.DOTALL)
    examples = "".join(blocks).splitlines()
    assert len(examples) > 10 and "://" not in names + "".join(blocks)
    strict = 'curl() { command curl -q --noproxy "*" --fail-with-body --silent "$@"; }\n'
    environment = {**os.environ, "URL": station.url, "TOKEN": station.token}

    def works(example):
        """A person would give the last command time to take effect."""
        result = subprocess.run(["bash", "-c", strict + names + example], env=environment,
                                capture_output=True, text=True, timeout=300)
        assert result.returncode == 0 or '"conflict"' in result.stdout, (example, result.stdout)
        assert result.stdout or " -o " in example
        return result.returncode == 0

    for example in examples:
        if "/sessions" in example:
            wait_until(lambda: station.get("sessions?outcome=stopped"))
        wait_until(lambda: works(example))
    assert "lfev-3" in pathlib.Path("report.html").read_text(encoding="utf-8")
    assert "voltage_v" in pathlib.Path("readings.csv").read_text()
