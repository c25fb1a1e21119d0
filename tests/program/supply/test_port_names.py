"""The names that `probe` writes for USB adapters, with /dev and /sys made up in a namespace."""

import os
import pathlib
import subprocess

import pytest
from conftest import PROGRAM

BY_ID = "/dev/serial/by-id/usb-Maker_Adapter-if00-port0"
BY_PATH = "/dev/serial/by-path/pci-0000:00:14.0-usb-0:1:1.0-port0"
OWN = "/dev/bench-supply"
PRIVATELY = ["unshare", "--map-root-user", "--mount"]
MOUNT = 'mount --bind psu dev/ttyUSB0 && mount --rbind dev /dev && mount --bind sys /sys && "$@"'


def place(path):
    """Where a file of the made-up computer is kept."""
    kept = pathlib.Path(path.lstrip("/"))
    kept.parent.mkdir(parents=True, exist_ok=True)
    return kept


def add_usb_device(folder, serial):
    place(f"{folder}/idVendor").touch()
    place(f"/sys/bus/usb/devices/{os.path.basename(folder)}").symlink_to(folder)
    if serial:
        place(f"{folder}/serial").write_text(serial + "\n")


@pytest.mark.parametrize(
    "given, serial, links, written",
    [
        ("/dev/ttyUSB0", "FT4XK2QA", [BY_ID, BY_PATH], BY_ID),
        ("/dev/ttyUSB0", None, [BY_ID, BY_PATH], BY_PATH),
        ("/dev/ttyUSB0", "0001", [BY_ID, BY_PATH], BY_PATH),
        ("/dev/ttyUSB0", "SHARED", [BY_ID, BY_PATH], BY_PATH),
        ("/dev/ttyUSB0", "FT4XK2QA", [], "/dev/ttyUSB0"),
        (BY_ID, None, [BY_ID, BY_PATH], BY_PATH),
        (BY_PATH, "FT4XK2QA", [BY_ID, BY_PATH], BY_PATH),
        (OWN, "FT4XK2QA", [BY_ID, BY_PATH, OWN], OWN),
    ],
)
def test_probe_writes_a_name_that_survives_replugging(emulate, given, serial, links, written):
    if subprocess.run([*PRIVATELY, "true"]).returncode != 0:
        pytest.skip("this computer allows no mount namespace")
    emulate("GENH30-25", "./psu")
    add_usb_device("/sys/devices/usb1", "0000:00:14.0")
    add_usb_device("/sys/devices/usb1/1-1", serial)
    add_usb_device("/sys/devices/usb1/1-2", "SHARED")
    place("/sys/devices/usb1/1-1/1-1:1.0/ttyUSB0").mkdir()
    place("/sys/class/tty/ttyUSB0/device").symlink_to("/sys/devices/usb1/1-1/1-1:1.0/ttyUSB0")
    place("/dev/ttyUSB0").touch()
    for link in links:
        place(link).symlink_to("/dev/ttyUSB0")
    command = [*PRIVATELY, "sh", "-c", MOUNT, "sh", PROGRAM, "probe", given]
    station = subprocess.check_output(command, text=True, timeout=300)
    assert f'port = "{written}",' in station and 'serial = "' in station
    assert ("names a USB socket" in station) == (written == BY_PATH)
