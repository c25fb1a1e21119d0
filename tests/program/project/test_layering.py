"""Who may include whom, as docs/architecture.md draws it."""

import pathlib
import re

import pytest
from conftest import ROOT

MAY_INCLUDE = {
    "core": {"core"},
    "drivers": {"core", "drivers"},
    "lua": {"core", "lua"},
    "db": {"core", "db"},
    "app": {"core", "drivers", "lua", "db", "app"},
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


def includes(text):
    """Each include, and whether it is one of the project's own."""
    found = re.findall(r'^\s*#\s*include\s*([<"])(.+?)[>"]', text, re.MULTILINE)
    return [(name, mark == '"' or name.split("/")[0] in MAY_INCLUDE) for mark, name in found]


def family_side(path):
    """A supply family's folder, and whether the file is its emulator's; otherwise None."""
    parts = pathlib.PurePosixPath(path).parts
    if parts[:2] != ("drivers", "supply"):
        return None
    return parts[2], parts[3] == "emulator"


def is_allowed(path, name, own):
    layer = path.split("/")[0]
    if ".." in name:
        return False
    if path.startswith("core/safety/"):
        return name.startswith("core/safety/") if own else name in PURE_HEADERS
    if not own:
        return layer in ("app", LIBRARY_OWNERS.get(name, layer))
    if name.split("/")[0] not in MAY_INCLUDE[layer]:
        return False
    # An emulator is written from the manual, so that it cannot share a driver's mistake. Only the
    # registry knows both, and nothing that they share may bring either in.
    if layer == "drivers" and family_side(name):
        return path == "drivers/registry.c" or family_side(path) == family_side(name)
    return True


@pytest.mark.parametrize("layer", MAY_INCLUDE)
def test_a_layer_includes_only_what_it_may(layer):
    sources = {
        path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
        for path in (ROOT / layer).rglob("*.[ch]")
    }
    assert sources
    assert not [
        f"{path} includes {name}"
        for path, text in sources.items()
        for name, own in includes(text)
        if not is_allowed(path, name, own)
    ]


@pytest.mark.parametrize(
    "path, line",
    [
        ("core/channel.c", '#include "db/write/writer.h"'),
        ("core/channel.c", "#include <drivers/registry.h>"),
        ("core/channel.c", '#include "core/../lua/host.h"'),
        ("core/channel.c", "#include <sqlite3.h>"),
        ("lua/script/host.c", '#include "drivers/registry.h"'),
        ("db/write/writer.c", '#include "app/common/options.h"'),
        ("core/safety/judge.c", '#include "core/base/clock.h"'),
        ("core/safety/judge.c", "#include <stdlib.h>"),
        ("drivers/supply/hpx/emulator/scpi.c", '#include "drivers/supply/hpx/codec.h"'),
        ("drivers/supply/hpx/driver.c", '#include "drivers/supply/hpx/emulator/registers.h"'),
        ("drivers/sim/wire/wire.h", '#include "drivers/supply/hpx/codec.h"'),
    ],
)
def test_a_breach_is_noticed(path, line):
    [(name, own)] = includes(line)
    assert not is_allowed(path, name, own)
