"""Other people's Modbus and SCPI implementations, against our HPx emulator and driver."""

import asyncio
import contextlib
import json
import pathlib
import re
import subprocess
import threading

import pymodbus
import pytest
import pyvisa
from pymodbus.datastore import ModbusServerContext, ModbusSlaveContext

from conftest import PROGRAM, chargehand

IS_PYMODBUS_3_0 = pymodbus.__version__.startswith("3.0.")  # Debian 12's; 13 has 3.8
if IS_PYMODBUS_3_0:
    from pymodbus.framer.rtu_framer import ModbusRtuFramer
    from pymodbus.server.async_io import ModbusTcpServer
else:
    from pymodbus.server import ModbusTcpServer

ADDRESS = 0xBE
OPERATION, WRITE_PROTECT, VOUT_COMMAND, READ_VOUT, USER_DATA_00 = 0x01, 0x10, 0x21, 0x8B, 0xB0


@contextlib.contextmanager
def emulated(protocol, port):
    """Serves an HPA1K5-24 as it leaves the factory, and gives where it listens."""
    command = [PROGRAM, "emulate", "HPA1K5-24", "--protocol", protocol, "--port", port]
    with subprocess.Popen(
        [*command, "--variant", "1"], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.terminate()


def mbpoll(port, register, *values, count=1, table=4):
    """Reads registers, or writes the values. A pty has no parity."""
    options = f"-m rtu -b 19200 -P none -a {ADDRESS} -0 -1 -o 10 -t {table}:hex -r {register}"
    command = ["mbpoll", *options.split(), *([] if values else ["-c", str(count)]), port]
    result = subprocess.run([*command, *map(hex, values)], capture_output=True, text=True)
    if result.returncode != 0:
        raise OSError(result.stderr)
    return [int(word, 16) for word in re.findall(r"^\[\d+\]:\s+(\w+)", result.stdout, re.M)]


def test_mbpoll_reads_unlocks_and_writes_the_emulator(tmp_path):
    with emulated("modbus", tmp_path / "hpx") as port:
        assert mbpoll(port, VOUT_COMMAND) == [0x6000]
        assert mbpoll(port, 0x9B, count=2, table=3) == [0x3030, 0x3032]
        with pytest.raises(OSError, match="server failure"):
            mbpoll(port, VOUT_COMMAND, 0x3700)
        with pytest.raises(OSError, match="Illegal data address"):
            mbpoll(port, 0x02)

        mbpoll(port, WRITE_PROTECT, 0)
        mbpoll(port, VOUT_COMMAND, 0x3700)
        assert mbpoll(port, READ_VOUT)[0] / 1024 == pytest.approx(13.75, abs=0.05)
        mbpoll(port, USER_DATA_00, *range(1, 9))
        assert mbpoll(port, USER_DATA_00, count=8) == list(range(1, 9))


@pytest.mark.parametrize("medium", ["pty", "tcp"])
def test_pyvisa_drives_the_emulator_over_scpi(tmp_path, medium):
    with emulated("scpi", tmp_path / "hpx" if medium == "pty" else "tcp://127.0.0.1:0") as port:
        resource = f"ASRL{port}::INSTR"
        if medium == "tcp":
            resource = f"TCPIP::127.0.0.1::{port.rpartition(':')[2]}::SOCKET"
        with pyvisa.ResourceManager("@py").open_resource(
            resource, read_termination="\r\n", write_termination="\r\n", timeout=30_000
        ) as unit:
            assert "HPA1K5-24" in unit.query("*IDN?")
            unit.write(":INSTRument:SELect #hBE")
            assert unit.query(":INSTRument:SELect?") == "190"
            unit.write(":PMBUs 16,0;:VOLTage 13.75")
            assert unit.query(":pmbus? #h21") == "#H0037"
            assert float(unit.query(":MEASure:VOLTage?")) == pytest.approx(13.75, abs=0.05)
            unit.write(":OUTP:STAT OFF;:VOLTage 999")
            assert unit.query(":OUTPut:STATe?") == "0"
            assert unit.query(":SYSTem:ERRor?").startswith("-222")


def words(data, size):
    data = data.ljust(size, b"\0")
    return [int.from_bytes(data[i:i + 2], "big") for i in range(0, size, 2)]


class Commands(ModbusSlaveContext):
    """Just enough of a live, locked HPx. Each command has its own run of registers."""

    def __init__(self):
        super().__init__()
        self.held = {
            OPERATION: [0x80],
            WRITE_PROTECT: [0x80],
            0x20: [0x18],
            VOUT_COMMAND: [0x3000],
            0x40: [0x3600],
            0x44: [0x2D99],
            0x46: [0x0021],
            0x9A: words(b"HPA1K5-48", 32),
            0x9B: words(b"0002", 4),
            0x9D: words(b"251119", 6),
            0x9E: words(b"PEER-1", 16),
            0xA5: [0x3266],
            0xA6: [0x001F],
            USER_DATA_00: [0] * 8,
            0xD0: [3],
            0xE6: [0] * 4,
            0xE7: words(bytes.fromhex("0030 0A00 E001 0000"), 8),  # 48 V, 10 A, 480 W
            0xE8: [0, 0],
            0xEB: words(b"\x08", 4),
        }

    def validate(self, function, command, count=1):
        return len(self.held.get(command, [])) == count

    def getValues(self, function, command, count=1):
        return self.written if function == 0x06 else self.held[command]

    def setValues(self, function, command, values):
        self.written = values
        if command == WRITE_PROTECT or self.held[WRITE_PROTECT] == [0]:
            self.held[command] = values
        if self.held[OPERATION] == [0]:
            self.held.update({0xE7: words(bytes.fromhex("0000 0000 0000 4008"), 8), 0xEB: [0, 0]})


@pytest.fixture
def peer():
    """A pymodbus server, which station.lua names as a serial device server."""
    commands = Commands()
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    async def start():
        context = ModbusServerContext({ADDRESS: commands}, single=False)
        address = ("127.0.0.1", 0)
        if not IS_PYMODBUS_3_0:
            server = ModbusTcpServer(context, framer=pymodbus.FramerType.RTU, address=address)
            await server.serve_forever(background=True)
            return server.transport, server.shutdown, None
        server = ModbusTcpServer(context, ModbusRtuFramer, address=address)
        task = asyncio.create_task(server.serve_forever())
        await server.serving
        return server.server, server.server_close, task

    listener, close, _ = asyncio.run_coroutine_threadsafe(start(), loop).result(30)
    port = listener.sockets[0].getsockname()[1]
    pathlib.Path("station.lua").write_text(
        f"""return {{
          supplies = {{ psu = {{ driver = "hpx", port = "tcp://127.0.0.1:{port}", hardened = true,
                                 reply_timeout = "5 s", link_timeout = "10 s" }} }},
          channels = {{ bay1 = {{ supply = "psu" }} }},
        }}"""
    )
    yield commands.held
    asyncio.run_coroutine_threadsafe(close(), loop).result(30)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()


def supply(*arguments, **options):
    return chargehand("supply", "psu", *arguments, "--station", "station.lua", **options)


def test_our_client_reads_words_blocks_and_exceptions_from_pymodbus(peer):
    read = json.loads(supply("get", "VOUT_COMMAND", "MFR_SERIAL", "READ_OUTPUT", "--json").stdout)
    assert read[0]["value"] == 48
    assert read[1]["text"] == "PEER-1"
    assert read[2]["text"].startswith("voltage 48 V, current 10 A, power 480 W")
    refused = supply("get", "READ_VIN", status=None)
    assert refused.returncode != 0
    assert "illegal data address" in refused.stderr


def test_our_client_unlocks_switches_off_and_writes_to_pymodbus(peer):
    assert "confirmed" in supply("off").stdout
    assert peer[OPERATION] == [0]
    supply("set", "VOUT_COMMAND", "50")
    assert peer[VOUT_COMMAND] == [0x3200]
    supply("set", "USER_DATA_00", bytes(range(16)).hex())
    assert peer[USER_DATA_00] == words(bytes(range(16)), 16)
    assert peer[WRITE_PROTECT] == [0x80]
