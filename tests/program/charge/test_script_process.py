"""The script's process, as the real controller starts and ends it."""

import os
import pathlib
import signal
import subprocess
import time

import pytest
from conftest import PROGRAM, ROOT, child_of, query, status_of, wait_until


def script_of(controller):
    """The pid of its child that runs the profile, once that has confined itself."""
    return child_of(controller, "chargehand-lua", "run-script")


@pytest.fixture
def controller():
    pathlib.Path("long.lua").write_text('rest "1 h"')
    command = ["run", "long.lua", "--pack", ROOT / "examples/lfev-3.lua", "--sim", "--speed", "1"]
    with subprocess.Popen([PROGRAM, *command], start_new_session=True) as process:
        yield process
        process.kill()


def test_ctrl_c_is_a_stop_and_not_the_scripts_death(controller):
    script = wait_until(lambda: script_of(controller))
    os.killpg(controller.pid, signal.SIGINT)
    assert controller.wait(60) == 4
    wait_until(lambda: not status_of(script))


def test_a_script_that_cannot_notice_still_dies_with_the_controller(controller):
    script = wait_until(lambda: script_of(controller))
    os.kill(script, signal.SIGSTOP)
    controller.kill()
    wait_until(lambda: not status_of(script))


def test_a_stopped_script_does_not_prolong_its_step(bench):
    bench.write_profile("cc { current = 1, till = { time = 3 } } rest(100)")
    supply = bench.serve()
    controller = bench.charging()
    os.kill(script_of(controller), signal.SIGSTOP)
    assert "stopped answering" in controller.result(1)["reason"]
    (on_s,), (off_s,) = query(
        "SELECT t_s FROM setpoints WHERE name = 'output' ORDER BY t_s DESC LIMIT 2"
    )[::-1]
    assert off_s - on_s < 3 + 2 and not supply.totals()["output_on"]


def test_a_script_that_is_suspended_with_its_controller_carries_on(bench):
    """A simulation, since a guardian would not let the controller come back."""
    bench.write_profile("for _ = 1, 8 do rest(0.01) for _ = 1, 2e7 do end end")
    controller = bench.start("--sim", "--speed", "max", "--json")
    controller.wait_until(lambda: query("SELECT 1 FROM steps"))
    both = [script_of(controller), controller.pid]
    for pid in both:
        os.kill(pid, signal.SIGSTOP)
    time.sleep(3)
    for pid in reversed(both):
        os.kill(pid, signal.SIGCONT)
        time.sleep(0.3)
    assert controller.result(0)["outcome"] == "completed"
