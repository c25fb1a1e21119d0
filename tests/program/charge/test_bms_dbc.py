"""DBC files through `chargehand bms`: against canmatrix, and with what real files contain."""

import io
import json
import pathlib
import random

import canmatrix.formats
import pytest
from test_bms import known, run

DBC = """VERSION ""

NS_ :
\tCM_
\tVAL_
\tSIG_VALTYPE_
\tSG_MUL_VAL_

BU_: BMS

BO_ 256 Pack: 5 BMS
 SG_ Voltage : 7|16@0+ (0.1,0) [0|0] "V" Vector__XXX
 SG_ Current : 16|16@1- (1.0E-2,0) [-100|100] "A" Vector__XXX
 SG_ Enable : 32|2@1+ (1,0) [0|1] "" Vector__XXX
 SG_ Serial : 34|6@1+ (1,0) [0|0] "" Vector__XXX

BO_ 2147484160 Cells: 5 BMS
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" Vector__XXX
 SG_ Cell1 m0 : 8|16@1+ (1,0) [2000|4200] "mV" Vector__XXX
 SG_ Cell2 m0 : 24|16@1+ (1,0) [2000|4200] "mV" Vector__XXX
 SG_ Cell3 m1 : 8|16@1+ (1,0) [2000|4200] "mV" Vector__XXX

BO_ 768 Heat: 2 BMS
 SG_ Hottest : 0|16@1+ (1,0) [0|0] "°F" Vector__XXX
"""
ROLES = (
    "voltage = 'Voltage', current = 'Current', permit = 'Enable', temperature = 'Hottest', "
    "cell_voltage = 'Cell*', min_cell_voltage = { 'Cell1', 'Cell2', 'Cells.Cell3' }"
)
PACK, HEAT = "100#0FA09CFF15", "300#4D00"
PAGE_0, PAGE_1 = "00000200#00E40C160D", "00000200#01800C0000"
FRAMES = [PACK, PAGE_0, PAGE_1, HEAT]
VALUES = {
    "voltage": 400,
    "current": -1,
    "permit": 1,
    "temperature": 25,
    "cell_voltage": 3.35,
    "min_cell_voltage": 3.2,
}


def with_dbc(text=DBC, roles=ROLES, encoding="utf-8"):
    pathlib.Path("bms.dbc").write_bytes(text.encode(encoding))
    return f"dbc = 'bms.dbc', signals = {{ {roles} }}"


def changed(old, new):
    assert old in DBC
    return DBC.replace(old, new, 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_file_is_read_however_it_was_saved(encoding, end):
    bms = with_dbc(DBC.replace("\n", end), encoding=encoding)
    assert known(bms, FRAMES) == pytest.approx(VALUES)


FAKE = 'BO_ 1 Fake: 8 BMS\n SG_ Cell9 : 0|8@1+ (1,0) [0|0] "" X\n'
QUIRKS = {
    "tight": DBC.replace(" : ", ":").replace(" (", "(").replace(" [", "["),
    "loose": DBC.replace(" ", " \t").replace(",", " , ").replace("|", " | ").replace(":", " :"),
    "receivers on the next line": changed('"V" Vector__XXX', '"V" One,\n  Two\n// note: x'),
    "no last line end": DBC.rstrip(),
    "statements in a comment": DBC + f'CM_ BO_ 256 "Once:\n{FAKE}and no more";\n',
    "stray quote in a comment": changed("BO_ 768", 'CM_ "a 5" screen";\nBO_ 768'),
    "backslash ends a comment": changed("BO_ 768", 'CM_ "in C:\\";\nBO_ 768'),
    "comment never closed": changed("BO_ 768", 'CM_ "oops\nBO_ 768'),
    "broken signal elsewhere": DBC + 'BO_ 9 Other: 8 X\n SG_ A : 0|99@2 (1,) [ "\n SG_\n',
    "broken message elsewhere": changed("BO_ 768", "BO_ x\n SG_ A : ?\nBO_ 768"),
    "CAN FD elsewhere": DBC + 'BO_ 9 Big: 64 X\n SG_ A : 500|8@1+ (1,0) [0|0] "" X\n',
    "repeated identifier": DBC + 'BO_ 256 Old: 8 X\n SG_ A : 0|8@1+ (1,0) [0|0] "" X\n',
    "pasted twice": DBC + DBC,
    "signals of no message": DBC + FAKE.replace("Fake: 8", "VECTOR__INDEPENDENT_SIG_MSG: 0"),
    "attributes": DBC + 'BA_ "Cycle" BO_ 256 100;\nVAL_ 256 Enable 0 "No" 1 "Yes";\nVAL_ 7 X;\n',
}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_a_quirk_changes_nothing(quirk):
    assert known(with_dbc(QUIRKS[quirk]), FRAMES) == pytest.approx(VALUES)


@pytest.mark.parametrize(
    "old, new, line, cause",
    [
        ("256 Pack: 5", "256 Pack 5", 11, "the message's line cannot be read"),
        ("256 Pack", "1073741824 Pack", 11, "more than 29 bits"),
        ("BO_ 768", "BO_768", 23, "no BO_ or SG_ line"),
        ("SG_ Serial", "SG Serial :\n SG_ Cell9", 15, "no BO_ or SG_ line"),
        ("Pack: 5", "Pack: 64", 11, "CAN FD"),
        ("7|16@0+", "7|16@2+", 12, "bits cannot be read"),
        ("7|16@0+", "7|0@0+", 12, "1 to 64 bits"),
        ("7|16@0+", "32|16@0+", 12, "past the end of its message"),
        ("(0.1,0)", "(0,1,0)", 12, "scale cannot be read"),
        ("(0.1,0)", "(0,0)", 12, "factor is 0"),
        ("[-100|100]", "[-100]", 13, "range cannot be read"),
        ('"A"', '"A', 13, "unit cannot be read"),
        ("Cell3 m1 :", ": m1", 21, "name cannot be read"),
        ("Page M", "Page", 19, "no multiplexer"),
        ("Cell3 m1", "Cell3 m1M", 21, "second multiplexer"),
        ("BO_ 768", "SIG_VALTYPE_ 256 Voltage : 1;\nBO_ 768", 23, "a float of 32 bits"),
        ("BO_ 768", "SG_MUL_VAL_ 2147484160 Cell3 Page 1-1, 3-3;\nBO_ 768", 23, "one range"),
    ],
)
def test_a_mistake_in_a_message_that_is_used_gets_its_line_and_cause(old, new, line, cause):
    error = run(with_dbc(changed(old, new)), FRAMES, status=2).stderr
    assert f"bms.dbc:{line}: " in error and cause in error


TWIN = DBC + 'BO_ 9 Motor: 2 X\n SG_ Hottest : 0|8@1+ (1,0) [0|0] "" X\n'


@pytest.mark.parametrize(
    "roles, message",
    [
        ("voltage = 'Votlage'", 'has no signal "Votlage". Did you mean "Voltage"?'),
        ("fault = 'Error*'", 'has no signal "Error*"'),
        ("voltage = 'Cell*'", "at line 19 or at line 20"),
        ("voltage = { 'Cell1', 'Cell2' }", "takes one signal"),
        ("temperature = 'Hottest'", '"Heat.Hottest" for the first, or write "*.Hottest" for all'),
    ],
)
def test_a_name_that_is_unknown_or_ambiguous_is_refused(roles, message):
    error = run(with_dbc(TWIN, roles), FRAMES, status=2).stderr
    assert "pack.lua:2: bms.signals." in error and message in error


@pytest.mark.parametrize("name, expected", [("Heat.Hottest", 25), ("*.Hottest", 90)])
def test_a_repeated_name_is_told_apart_by_its_message(name, expected):
    bms = with_dbc(TWIN, f"temperature = '{name}'")
    assert known(bms, [HEAT, "009#5A00"]) == pytest.approx({"temperature": expected})


def test_a_role_over_many_signals_waits_for_them_all():
    assert known(with_dbc(), [PAGE_0, PAGE_0]) == {}
    assert "missing: Cell3 (frame 0x00000200) is on a page" in run(with_dbc(), [PAGE_0]).stdout


def test_a_role_over_many_signals_is_as_old_as_its_oldest():
    log = f"(1.0) can0 {PAGE_1}\n(7.5) can0 {PAGE_0}\n".encode()
    assert known(with_dbc(), log) == {}
    assert "6.5 s  too old: Cell3" in run(with_dbc(), log).stdout


@pytest.mark.parametrize(
    "text, frames, role, expected",
    [
        (DBC, ["100#0FA09CFF"], "voltage", None),
        (DBC, ["00000100#0FA09CFF15"], "voltage", None),
        (DBC, [PAGE_0, "200#01800C0000"], "cell_voltage", None),
        (DBC, ["100#0FA0008001"], "current", None),
        (DBC, ["100#0FA09CFF02"], "permit", None),
        (DBC, ["100#0FA09CFF03"], "permit", None),
        (DBC, [PAGE_0, "00000200#01FFFF0000"], "cell_voltage", None),
        (DBC, [PAGE_0, "00000200#01CC100000"], "cell_voltage", 4.3),
        (DBC, [PAGE_0, "00000200#0100000000"], "min_cell_voltage", 0),
        (DBC + 'VAL_ 256 Voltage 1 "Low" 4000 "Not Available" ;', [PACK], "voltage", None),
        (DBC + 'VAL_ 256 Current -100 "SNA" ;', [PACK], "current", None),
        (changed("256 Pack", "65536 Pack"), ["00010000#0FA09CFF15"], "voltage", 400),
        (
            DBC + "SG_MUL_VAL_ 2147484160 Cell3 Page 1-4;",
            [PAGE_0, "00000200#04800C0000"],
            "min_cell_voltage",
            3.2,
        ),
    ],
)
def test_only_what_can_be_believed_or_errs_towards_caution_is_a_value(text, frames, role, expected):
    assert known(with_dbc(text), frames).get(role) == expected


@pytest.mark.parametrize("value, verdict", [(5, "is this pack's"), (6, "is not this pack's")])
def test_an_identity_is_a_signals_value(value, verdict):
    identity = f", identity = {{ signal = 'Serial', value = {value} }}"
    assert verdict in run(with_dbc() + identity, FRAMES).stdout


@pytest.mark.parametrize(
    "more, message",
    [
        ("BO_ 1 A: 8 X\n" * 4096, "more than 4096 messages"),
        (' SG_ A : 0|8@1+ (1,0) [0|0] "" X\n' * 16384, "16384 signals"),
        (' SG_ Cell : 0|8@1+ (1,0) [0|0] "" X\n' * 2048, "more than 2048 signals"),
    ],
    ids=["messages", "signals", "mapped"],
)
def test_a_file_past_a_limit_is_refused(more, message):
    assert message in run(with_dbc(DBC + more), FRAMES, status=2).stderr


# canmatrix is an independent decoder.

NUMBERS = [
    "voltage_limit", "current_limit", "voltage", "current", "soc", "temperature", "min_temperature",
    "cell_voltage", "min_cell_voltage",
]


def random_bits(chance, length, first_bit, end_bit):
    """A signal's place between two bytes' boundaries, as a DBC file writes it."""
    place = chance.randint(first_bit, end_bit - length)
    return f"{place ^ 7}|{length}@0" if chance.random() < 0.5 else f"{place}|{length}@1"


def random_message(chance, name, identifier):
    """Its text, what follows all messages, and a frame that carries the signal `name`."""
    extended = chance.random() < 0.5
    identifier += chance.randrange(1 << 18) << 11 if extended else 0
    number = identifier | extended << 31
    data = bytearray(chance.randbytes(chance.randint(1, 8)))
    text, page, first_bit = f"BO_ {number} M{name}: {len(data)} BMS\n", "", 0
    if len(data) > 1 and chance.random() < 0.3:
        text += ' SG_ Page M : 0|8@1+ (1,0) [0|0] "" X\n'
        page, first_bit = f"m{data[0]} ", 8
    length = chance.randint(1, 8 * len(data) - first_bit)
    after = ""
    if length >= 32 and chance.random() < 0.3:
        length = length // 32 * 32
        after = f"SIG_VALTYPE_ {number} {name} : {length // 32};\n"
    factor = chance.choice(["1", "0.1", "1.0E-4", "-0.5", "0.00390625", "25"])
    offset = chance.choice(["0", "-40", "2.5", "1e3"])
    bits = random_bits(chance, length, first_bit, 8 * len(data)) + chance.choice("+-")
    text += f' SG_ {name} {page}: {bits} ({factor},{offset}) [0|0] "" X\n\n'
    return text, after, f"{identifier:0{8 if extended else 3}X}#{data.hex()}"


@pytest.mark.parametrize("seed", range(100))
def test_random_signals_decode_as_canmatrix_decodes_them(seed):
    chance = random.Random(seed)
    identifiers = chance.sample(range(0x800), len(NUMBERS))
    messages = [random_message(chance, *row) for row in zip(NUMBERS, identifiers)]
    texts, afters, frames = zip(*messages)
    text = "BU_: BMS X\n\n" + "".join(texts + afters)
    matrix = canmatrix.formats.load_flat(io.BytesIO(text.encode()), "dbc")
    expected = {}
    for role, frame in zip(NUMBERS, frames):
        data = bytearray.fromhex(frame.partition("#")[2])
        value = float(matrix.frame_by_name(f"M{role}").decode(data)[role].phys_value)
        expected[role] = value if abs(value) < float("inf") else None

    bms = with_dbc(text, ", ".join(f"{role} = '{role}'" for role in NUMBERS))
    values = json.loads(run(bms, frames, "--json").stdout)
    assert values == pytest.approx(expected, rel=1e-11, abs=1e-11)
