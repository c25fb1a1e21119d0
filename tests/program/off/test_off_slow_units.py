"""A unit that is slow, but quick enough to be charged, can be switched off."""

import contextlib
import os
import select
import threading
import time
import tty

import pytest
from conftest import chargehand, query, status_of, wait_until
from mock_genesys import Unit, genesys, off_results, session_of
from station import PACK, command, write

HPX = 'driver = "hpx", hardened = true'
OTHER_PROTOCOLS = {
    "cotek": ("AE-1500-30", [], 'driver = "cotek"'),
    "modbus": ("HPA1K5-24", ["--hardened"], HPX),
    "scpi": ("HPA1K5-24", ["--hardened", "--protocol", "scpi"], f'{HPX}, protocol = "scpi"'),
    "ae": ("LV30-25", [], 'driver = "ae"'),
}


def wait_for_new_readings(channels):
    sql = "SELECT count(*) FROM readings WHERE session = ? AND current_a > 4.9"
    before = {name: query(sql, session_of(name)["id"])[0][0] for name in channels}
    for name, count in before.items():
        wait_until(lambda: query(sql, session_of(name)["id"])[0][0] > count + 1)


@pytest.mark.parametrize("ending", ["stop", "estop", "guardian"])
@pytest.mark.parametrize("trouble", ["needs-a-gap", "late-to-its-address"])
def test_slow_units_on_one_bus_are_switched_off(rack, trouble, ending):
    """They ignore the global off, which would otherwise hide the loss of their own."""
    units = [Unit(f"SN-{number}", address=number, ignores_global_off=True) for number in (1, 2)]
    rack.plug_in("bus", *units)
    gap = 'gap = "20 ms"' if trouble == "needs-a-gap" else ""
    rack.write_station({name: genesys("bus", f"address = {unit.address}, {gap}")
                        for name, unit in zip("ab", units)})
    for unit in units:
        unit.gap_s, unit.address_delay_s = (0.018, 0) if gap else (0, 0.035)
    [station] = rack.charge("serve", "ab")

    if ending == "stop":
        # One at a time, so that the bus is still busy with the other.
        command("stop", "a")
        wait_until(lambda: session_of("a")["off_s"])
        assert [unit.is_on for unit in units] == [False, True]
        command("stop", "b")
        wait_until(lambda: session_of("b")["off_s"])
    elif ending == "estop":
        chargehand("estop")
    else:
        guardian = rack.kill(station)
        wait_until(lambda: not status_of(guardian))
    assert [unit.is_on for unit in units] == [False, False]
    for name in "ab":
        wait_until(lambda: session_of(name)["outcome"])
        assert off_results(name)[-1] == "ok"


@pytest.mark.parametrize("delay_ms", [40, 60])
def test_the_off_of_a_lone_slow_unit_is_logged_as_answered(rack, delay_ms):
    [unit] = rack.units("a")
    [run] = rack.charge("run", "a")
    unit.delay_s = delay_ms / 1000
    wait_for_new_readings("a")
    run.terminate()
    assert run.wait(60) == 4 and not unit.is_on
    assert off_results("a")[-1] == "ok"


class SlowCable(contextlib.ExitStack):
    """A pty that leads to an emulator's. It holds each request back for `delay_s`."""

    def __init__(self, name, emulator_port):
        super().__init__()
        self.delay_s = 0
        near, theirs = os.openpty()
        far = os.open(emulator_port, os.O_RDWR | os.O_NOCTTY)
        for end in near, theirs, far:
            tty.setraw(end)
            self.callback(os.close, end)
        os.symlink(os.ttyname(theirs), name)
        self.cut = threading.Event()
        thread = threading.Thread(target=self.carry, args=(near, far), daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(self.cut.set)

    def carry(self, near, far):
        requests = []
        while not self.cut.is_set():
            for end in select.select([near, far], [], [], 0.002 if requests else 0.02)[0]:
                if end == far:
                    os.write(near, os.read(far, 4096))
                else:
                    requests.append((time.monotonic() + self.delay_s, os.read(near, 4096)))
            while requests and requests[0][0] <= time.monotonic():
                os.write(far, requests.pop(0)[1])


@pytest.mark.parametrize("protocol", OTHER_PROTOCOLS)
def test_the_off_of_a_slow_unit_is_answered_on_every_serial_protocol(emulate, rack, protocol):
    model, options, entry = OTHER_PROTOCOLS[protocol]
    write("pack.lua", PACK % 'charge_voltage = "25.2 V"')
    supply = emulate(model, "./psu", *options, "--pack", "pack.lua", "--json")
    rack.write_station({"a": f'{{ {entry}, port = "./a", reply_timeout = 2, link_timeout = 30 }}'})
    with SlowCable("a", "psu") as cable:
        [run] = rack.charge("run", "a")
        cable.delay_s = 0.1
        wait_for_new_readings("a")
        run.terminate()
        assert run.wait(60) == 4
    assert not supply.totals()["output_on"]
    assert off_results("a")[-1] == "ok"
