"""The examples, and the snippets and commands in the docs, as a reader would try them."""

import pathlib
import re
import shlex
import signal
import subprocess

import pytest
from conftest import PROGRAM, ROOT, chargehand

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = ROOT / "examples"
STATION_KEYS = "supplies, interlocks, sensors, lines, channels"
# One for the charging supplies, and one for the high-voltage ones.
LOADS = ["max_voltage = 12, max_current = 5", 'max_voltage = "1 kV", max_current = "0.5 mA"']
# Puts a part of a station file into a whole one, with a channel for each supply.
WHOLE_STATION = """
local %s = { psu = { driver = "genesys", port = "sim", model = "GENH30-25" } }
%s
if not channels then
  channels = {}
  for name in pairs(supplies) do channels[name] = { supply = name } end
end
return { %s }
"""


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.S | re.M)
    return [text for language, text in found if language in languages]


def each_block(*languages, but=()):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        if page.stem not in but
        for number, text in enumerate(blocks(page, *languages), 1)
    ]


def save(name, text):
    pathlib.Path(name).write_text(text)
    return name


def try_station(text):
    """A station with several channels is read whole, and then asks which one is meant."""
    for limits in LOADS:
        load = save("load.lua", f'return {{ chemistry = "none", {limits} }}')
        options = ["--pack", load, "--station", save("station.lua", text)]
        result = chargehand("check", save("idle.lua", "rest(1)"), *options, status=None)
        if result.returncode == 0 or "--channel" in result.stderr:
            return
    pytest.fail(result.stderr)


def try_pack(text):
    for dbc in EXAMPLES.glob("*/*.dbc"):
        save(dbc.name, dbc.read_text())
    chargehand("check", save("idle.lua", "rest(1)"), "--pack", save("pack.lua", text))


def try_part(text):
    if text.startswith("bms ="):
        pack = 'chemistry = "nmc", series = 96, capacity = 9, max_current = 5'
        try_pack(f"return {{ {pack}, {text} }}")
        return
    keys = sorted({*STATION_KEYS.split(", "), *re.findall(r"^(\w+) =", text, re.M)} - {"supplies"})
    keys.insert(0, "supplies")
    table = ", ".join(f"{key} = {key}" for key in keys)
    try_station(WHOLE_STATION % (", ".join(keys), re.sub(r",$", "", text.rstrip()), table))


@pytest.mark.parametrize("text", each_block("lua", but=["tutorial"]))
def test_a_lua_snippet_is_a_file_or_parts_of_one(text):
    code = re.sub(r"^--.*\n", "", text, flags=re.M).lstrip()
    if re.search(r"^return {", code, re.M):
        (try_station if "supplies" in code else try_pack)(text)
    elif re.match(r"\w+ = ", code):
        for part in re.split(r"\n(?=bms =)|\n\n", code):
            try_part(part)
    else:
        chargehand("check", save("profile.lua", text), "--pack", EXAMPLES / "lfev-3.lua")


@pytest.mark.parametrize("text", blocks(ROOT / "docs/api.md", "text"), ids=["pybamm"])
def test_the_steps_of_the_api_page_run(text):
    chargehand("check", save("steps.txt", text), "--pack", EXAMPLES / "lfev-3.lua")


def run_line(line, emulate):
    """A comment says how a command ends, where that is not with exit code 0."""
    words = shlex.split(line, comments=True)[1:]
    if words[0] == "emulate":
        emulate(words[1], *words[3:])
    elif "until Ctrl-C" in line:
        with subprocess.Popen([PROGRAM, *words], stderr=subprocess.PIPE, text=True) as process:
            next(progress for progress in process.stderr if " cc " in progress)
            process.send_signal(signal.SIGINT)
            assert "Output off, confirmed" in process.communicate()[1]
            assert process.returncode == 4
    elif ">" in words:
        save(words[-1], chargehand(*words[:-2]).stdout)
    else:
        status = re.search(r"# exits (\d)", line)
        chargehand(*words, status=int(status[1]) if status else 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tutorial", "simulation", "profiles"])
def test_a_page_can_be_followed_from_top_to_bottom(name, emulate):
    page = ROOT / "docs" / f"{name}.md"
    pathlib.Path("examples").symlink_to(EXAMPLES)
    files = re.findall(r"Save this as `(.+?)`.*?```lua\n(.*?)```", page.read_text(), re.S)
    for file, text in files:
        save(file, text)
    lines = "".join(blocks(page, "sh")).splitlines()
    assert lines
    for line in lines:
        run_line(line, emulate)


def example_commands():
    for path in sorted([*EXAMPLES.rglob("*.lua"), *EXAMPLES.rglob("*.txt")]):
        for command in re.findall(r"^(?:--|#) +chargehand (check .*)", path.read_text(), re.M):
            yield pytest.param(path.parent, command, id=str(path.relative_to(EXAMPLES)))


@pytest.mark.slow
@pytest.mark.parametrize("folder, command", example_commands())
def test_an_example_runs_as_its_first_lines_say(folder, command):
    result = chargehand(*shlex.split(command), cwd=folder)
    assert "FAIL" not in result.stdout and "warning" not in result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
