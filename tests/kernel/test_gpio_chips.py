"""A GPIO chip that comes after the start, and a Raspberry Pi's, which keeps its outputs driven."""

import pathlib
import subprocess

import pytest
from conftest import chargehand
from station import channel, start, until, until_current, write

CHIP = pathlib.Path("/sys/kernel/config/gpio-sim/second")


@pytest.fixture
def plug_in():
    """Makes a chip with this label, and gives its folder in /sys."""

    def make(label):
        (CHIP / "bank0/label").write_text(label)
        (CHIP / "bank0/num_lines").write_text("4")
        (CHIP / "live").write_text("1")
        names = [(CHIP / name).read_text().strip() for name in ("dev_name", "bank0/chip_name")]
        return pathlib.Path("/sys/devices/platform", *names)

    (CHIP / "bank0").mkdir(parents=True)
    yield make
    if (CHIP / "live").read_text() == "1\n":
        (CHIP / "live").write_text("0")
    (CHIP / "bank0").rmdir()
    CHIP.rmdir()


def write_station(bench, chip):
    bench.write_station(
        sections=f"""interlocks = {{ lid = {{ gpio = "{chip}", line = 0, bias = "pull-up" }} }},
                     lines = {{ k1 = {{ gpio = "{chip}", line = 1 }} }},""",
        channel='interlocks = "lid", contactor = "k1"',
    )


def test_a_chip_that_is_missing_at_the_start_is_used_when_it_comes(plug_in, bench, serving):
    write_station(bench, "relays")
    write("pack.lua", bench.PACK.replace("sim =", 'profile = "profile.lua", sim =') % 20)
    supply = bench.serve()
    serving("--station", "station.lua")
    assert "lid: relays: there is no such GPIO chip" in channel("bay1")["problem"]
    refused = chargehand("start", "--pack", "pack.lua", "--no-check", status=None)
    assert refused.returncode and "no such GPIO chip" in refused.stderr

    chip = plug_in("relays")
    until("bay1", lambda now: not now["problem"])
    start("bay1")
    until_current("bay1", 0.9, 1.1)
    assert (chip / "sim_gpio1/value").read_text() == "1\n"
    (chip / "sim_gpio0/pull").write_text("pull-down")
    assert until("bay1", lambda now: now["outcome"])["trip"] == "interlock-open"
    assert (chip / "sim_gpio1/value").read_text() == "0\n"
    assert not supply.totals()["output_on"]


@pytest.fixture
def modules():
    """An empty /sys/module, in which a test writes a Pi's."""
    subprocess.run(["mount", "-t", "tmpfs", "modules", "/sys/module"], check=True)
    yield pathlib.Path("/sys/module")
    subprocess.run(["umount", "/sys/module"], check=True)


@pytest.mark.parametrize(
    "label, driver", [("pinctrl-bcm2711", "pinctrl_bcm2835"), ("pinctrl-rp1", "pinctrl_rp1")]
)
def test_a_contactor_that_would_stay_driven_is_warned_of(plug_in, modules, bench, label, driver):
    def messages(chip, persists):
        write_station(bench, chip)
        parameter.write_text(persists)
        return chargehand(*bench.RUN, "--sim", "--speed", "max", "--no-check").stderr

    plug_in(label)
    bench.write_profile("rest(1)")
    parameter = modules / driver / "parameters/persist_gpio_outputs"
    parameter.parent.mkdir(parents=True)
    warned = messages("gpiochip1", "Y\n")
    assert "station.lua:4: k1: this kernel keeps a GPIO output driven" in warned
    assert f"`{driver}.persist_gpio_outputs=0`" in warned
    assert "driven" not in messages("gpiochip1", "N\n") + messages("gpiochip0", "Y\n")
