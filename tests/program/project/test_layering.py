"""Who may include whom, and the other rules of docs/architecture.md about the tree."""

import collections
import pathlib
import re

import pytest
from conftest import ROOT

# In each layer, a folder may include itself and those before it. * is any one supply family.
FOLDERS = {
    "core": ["safety", "base", "config", "interface", "record", "output", "session", "station"],
    "drivers": [
        "port", "bus", "bms", "io", "sim/model", "sim/unit", "supply/*", "supply/*/emulator", "",
        "sim/wire", "sim/bms", "sim",
    ],
    "lua": ["sandbox", "config", "config/station", "script", "api"],
    "db": ["", "read", "write", "export"],
    "app": [
        "common", "hooks", "setup", "control", "guardian", "charge", "station", "web", "mqtt",
        "cli", "cli/bms", "cli/review", "cli/supply", "cli/commission", "",
    ],
}
LAYERS_BELOW = {
    "core": set(),
    "drivers": {"core"},
    "lua": {"core"},
    "db": {"core"},
    "app": {"core", "drivers", "lua", "db"},
}
# Each of these libraries belongs to one layer, which app/ may reach through.
LIBRARY_OWNERS = {
    "lua.h": "lua",
    "lauxlib.h": "lua",
    "lualib.h": "lua",
    "sqlite3.h": "db",
    "libserialport.h": "drivers",
    "libsocketcan.h": "drivers",
    "gpiod.h": "drivers",
}
PURE_HEADERS = {
    "float.h", "iso646.h", "limits.h", "stdalign.h", "stdarg.h", "stdbool.h", "stddef.h",
    "stdint.h", "stdnoreturn.h", "math.h",
}
MOST_MODULES = 16
FIELD_WRITE = re.compile(r"\bsupervisor(?:\.|->)[\w.]+(?:\[[^]]*\])?\s*(?:[-+*/|&]?=[^=]|\+\+)")

SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for layer in FOLDERS
    for path in (ROOT / layer).rglob("*.[ch]")
}


def includes(text):
    """Each include, and whether it is one of the project's own."""
    found = re.findall(r'^\s*#\s*include\s*([<"])(.+?)[>"]', text, re.MULTILINE)
    return [(name, mark == '"' or name.split("/")[0] in FOLDERS) for mark, name in found]


def folder_of(path):
    return path.rpartition("/")[0]


def rank(path):
    """Its folder's place in the layer. A folder that is not listed is an error."""
    layer, _, folder = folder_of(path).partition("/")
    return FOLDERS[layer].index(re.sub(r"^supply/\w+", "supply/*", folder))


def is_allowed(path, name, own):
    layer = path.split("/")[0]
    if ".." in name:
        return False
    if not own and path.startswith("core/safety/"):
        return name in PURE_HEADERS
    if not own:
        return layer in ("app", LIBRARY_OWNERS.get(name, layer))
    if name.split("/")[0] != layer:
        return name.split("/")[0] in LAYERS_BELOW[layer]
    # An emulator is written from the manual, so that it cannot share a driver's mistake. Only the
    # registry knows both.
    if name.startswith("drivers/supply/"):
        return path == "drivers/registry.c" or folder_of(path) == folder_of(name)
    return rank(name) <= rank(path)


def test_a_folder_includes_only_what_it_may():
    assert {path.split("/")[0] for path in SOURCES} == set(FOLDERS)
    assert not [
        f"{path} includes {name}"
        for path, text in SOURCES.items()
        for name, own in includes(text)
        if not is_allowed(path, name, own)
    ]


@pytest.mark.parametrize(
    "path, line",
    [
        ("core/session/step.c", '#include "db/write/writer.h"'),
        ("core/session/step.c", "#include <drivers/registry.h>"),
        ("core/session/step.c", '#include "core/../lua/script/host.h"'),
        ("core/session/step.c", "#include <sqlite3.h>"),
        ("core/output/output.c", '#include "core/session/step.h"'),
        ("lua/script/host.c", '#include "drivers/registry.h"'),
        ("db/write/writer.c", '#include "app/common/options.h"'),
        ("core/safety/gate.c", '#include "core/base/clock.h"'),
        ("core/safety/gate.c", "#include <stdlib.h>"),
        ("drivers/port/port.c", '#include "drivers/bus/protocol.h"'),
        ("drivers/supply/hpx/emulator/scpi.c", '#include "drivers/supply/hpx/linear.h"'),
        ("drivers/supply/hpx/poll.c", '#include "drivers/supply/hpx/emulator/unit.h"'),
        ("drivers/supply/hpx/poll.c", '#include "drivers/supply/ae/codec.h"'),
        ("drivers/sim/wire/wire.h", '#include "drivers/supply/hpx/linear.h"'),
        ("app/web/live.c", '#include "app/cli/status.h"'),
    ],
)
def test_a_breach_is_noticed(path, line):
    [(name, own)] = includes(line)
    assert not is_allowed(path, name, own)


def test_no_folder_is_crowded():
    tests = [*ROOT.glob("tests/**/*.[ch]"), *ROOT.glob("tests/**/*.py")]
    modules = {pathlib.Path(ROOT, path).with_suffix("") for path in [*SOURCES, *tests]}
    counts = collections.Counter(module.parent for module in modules)
    assert not {folder: count for folder, count in counts.items() if count > MOST_MODULES}


def test_a_type_in_a_header_has_its_name_to_itself():
    """An emulator's types are seen by nothing else, so they may repeat."""
    places = collections.defaultdict(list)
    for path, text in SOURCES.items():
        for name in re.findall(r"\b(?:struct|enum) (\w+) {", text):
            places[name] += [path] * ("/emulator/" not in path)
    assert places["supervisor"] == ["core/safety/supervisor.h"]
    assert not {
        name: paths
        for name, paths in places.items()
        if len(paths) > 1 and any(path.endswith(".h") for path in paths)
    }


def test_only_the_safety_library_writes_to_a_supervisor():
    writers = {folder_of(path) for path, text in SOURCES.items() if FIELD_WRITE.search(text)}
    assert writers == {"core/safety"}
