"""What was written against a release, or by it, works with this build.

Each folder in tests/released holds one release's files, log and observed interface. A build may add
to that interface and reword its messages. It may not remove, rename or retype anything.
"""

import json

import pytest
from conftest import ROOT
from released.observers import OBSERVERS, observe

RELEASES = sorted(path for path in (ROOT / "tests" / "released").glob("[0-9]*") if path.is_dir())
BY_NAME = {observer.__name__: observer for observer in OBSERVERS}


def expected(release):
    return json.loads((release / "expected.json").read_text())


def test_there_is_a_release_and_each_has_facts():
    assert RELEASES
    for release in RELEASES:
        assert expected(release) and all(expected(release).values()), release.name


@pytest.mark.parametrize(
    "release, part",
    [pytest.param(r, part, id=f"{r.name}-{part}") for r in RELEASES for part in expected(r)],
)
def test_nothing_that_was_released_is_lost(release, part):
    facts = observe(BY_NAME[part], release)
    lost = [
        f"{topic}: {fact}"
        for topic, released in expected(release)[part].items()
        for fact in released
        if fact not in facts[topic]
    ]
    assert not lost, f"{release.name} had these, and this build does not:\n" + "\n".join(lost)
