"""The script's process, as the real controller starts and ends it."""

import os
import pathlib
import signal
import subprocess

import pytest
from conftest import PROGRAM, ROOT, child_of, status_of, wait_until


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
