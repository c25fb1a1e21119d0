"""The review commands, on a log of simulated charges: completed, tripped, hostile, completed."""

import contextlib
import csv
import io
import json
import os
import pathlib
import pty
import re
import shutil
import sqlite3
import subprocess
import tempfile
import time

import pandas
import pytest
from conftest import PROGRAM, ROOT, chargehand
from logged import HOSTILE, PACK, PROFILES, browse, query

CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")
READING_COMMANDS = [
    ["sessions"], ["show", 1], ["history", "small"], ["export", 1], ["report", 1, "-o", "-"],
]


@pytest.fixture(scope="module")
def charged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("charged")
    for name, text in PROFILES.items():
        (folder / name).write_bytes(text.encode())
    (folder / "small.lua").write_text(PACK.format(id="small"))
    (folder / "odd.lua").write_text(PACK.format(id="odd"))
    for profile, pack, status in [
        ("plain", "small", 0), ("late", "small", 3), ("hostile", "odd", 1), ("plain", "small", 0),
    ]:
        chargehand("run", f"{profile}.lua", "--pack", f"{pack}.lua", "--sim", "--speed", "max",
                   "--db", "log.db", cwd=folder, status=status)
    # The readers of pack files and scripts let less through than a log may hold.
    with contextlib.closing(sqlite3.connect(folder / "log.db")) as db, db:
        for sql in ("UPDATE sessions SET pack = ?1, channel = ?1, reason = ?1 WHERE id = 3",
                    "UPDATE steps SET name = ? WHERE session = 3",
                    "INSERT INTO events VALUES (3, 1, 'note', ?)"):
            db.execute(sql, [HOSTILE])
        db.execute("UPDATE sessions SET started_at = '2024-03-0' || id || 'T12:00:00.000Z'")
    return folder


@pytest.fixture(autouse=True)
def log(charged, own_folder, tmp_path, monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    shutil.copytree(charged, tmp_path, dirs_exist_ok=True)
    return tmp_path / "log.db"


def as_json(*arguments, **options):
    return json.loads(chargehand(*arguments, "--json", **options).stdout)


def ids(*filters):
    return [session["id"] for session in as_json("sessions", *filters)]


def snapshot():
    return {path: path.read_bytes() for path in pathlib.Path().iterdir() if path.is_file()}


def test_sessions_are_listed_newest_first_and_filtered(monkeypatch):
    assert ids() == [4, 3, 2, 1]
    assert ids("--pack", "small", "--outcome", "completed") == [4, 1]
    assert ids("--channel", HOSTILE) == [3]
    assert ids("--since", "2024-03-02", "--before", "2024-03-04") == [3, 2]
    assert ids("--pack", "' OR 1 --") == []
    lines = chargehand("sessions").stdout.splitlines()
    assert len(lines) == 5
    assert re.match(r" *2 +2024-03-02 12:00 .* tripped: .* simulated$", lines[3])
    monkeypatch.setenv("TZ", "EAST-13")
    assert ids("--before", "2024-03-03") == [1]
    assert ids("--before", "2024-03-03T00:00Z") == [2, 1]


def test_json_is_named_and_valued_as_in_the_log():
    names = ("id started_at ended_at channel pack profile outcome reason charge_ah energy_wh"
             " simulated").split()
    listed = [tuple(session[name] for name in names) for session in as_json("sessions")]
    assert listed == query(f"SELECT {', '.join(names)} FROM sessions ORDER BY id DESC")
    shown = as_json("show", "last")
    assert tuple(shown[name] for name in names) == listed[0]
    assert [step["kind"] for step in shown["steps"]] == ["ramp", "cc", "cv", "rest"]
    assert as_json("show", 3)["parameters"]["label"].startswith("=1+1</script>")


def test_show_explains_a_trip():
    [(reason, delay_s)] = query("SELECT reason, off_s - cause_s FROM sessions WHERE id = 2")
    text = chargehand("show", 2).stdout
    assert reason in text and f"confirmed {delay_s * 1000:.0f} ms after detection" in text
    assert re.search(r"max_current_a +8\.000", text)
    assert re.search(r"-0\.\d+ s +[\d.]+ +[12]\.\d+ .*cc\n", text), "a reading before the trip"
    assert re.search(r"\+0\.\d+ s +output +0\.000 +supervisor +ok", text)
    assert re.search("Voltage.*[⠁-⣿].*Current.*[⠁-⣿]", text, re.S)
    assert "around the end" not in chargehand("show", 1).stdout


def test_the_script_is_exact_except_that_a_terminal_obeys_none_of_it():
    command = [PROGRAM, "show", "3", "--script"]
    assert subprocess.check_output(command) == PROFILES["hostile.lua"].encode()
    latin = b"-- caf\xe9 \x1b[31m\r\n"
    query(f"UPDATE sources SET text = x'{latin.hex()}' WHERE role = 'profile'")
    assert subprocess.check_output(command) == latin
    master, terminal = pty.openpty()
    subprocess.run(command, stdout=terminal, check=True)
    shown = os.read(master, 4096).decode()
    os.close(master)
    os.close(terminal)
    assert "?[31m" in shown and not CONTROLS.search(shown.replace("\r\n", "\n"))


def test_hostile_text_reaches_no_terminal_as_a_control_code():
    chargehand("note", 3, HOSTILE)
    for command in (["sessions"], ["show", 3], ["history", HOSTILE],
                    ["export", 3, "--table=events"]):
        for form in ([], ["--json"]):
            assert not CONTROLS.search(chargehand(*command, *form).stdout)
    assert not CONTROLS.search(chargehand("history", HOSTILE + "x", status=2).stderr)
    assert as_json("show", 3)["notes"][0]["text"] == HOSTILE


def test_hostile_text_reaches_no_spreadsheet_as_a_formula():
    for table, column in (("events", "message"), ("signals", "name"), ("steps", "name")):
        text = chargehand("export", 3, "--table", table).stdout
        cells = [row[column] for row in csv.DictReader(io.StringIO(text))]
        assert any(cell[:2] in ("'=", "'@") for cell in cells)
        assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)


@pytest.mark.parametrize("file, read, names", [
    ("a.csv", pandas.read_csv, ["t_s", "voltage_v", "current_a", "charge_ah", "energy_wh"]),
    ("a.json", pandas.read_json, ["t_s", "voltage_v", "current_a", "charge_ah", "energy_wh"]),
    ("a.bdf.csv", pandas.read_csv, ["Test Time / s", "Voltage / V", "Current / A",
                                    "Charging Capacity / Ah", "Charging Energy / Wh"]),
])
def test_pandas_reads_each_export_and_agrees_with_the_log(file, read, names):
    chargehand("export", 1, "-o", file)
    seconds, volts, amps, charge, energy = (read(file)[name] for name in names)
    logged = query("SELECT t_s, voltage_v, current_a FROM readings WHERE session = 1")
    for index, column in enumerate((seconds, volts, amps)):
        assert list(column) == pytest.approx([row[index] for row in logged], abs=1e-6)
    [totals] = query("SELECT charge_ah, energy_wh FROM sessions WHERE id = 1")
    hours = seconds.diff() / 3600
    assert ((amps * hours).sum(), (amps * volts * hours).sum()) == pytest.approx(totals, rel=2e-3)
    assert (charge.iloc[-1], energy.iloc[-1]) == pytest.approx(totals, rel=1e-3)


def test_bdf_never_falls_and_has_no_row_without_its_required_values():
    query("UPDATE packed_readings SET current_a = -0.5 WHERE t_s BETWEEN 20 AND 22")
    query("UPDATE packed_readings SET voltage_uv = NULL WHERE t_s BETWEEN 25 AND 26")
    data = pandas.read_csv(io.StringIO(chargehand("export", 1, "--format", "bdf").stdout))
    for name in ("Test Time / s", "Step Count / 1", "Charging Capacity / Ah",
                 "Charging Energy / Wh"):
        assert data[name].is_monotonic_increasing
    assert data["Voltage / V"].notna().all()
    assert list(data["Step Type"].dropna().unique()) == ["CC_CHG", "CV_CHG", "REST"]
    started_s = data["Unix Time / s"][0] - data["Test Time / s"][0]
    assert started_s == pytest.approx(1709294400, abs=1e-3)


def test_history_tells_an_estimated_resistance_from_a_measured_one():
    first, tripped, last = as_json("history", "small")
    [(cv_s,)] = query("SELECT ended_s - started_s FROM steps WHERE session = 1 AND kind = 'cv'")
    assert first["cv_s"] == pytest.approx(cv_s, abs=5) and first["cc_s"] > 100
    assert [row["comparable"] for row in (first, tripped, last)] == [True, False, True]
    assert first["resistance_source"] == tripped["resistance_source"] == "estimated"
    [(volts, amps)] = query("""SELECT voltage_v, current_a FROM readings
                               WHERE session = 1 AND step = 1 ORDER BY t_s DESC LIMIT 1""")
    assert first["resistance_ohm"] == pytest.approx((volts - first["start_voltage_v"]) / amps)
    chargehand("run", "dcir", "--pack", "small.lua", "--sim", "--speed", "max")
    measured = as_json("history", "small")[-1]
    assert measured["resistance_source"] == "measured"
    assert [(measured["resistance_ohm"],)] == query("SELECT value FROM signals WHERE name = 'dcir'")
    # Like dcir, and unlike a ramp, the tripped session began with a 10 s step.
    assert tripped["resistance_ohm"] == pytest.approx(measured["resistance_ohm"], rel=0.3)
    assert re.search("~.*Charge taken.*[⠁-⣿]", chargehand("history", "small").stdout, re.S)
    query("UPDATE limits SET value = 100 WHERE name = 'capacity_ah'")  # so it was only 0.04C
    assert as_json("history", "small")[0]["resistance_ohm"] is None


ZOOM = """<script type="module">
  document.querySelector("button:nth-of-type(2)")?.click();
  const labels = () =>
    [...document.querySelectorAll(".dygraph-axis-label-x")].map((n) => n.innerText);
  const canvas = document.querySelector(".plot canvas:last-of-type");
  const { left, top } = canvas.getBoundingClientRect();
  const send = (type, x) => canvas.dispatchEvent(
    new MouseEvent(type, { bubbles: true, clientX: left + x, clientY: top + 40 }));
  const before = String(labels());
  send("mousedown", 300); send("mousemove", 500); send("mouseup", 500);
  const zoomed = String(labels());
  send("dblclick", 400);
  console.log(`zoomed ${zoomed !== before}, restored ${String(labels()) === before}`);
</script>"""


@pytest.mark.slow
@pytest.mark.parametrize("command, expected", [
    (["report", 1], ["completed", "Voltage (V)", "Charge (Ah)", "Limits in force", "rest \"5 s\""]),
    (["report", 2], ["tripped", "Output confirmed off", "Around the end"]),
    (["report", 3], ["failed", "&lt;/script&gt;&lt;img src=x"]),
    (["report", 1, 2, 3], ["3 charges compared", '<p class="axis-title">Charge (Ah)']),
    (["history", "small"], ["Pack history", "Estimated resistance"]),
])
def test_a_report_opens_offline_and_zooms_together_with_no_console_error(command, expected):
    page = pathlib.Path("report.html")
    chargehand(*command, "-o", page)
    assert "Permission is hereby granted" in page.read_text()
    page.write_text(page.read_text().replace("</body>", ZOOM + "</body>"))
    shown, console = browse(page)
    # Debian 13's dygraphs remarks on the points that a zoom leaves out.
    console = [line for line in console if not re.search("points out of [XY] bounds", line)]
    assert len(console) == 1 and "zoomed true, restored true" in console[0], console
    assert "<canvas" in shown and "<img" not in shown and "undefined" not in shown
    for text in expected:
        assert text in shown


@pytest.mark.slow
def test_a_report_charts_what_the_bms_said():
    pack = pathlib.Path("rack.lua")
    bms = 'bms = { protocol = "pylontech" },'
    pack.write_text(PACK.format(id="rack").replace("sim =", f"{bms} sim ="))
    pathlib.Path("short.lua").write_text('cc { current = "0.5C", till = { time = 90 } }')
    chargehand("run", "short.lua", "--pack", pack, "--sim", "--speed", "max")
    page = pathlib.Path("report.html")
    chargehand("report", "last", "-o", page)
    [session] = json.loads(re.search('json">(.*?)</script>', page.read_text(), re.S)[1])["sessions"]
    [logged] = query("SELECT min(value), max(value) FROM signals WHERE name = 'bms.soc'")
    drawn = [percent for _, _, percent in session["curves"]["bms.soc"]]
    assert (drawn[0], drawn[-1]) == logged and drawn[0] < drawn[-1]
    shown, console = browse(page)
    assert "State of charge (%)" in shown and "Current limit (A)" in shown and not console


def test_a_report_keeps_a_spike_and_a_gap_and_stays_small():
    query("""WITH RECURSIVE up(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM up LIMIT 200000)
             INSERT INTO packed_readings SELECT 1, 1000 + n / 10.0, 2,
                 iif(n = 77777, 99e6, 14e6 + random() % 999), random() / 1e19, random() % 999, 0
             FROM up WHERE n NOT BETWEEN 150000 AND 150100""")
    query("""INSERT INTO events SELECT 1, t_s, 'note', printf('%.700c', 'x') FROM readings
             LIMIT 5000""")
    query("UPDATE sessions SET duration_s = 21000, reading_count = 200000 WHERE id = 1")
    page = chargehand("report", 1, "-o", "-").stdout
    [session] = json.loads(re.search('application/json">(.*?)</script>', page, re.S)[1])["sessions"]
    voltages = {seconds: volts for seconds, _, volts in session["curves"]["voltage"]}
    assert voltages[8777.7] == 99 and voltages[16005] is None
    assert session["events_left_out"] > 4000 and len(page.encode()) < 2e6


@pytest.mark.parametrize("arguments, message", [
    (["show", 99], "no session 99. The last is 4"),
    (["export", "1 OR 1"], "no session 1 OR 1"),
    (["report", 1, 99, "-o", "r.html"], "no session 99"),
    (["report", 1], "-o report.html"),
    (["report", 1, "-o", "log.db"], "would be lost"),
    (["export", 1, "-o", "no/folder.csv"], "No such file"),
    (["export", 1, "-o", "/dev/full"], "No space left"),
    (["export", 1, "--format", "xls"], "not one of csv, json, bdf"),
    (["history", "smal"], 'Did you mean "small"?'),
    (["sessions", "--since", "2024-02-30"], "not a date"),
    (["sessions", "--outcome", "done"], "not one of completed"),
    (["sessions", "--db", "none.db"], "no log here"),
    (["sessions", "--db", "small.lua"], "not a Chargehand log"),
    (["note", 99, "text"], "no session 99"),
    (["note", 1, "x" * 1001], "at most 1000"),
    (["backup", "small.lua"], "replaces nothing"),
    (["prune"], "--before"),
    (["prune", "--before", "2030-01-01"], "nothing was deleted"),
])
def test_a_bad_request_is_explained_and_changes_nothing(arguments, message):
    before = snapshot()
    result = chargehand(*arguments, status=2, input="")
    assert message in result.stderr and result.stdout == ""
    assert snapshot() == before


def test_a_damaged_log_is_explained_and_every_file_is_left_as_it_was(log):
    [(page,)] = query("SELECT rootpage FROM sqlite_master WHERE name = 'packed_readings'")
    with log.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)
    pathlib.Path("old.out").write_text("an earlier export")
    before = snapshot()
    for command in (["show", 1], ["export", 1, "-o", "old.out"], ["report", 1, "-o", "old.out"],
                    ["history", "small"], ["backup", "copy.db"]):
        assert "log is damaged" in chargehand(*command, status=2).stderr
        assert snapshot() == before


@pytest.mark.parametrize("suffixes", [[""], ["", "-wal"], ["", "-wal", "-shm"]])
def test_a_read_only_copy_in_a_read_only_folder_can_be_reviewed(suffixes):
    with tempfile.TemporaryDirectory() as name, contextlib.closing(sqlite3.connect("log.db")) as db:
        folder = pathlib.Path(name)
        db.executescript("UPDATE sessions SET profile = 'only in the wal'")
        for suffix in suffixes:
            subprocess.run(["install", "-m444", f"log.db{suffix}", folder], check=True)
        program = shutil.copy(PROGRAM, folder)
        folder.chmod(0o555)
        listing = sorted(folder.iterdir())

        def review(*command):
            return subprocess.run(
                [program, *map(str, command), "--db", "log.db"], cwd=folder, capture_output=True,
                text=True, user=65534 if os.geteuid() == 0 else None,
            )

        for command in READING_COMMANDS:
            assert review(*command).returncode == 0, review(*command).stderr
        assert ("only in the wal" in review("sessions").stdout) == ("-wal" in suffixes)
        assert "read-only" in review("note", 1, "text").stderr
        assert sorted(folder.iterdir()) == listing


def test_prune_asks_then_deletes_every_row_and_gives_the_room_back(log):
    chargehand("note", 1, "old")
    size, kept = log.stat().st_size, chargehand("show", 4, "--json").stdout
    assert "Delete 3 sessions" in chargehand("prune", "--before", "2024-03-04", input="y\n").stderr
    for (table,) in query("""SELECT t.name FROM sqlite_master t, pragma_table_info(t.name) c
                             WHERE c.name = 'session'"""):
        assert query(f"SELECT * FROM {table} WHERE session != 4") == []
    assert chargehand("show", 4, "--json").stdout == kept and log.stat().st_size < 0.8 * size
    assert as_json("prune", "--before", "2999-01-01", "--yes") == {"deleted": 1}
    chargehand("run", "late.lua", "--pack", "small.lua", "--sim", "--speed", "max", status=3)
    assert ids() == [5], "an id is never given again"


def test_everything_works_during_a_charge_and_takes_nothing_from_it():
    pathlib.Path("long.lua").write_text('cc { current = "C/10", till = { time = "1 h" } }')
    command = [PROGRAM, "run", "long.lua", "--pack", "small.lua", "--sim", "--speed", "5"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as run:
        try:
            deadline = time.monotonic() + 60
            while not query("SELECT 1 FROM sessions WHERE id = 5 AND charge_ah > 0"):
                assert time.monotonic() < deadline
                time.sleep(0.05)
            assert ids("--outcome", "running") == [5]
            for reading in READING_COMMANDS:
                chargehand(*[5 if word == 1 else word for word in reading])
            chargehand("note", "last", "smells", "fine")
            chargehand("backup", "copy.db")
            assert as_json("prune", "--before", "2999-01-01", "--yes") == {"deleted": 4}
        finally:
            run.terminate()
    [(outcome, counted, stored)] = query(
        "SELECT outcome, reading_count, (SELECT count(*) FROM readings) FROM sessions")
    assert (outcome, counted) == ("stopped", stored)
    copy = as_json("show", 5, "--db", "copy.db")
    assert copy["outcome"] == "interrupted", "its controller is gone, though nobody marked it"
    assert copy["notes"][0]["text"] == "smells fine"
    assert [(copy["reading_count"],)] == query(
        "SELECT count(*) FROM readings WHERE session = 5", "copy.db")
    assert not list(pathlib.Path().glob("copy.db?*"))


def test_the_default_log_is_in_the_state_folder_which_is_made(tmp_path, monkeypatch):
    monkeypatch.delenv("CHARGEHAND_DB")
    monkeypatch.setenv("HOME", str(tmp_path))
    for state, folder in (("", ".local/state"), (tmp_path / "a/b", "a/b")):
        monkeypatch.setenv("XDG_STATE_HOME", str(state))
        chargehand("run", "late.lua", "--pack", "small.lua", "--sim", "--speed", "max", status=3)
        assert ids() == ids("--db", f"{folder}/chargehand/log.db") == [1]


def test_the_manual_names_every_column_and_its_queries_find_something():
    manual = (ROOT / "docs" / "log.md").read_text()
    for table, column in query("""
            SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c
            WHERE t.name NOT IN ('sqlite_sequence', 'packed_readings', 'news', 'news_readers')
            """):
        assert f"`{table}`" in manual and f"`{column}`" in manual
    queries = re.findall("```sql\n(.*?)```", manual, re.S)
    assert queries and all(query(sql) for sql in queries)
