"""`chargehand bms`: the built-in protocols, candump's formats, and the pack file's `bms` key."""

import json
import pathlib

import pytest
from conftest import ROOT, chargehand

EXAMPLES = ROOT / "examples" / "bms"
ELCON = "protocol = 'elcon'"
PYLON = "protocol = 'pylontech'"
LIMITS = "351#1402F401F401C201"
MEASURES = "356#0214F6FFFA00"


def run(bms, log, *options, status=0):
    """`log` is a file's bytes, or its frames, which come a millisecond apart."""
    if not isinstance(log, bytes):
        lines = (f"({1700000000 + i / 1000:.6f}) can0 {frame}\n" for i, frame in enumerate(log))
        log = "".join(lines).encode()
    pathlib.Path("can.log").write_bytes(log)
    pathlib.Path("pack.lua").write_text(
        "return { chemistry = 'lfp', series = 15, capacity = 50, max_current = 25,\n"
        f"bms = {{ {bms} }} }}"
    )
    return chargehand("bms", "--pack", "pack.lua", "--candump", "can.log", *options, status=status)


def known(bms, log):
    values = json.loads(run(bms, log, "--json").stdout)
    return {role: value for role, value in values.items() if value is not None}


@pytest.mark.parametrize(
    "bms, frames, expected",
    [
        (
            ELCON,
            ["1806E5F4#0C81024600000000"],
            {"voltage_limit": 320.1, "current_limit": 58.2, "permit": 1},
        ),
        (ELCON, ["1806E5F4#0C81000002"], {"voltage_limit": 320.1, "current_limit": 0, "permit": 0}),
        (ELCON, ["1806E5F4#FFFFFFFFFF"], {"permit": 0}),
        (PYLON, [LIMITS], {"voltage_limit": 53.2, "current_limit": 50}),
        (PYLON, ["355#1A006400"], {"soc": 26}),
        (PYLON, [MEASURES], {"voltage": 51.22, "current": -1, "temperature": 25}),
        (PYLON + ", voltage_scale = 0.1", ["356#A00F00800080"], {"voltage": 400}),
        (
            PYLON,
            ["373#E40C160D22012C01"],
            {
                "min_cell_voltage": 3.3,
                "cell_voltage": 3.35,
                "min_temperature": 16.85,
                "temperature": 26.85,
            },
        ),
        (PYLON, ["356#008000802C01", "373#FFFFFFFF00002C01"], {"temperature": 30}),
        (PYLON, ["35C#C000"], {"permit": 1}),
        (PYLON, ["35C#7F00"], {"permit": 0}),
        (PYLON, ["359#0000FFFF01504E"], {"fault": 0}),
        (PYLON, ["359#0080000001504E"], {"fault": 1}),
        (PYLON, ["35A#AAAAAAAA55555555"], {"fault": 0}),
        (PYLON, ["35A#AAAAAA6A00000000"], {"fault": 1}),
        (PYLON, ["35A#0400000000000000", "359#00000000"], {"fault": 1}),
        (PYLON, ["359#02000000", "359#00000000"], {"fault": 0}),
    ],
)
def test_a_built_in_protocol_is_decoded(bms, frames, expected):
    assert known(bms, frames) == pytest.approx(expected)


@pytest.mark.parametrize(
    "bms, frame",
    [
        (ELCON, "1806E5F4#0C810246"),
        (ELCON, "1806E5F4#R8"),
        (ELCON, "5F4#0C81024600"),
        (ELCON, "3806E5F4#0C81024600"),
        (PYLON, "00000351#1402F401F401C201"),
        (PYLON, "351#1402F4"),
        (PYLON, "351#"),
        (PYLON, "351##01402F401F401C201"),
        (PYLON, "351#FFFF0080"),
        (PYLON, "355#FFFFFFFF"),
        (PYLON, "356#0080FF7F0080"),
        (PYLON, "373#FFFFFFFFFFFF0000"),
    ],
)
def test_what_carries_no_value_gives_none(bms, frame):
    assert known(bms, [frame]) == {}


@pytest.mark.parametrize(
    "line",
    [
        "(1700000000.000100) can0 351#1402F401 R",
        "351#14.02.f4.01",
        "  can0  351   [4]  14 02 F4 01",
        "  can0       351   [4]  14 02 F4 01               '..#.'",
        " (1700000000.000100)  can0  RX - -  351   [4]  14 02 F4 01",
        " (2023-11-14 22:13:20.000100)  vcan0  351   [4]  14 02 F4 01",
        " (0023-11-14 22:13:20.000100)  vcan0  351   [4]  14 02 F4 01",
        " (000.000100)  can0  351   [4]  14 02 F4 01",
    ],
)
@pytest.mark.parametrize("encoding, end", [("utf-8", ""), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_each_format_of_candump_is_read(line, encoding, end):
    log = (line + end).encode(encoding)
    assert known(PYLON, log) == {"voltage_limit": 53.2, "current_limit": 50}


def test_a_screen_logs_other_frames_give_no_value():
    log = (
        b"  can0  351   [8]  remote request\n"
        b"  can0  351  [08]  14 02 F4 01 00 00 00 00\n"
        b"  can0  20000351   [8]  14 02 F4 01 00 00 00 00   ERRORFRAME\n"
        b"  can0  00000351   [4]  14 02 F4 01\n"
    )
    assert known(PYLON, log) == {}
    assert run(PYLON, log).stderr == ""


def test_a_line_that_was_cut_short_is_skipped_with_a_warning():
    result = run(PYLON, b"can0 355 [2] 1A 00\r\n\r\ncan0 355 [2] 2B", "--json")
    assert json.loads(result.stdout)["soc"] == 26
    assert "can.log:3: " in result.stderr


def test_a_file_without_frames_is_refused():
    assert "no CAN frame" in run(PYLON, b"time,voltage\n1,2\n", status=2).stderr


def test_a_value_past_its_age_limit_is_not_known():
    log = f"(10.0) can0 {LIMITS}\n(16.0) can0 355#1A00\n".encode()
    assert known(PYLON, log) == {"soc": 26}
    assert "6.0 s  too old: the voltage limit (frame 0x351)" in run(PYLON, log).stdout
    assert len(known(PYLON + ", max_age = '6 s'", log)) == 3
    assert set(known(PYLON + ", max_age = { current_limit = 7 }", log)) == {"soc", "current_limit"}


def test_times_between_frames_are_not_taken_for_ages():
    log = b"(000.0) can0 355 [2] 1A 00\n(009.0) can0 001 [0]\n(000.1) can0 001 [0]\n"
    assert known(PYLON, log) == {"soc": 26}


def test_the_table_names_the_fault_and_says_what_is_missing():
    table = run(PYLON, ["359#0800", "351#1402"]).stdout
    assert "over-temperature" in table
    assert "missing: the voltage limit (frame 0x351) needs 4 bytes, and came with 2" in table
    assert "missing: the voltage (frame 0x356) has not been heard" in table
    assert "optional: the state of charge" in table


@pytest.mark.parametrize(
    "frames, verdict",
    [
        (["35E#50594C4F4E202020"], "is this pack's"),
        (["35E#50594C4F4F202020"], "is not this pack's"),
        (["35E#50594C"], "is not this pack's"),
        ([LIMITS, "0000035E#50594C4F4E"], "has not given its identity"),
        (["123#00"], "No such BMS"),
    ],
)
def test_an_identity_is_a_frames_first_bytes(frames, verdict):
    identity = ", identity = { id = 0x35E, data = '50 59 4C 4F 4E' }"
    assert verdict in run(PYLON + identity, frames).stdout


@pytest.mark.parametrize(
    "bms, message",
    [
        ("", "bms: needs protocol or dbc"),
        (ELCON + ", dbc = 'a.dbc'", "and not both"),
        ("protocol = 'pylon'", "bms.protocol: unknown choice"),
        (ELCON + ", signals = { soc = 'A' }", "bms.signals: goes only with dbc"),
        (ELCON + ", voltage_scale = 0.1", "goes only with pylontech"),
        ("dbc = 'a.dbc'", "bms.signals: maps no role"),
        ("dbc = 'a.dbc', signals = { cell_votlage = 'A' }", 'Did you mean "cell_voltage"?'),
        ("dbc = 'a.dbc', signals = { soc = {} }", "bms.signals.soc: is empty"),
        ("dbc = 'a.dbc', signals = { soc = 'A B' }", "a list of those"),
        ("dbc = 'a.dbc', signals = { soc = 'A' }", "bms.dbc: a.dbc"),
        (ELCON + ", max_age = 500", "bms.max_age: 500 s is out of range"),
        (ELCON + ", max_age = { permitt = 1 }", 'Did you mean "permit"?'),
        (ELCON + ", heartbeat = { { id = 1 } }", "bms.heartbeat.every: is missing"),
        (ELCON + ", heartbeat = { { id = 1, every = 1, data = '1 2' } }", "in hexadecimal"),
        (ELCON + ", heartbeat = { { id = 1, every = 1, data = ('00'):rep(9) } }", "up to 8 bytes"),
        (ELCON + ", heartbeat = { id = 0x800, extended = false, every = 1 }", "11 bits"),
        (ELCON + ", identity = { signal = 'A', value = 1 }", "a signal needs a dbc"),
        (ELCON + ", identity = { id = 0x35E }", "bms.identity.data: is missing"),
    ],
)
def test_a_bad_bms_table_is_refused_with_its_place(bms, message):
    error = run(bms, [LIMITS], status=2).stderr
    assert "pack.lua:2: " in error and message in error


def live(pack, station, *options, status=0):
    pack = EXAMPLES / pack
    return chargehand("bms", "--pack", pack, "--station", station, *options, status=status)


@pytest.mark.parametrize("pack, current_limit", [("racer.lua", 6), ("rack.lua", 25)])
def test_an_example_gives_every_role_on_a_simulated_channel(pack, current_limit):
    values = json.loads(live(pack, EXAMPLES / "station.lua", "--json").stdout)
    assert len(values) == 11 and None not in values.values()
    assert values["permit"] == 1 and 0 < values["current_limit"] <= current_limit
    assert values["cell_voltage"] > values["min_cell_voltage"]


def test_a_bms_that_needs_a_heartbeat_gives_no_permit_to_one_who_only_listens():
    result = live("racer.lua", EXAMPLES / "station.lua", "--json", "--listen-only")
    assert json.loads(result.stdout)["permit"] == 0


@pytest.mark.parametrize(
    "one, other, options, message",
    [
        ("can = 'sim'", "can = 'sim'", [], "Choose one with --channel: a, b"),
        ("", "can = 'sim'", ["--channel", "a"], "channel a has no CAN interface"),
        ("can = 'no-such-can'", "", ["--channel", "a"], "no-such-can: "),
        ("can_bitrate = 500000", "", [], "channels.a.can_bitrate: needs an interface"),
        ("can = 'can0'", "can = 'can0'", [], "channels.b.can: can0 is also"),
    ],
)
def test_a_channel_without_a_usable_interface_is_refused(one, other, options, message):
    supply = "{ driver = 'genesys', port = 'sim', model = 'GENH30-25' }"
    pathlib.Path("station.lua").write_text(
        f"return {{ supplies = {{ p = {supply}, q = {supply} }}, channels = {{"
        f"a = {{ supply = 'p', {one} }}, b = {{ supply = 'q', {other} }} }} }}"
    )
    assert message in live("rack.lua", "station.lua", *options, status=2).stderr
