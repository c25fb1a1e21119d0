"""Records a release: its log, its latch files, and what the observers find.

To record a release, copy the last one's folder, and delete log.db, latches/ and expected.json from
the copy. Add what is new to its files and to its commands.txt. Then, with the released program:

    cd tests && CHARGEHAND=../build/chargehand python3 -m released.record released/VERSION

Never edit a folder that has been released.
"""

import contextlib
import json
import os
import pathlib
import re
import shutil
import sys
import tempfile

from conftest import Controller, chargehand, query, wait_until
from released.observers import OBSERVERS, SIMULATE, Facts, Station, observe
from station import until

# The log keeps the folder in which each session ran.
SCRATCH = pathlib.Path("/tmp/chargehand")


def write_log() -> None:
    """commands.txt refers to these sessions by their ids."""
    api = "profiles/api.lua --pack packs/module.lua --channel bay1"
    hold = "profiles/hold.lua --pack packs/plain.lua --channel bay2"

    def run(arguments: str, status: int) -> None:
        chargehand(*f"run {arguments} {SIMULATE} --speed max".split(), status=status)

    run(api, status=0)
    run(f"{hold} --set time=5 --set finish=abort", status=1)
    run(f"{hold} --set finish=refuse", status=2)
    run(f"{api} --fault interlock-open@2min", status=3)
    for session, end, status in (5, "terminate", 4), (6, "kill", -9):
        controller = Controller(*f"run {hold} --set time=60 {SIMULATE}".split())
        sql = "SELECT 1 FROM readings WHERE session = ? AND current_a > 1 AND t_s > 6"
        controller.wait_until(lambda: query(sql, session))
        getattr(controller, end)()
        assert controller.wait() == status
    run("dcir --pack packs/plain.lua --channel bay2 --set limit=1mohm", status=0)
    run("profiles/steps.txt --pack packs/plain.lua --channel bay2", status=0)
    chargehand("note", 1, "Checked at 25 °C.")
    query("PRAGMA wal_checkpoint(TRUNCATE)")


def write_latches() -> None:
    with contextlib.ExitStack() as stack:
        served = Station(stack)
        served.post("channels/bay1/start", pack="module", no_check=True, faults=["too-hot@4s"])
        wait_until(lambda: os.path.exists("log.db.control/channel-bay1.latch"))
        until("bay1", lambda now: now["state"] == "latched")
        chargehand("estop")
        served.process.terminate()
        served.process.wait()


def compact(facts: Facts) -> dict[str, list[str]]:
    """Leaves out each path that a typed one implies."""
    return {
        topic: sorted(found - {fact.rpartition(":")[0] for fact in found})
        for topic, found in facts.items()
    }


def main(release: pathlib.Path) -> None:
    if (release / "expected.json").exists():
        sys.exit(f"{release} has been recorded. Record a new release in a folder of its own.")
    os.environ["CHARGEHAND_DB"] = "log.db"
    shutil.copytree(release, SCRATCH)
    try:
        with contextlib.chdir(SCRATCH):
            write_log()
            shutil.copy("log.db", release)
            write_latches()
            (release / "latches").mkdir()
            for latch in pathlib.Path("log.db.control").glob("*.latch"):
                shutil.copy(latch, release / "latches")
    finally:
        shutil.rmtree(SCRATCH)
    expected = {}
    for observer in OBSERVERS:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            expected[observer.__name__] = compact(observe(observer, release))
    # A line for each topic.
    text = re.sub(r"\n {3,}|\n  (?=\])", " ", json.dumps(expected, indent=1))
    (release / "expected.json").write_text(text + "\n")


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]).resolve())
