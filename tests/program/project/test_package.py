"""What `cmake --install` and the .deb give, tried away from the checkout. Nothing is compiled."""

import fcntl
import json
import os
import pathlib
import platform
import re
import shlex
import shutil
import signal
import subprocess

import pytest
from conftest import PROGRAM, ROOT, chargehand, wait_until

pytestmark = pytest.mark.slow
PACK = ROOT / "examples/lfev-3.lua"


def output_of(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def from_the_build(*command):
    """Installing writes to the build folder, so tests take turns."""
    with open(PROGRAM.parent / "CMakeCache.txt") as cache:
        fcntl.flock(cache, fcntl.LOCK_EX)
        return output_of(*command)


def listed_commands():
    commands = re.findall(r"^  ([a-z]\S*) ", chargehand("--help").stdout, re.MULTILINE)
    assert {"run", "check", "report"} <= set(commands)
    return commands


def assert_it_charges(program, profile, examples):
    """With no variable of ours, and so with its default log."""
    bare = {"HOME": os.getcwd()}
    run = [program, "run", profile, "--pack", examples / "lfev-3.lua", "--sim", "--speed", "max"]
    result = json.loads(output_of(*run, "--json", env=bare))
    assert result["outcome"] == "completed"
    assert result["charge_ah"] == pytest.approx(48, abs=1)
    output_of(program, "report", "last", "-o", "report.html", env=bare)
    assert "Dygraph" in pathlib.Path("report.html").read_text()


@pytest.fixture
def prefix(tmp_path):
    folder = tmp_path / "any préfixe"
    from_the_build("cmake", "--install", PROGRAM.parent, "--prefix", folder, "--strip")
    return folder


def test_an_installed_tree_charges_after_it_is_moved(prefix, tmp_path):
    moved = prefix.rename(tmp_path / "moved")
    assert bytes(ROOT) not in (moved / "bin/chargehand").read_bytes()
    docs = moved / "share/doc/chargehand"
    assert_it_charges(moved / "bin/chargehand", docs / "profiles/cccv.lua", docs / "examples")


def test_the_deb_has_its_files_and_dependencies_and_charges_wherever_it_is_unpacked(tmp_path):
    package = from_the_build(ROOT / "packaging/deb.sh", PROGRAM.parent, tmp_path).strip()
    depends = output_of("dpkg-deb", "--field", package, "Depends")
    loaded = re.findall(rb"(lib(?:microhttpd|mosquitto))\.so\.(\d+)", PROGRAM.read_bytes())
    needed = {"libuv1", "liblua5.4-0", "libsqlite3-0", *(b"".join(x).decode() for x in loaded)}
    assert len(needed) == 5 and needed <= set(re.split(r"(?:t64)?[ ,]", depends))
    version = output_of("dpkg-deb", "--field", package, "Version")
    assert chargehand("--version").stdout == f"chargehand {version}"
    output_of("dpkg-deb", "--extract", package, "root")
    usr = tmp_path / "root/usr"
    for name in ("share/man/man1/chargehand.1.gz", "share/chargehand/stubs/chargehand.lua",
                 "share/bash-completion/completions/chargehand", "lib/sysusers.d/chargehand.conf"):
        assert (usr / name).stat().st_size > 0
    is_debian_12 = platform.freedesktop_os_release()["VERSION_CODENAME"] == "bookworm"
    lib = usr.parent / "lib" if is_debian_12 else usr / "lib"
    unit = (lib / "systemd/system/chargehand.service").read_text()
    assert '\nExecStart="/usr/bin/chargehand" serve ' in unit
    assert_it_charges(usr / "bin/chargehand", "cccv", usr / "share/doc/chargehand/examples")


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is no git checkout")
def test_a_clone_has_every_file_that_its_build_needs(tmp_path):
    output_of("git", "clone", "--quiet", ROOT.as_uri(), "a clone")
    output_of("cmake", "-S", "a clone", "-B", "build", "-G", "Ninja", "-DBUILD_TESTING=OFF")
    inputs = output_of("ninja", "-C", "build", "-t", "inputs", "chargehand").splitlines()
    sources = [pathlib.Path(shlex.split(line)[0]) for line in inputs if "/a clone/" in line]
    assert tmp_path / "a clone/profiles/cccv.lua" in sources
    for source in sources:
        for header in re.findall(r'^#include "(.+)"', source.read_text(), re.MULTILINE):
            assert (tmp_path / "a clone" / header).is_file(), source


def configure(*options, **environment):
    command = ["cmake", "-S", ROOT, "-B", "build", "-G", "Ninja", *options]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_plain_cmake_names_all_that_is_missing_and_takes_other_distributions_names():
    folder = pathlib.Path("pkgconfig").resolve()
    folder.mkdir()
    for usual in output_of("pkg-config", "--variable=pc_path", "pkg-config").strip().split(":"):
        for path in pathlib.Path(usual).glob("*.pc"):
            if not path.name.startswith(("lua", "jansson", "cmocka")):
                shutil.copy(path, folder)
    refused = configure(PKG_CONFIG_LIBDIR=str(folder))
    assert refused.returncode and "not found: jansson, Lua 5.4." in " ".join(refused.stderr.split())

    for name, copy in (("jansson", "jansson.pc"), ("lua5.4", "lua.pc")):
        shutil.copy(output_of("pkg-config", "--path", name).strip(), folder / copy)
    accepted = configure(PKG_CONFIG_LIBDIR=str(folder))
    assert accepted.returncode == 0, accepted.stderr
    commands = pathlib.Path("build/compile_commands.json").read_text()
    assert "-Wall" in commands and "-Werror" not in commands


def test_without_apt_dev_says_what_is_missing():
    os.mkdir("bin")
    for name in ("dirname", "nproc", "cc", "pkg-config"):
        os.symlink(shutil.which(name), f"bin/{name}")
    result = subprocess.run([ROOT / "dev", "build"], capture_output=True, text=True,
                            env={"PATH": os.path.abspath("bin")})
    assert result.returncode == 1 and "packages give: cmake ninja-build. " in result.stderr


def test_the_man_page_has_every_command_and_option(prefix):
    page = prefix / "share/man/man1/chargehand.1"
    shown = subprocess.run(["man", "--warnings", "-l", page], capture_output=True, text=True,
                           env={"PATH": os.environ["PATH"], "LANG": "C.UTF-8", "MANWIDTH": "300"})
    assert (shown.returncode, shown.stderr) == (0, "")
    words = " ".join(shown.stdout.split())
    for command in listed_commands():
        help_text = chargehand(command, "--help").stdout.removeprefix("Usage:")
        assert " ".join(help_text.replace("`", "").split()) in words


def completions(line):
    script = """source "$1"; shift; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        _chargehand "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}" """
    completion = ROOT / "packaging/completion.bash"
    return output_of("bash", "-c", script, "bash", completion, PROGRAM, *line.split(" ")).split()


def test_bash_completes_from_the_programs_own_words():
    assert completions("") == [*listed_commands(), "--help", "--version"]
    assert completions("run --sp") == ["--speed"]
    assert completions("export last --o") == ["--output"]
    assert completions("run cc") == completions("profiles cc") == ["cccv"]
    assert completions("emulate GENH30-") == ["GENH30-25"]
    assert completions("supply psu ha") == ["harden"]
    assert completions("show l") == ["last"]
    for left_to_files in ("run --pack ", "run cccv --pack ", "report 1 -o ", "nonsense "):
        assert completions(left_to_files) == []


def test_systemd_accepts_the_unit(prefix):
    unit = prefix / "lib/systemd/system/chargehand.service"
    assert f'ExecStart="{prefix}/bin/chargehand" serve' in unit.read_text()
    verify = ["systemd-analyze", "verify", "--man=no", "--recursive-errors=no", unit]
    assert output_of("sh", "-c", '"$@" 2>&1', "sh", *verify) == ""


@pytest.mark.parametrize("how, outcome", [(signal.SIGTERM, "stopped"),
                                          (signal.SIGABRT, "interrupted")])
def test_a_signal_to_every_process_as_systemd_sends_it_ends_with_the_output_off(
        emulate, how, outcome):
    supply = emulate("GENH30-25", "./psu", "--pack", PACK, "--json")
    pathlib.Path("station.lua").write_text("""return {
        supplies = { psu = { driver = "genesys", port = "./psu", link_timeout = 30 } },
        channels = { bay = { supply = "psu" } } }""")
    run = [PROGRAM, "run", "cccv", "--pack", PACK, "--station", "station.lua", "--no-check"]

    def session():
        found = chargehand("sessions", "--json", status=None).stdout
        return (json.loads(found or "[]") or [{}])[0]

    with subprocess.Popen(run, stderr=subprocess.PIPE) as controller:
        try:
            wait_until(lambda: session().get("charge_ah"))
            children = output_of("ps", "-o", "pid=", "--ppid", str(controller.pid)).split()
            assert len(children) == 2  # the script and the guardian
            for child in children:
                os.kill(int(child), how)
        finally:
            controller.send_signal(how)
            controller.communicate(timeout=120)  # until the guardian too has closed the pipe
    assert session()["outcome"] == outcome
    assert not supply.totals()["output_on"]
