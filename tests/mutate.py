#!/usr/bin/python3
"""Mutation tests of core/safety/: each small change to its code must fail a test_safety_* program.

A mutant that survives must be explained in mutants.txt, and each entry there must still survive.
"""

import argparse
import collections
import concurrent.futures
import dataclasses
import functools
import os
import pathlib
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator

ROOT = pathlib.Path(__file__).resolve().parent.parent
LIBRARY = pathlib.Path("core/safety")
EXPLAINED = ROOT / "tests/mutants.txt"
SUPPORT = [ROOT / "tests/support/test.c", ROOT / "tests/support/safety_rig.c"]
COMPILE = ["gcc", "-std=c11", "-O0", "-pipe", "-w", "-c"]

SWAPS = {
    "<": ["<=", ">"], "<=": ["<", ">"], ">": [">=", "<"], ">=": [">", "<"],
    "==": ["!="], "!=": ["=="], "&&": ["||"], "||": ["&&"],
    "+": ["-"], "-": ["+"], "*": ["/"], "/": ["*"], "%": ["/"],
    "true": ["false"], "false": ["true"], "fmin": ["fmax"], "fmax": ["fmin"],
    "fabs": [""], "!": [""], "NAN": ["0"],
}  # fmt: skip
# clang-format puts spaces around a binary operator, and so tells it from a pointer or a sign.
TOKEN = re.compile(
    r"(?<= )(?:[<>=!]=|&&|\|\||[-+*/%<>])(?=\s)|!(?!=)|\b(?:true|false|fmin|fmax|fabs|NAN)\b"
    r"|(?<![\w.])\d+(?:\.\d+)?(?:e\d+)?\b"
)
CONDITION = re.compile(r"\bif \(")
# An assignment to a field or an element, or a call, that does not continue the line before.
STATEMENT = re.compile(
    r"(?<!=\n)^ +((?:\w+(?:->|\.|\[)[^;=(\n]* [-+|]?=\s|(?:presence|debounce|note)_\w+\()[^;]*;)",
    re.M,
)
RULE = re.compile(r"\bjudge_\w+,")


@dataclasses.dataclass(frozen=True)
class Mutant:
    path: pathlib.Path
    start: int
    end: int
    replacement: str

    def text(self) -> str:
        source = read(self.path)
        return source[: self.start] + self.replacement + source[self.end:]

    def name(self) -> str:
        """Its file, and its line with the change marked. No line number, so that it lasts."""
        source = read(self.path)
        before = source[source.rfind("\n", 0, self.start) + 1: self.start]
        after = source[self.end: source.index("\n", self.end)].split("//")[0]
        change = f"«{source[self.start:self.end]}→{self.replacement}»"
        return " ".join(f"{self.path.name}: {before}{change}{after}".split())


@functools.cache
def read(path: pathlib.Path) -> str:
    return (ROOT / path).read_text()


def other_numbers(number: str) -> list[str]:
    if number.isdigit() and int(number) < 10:
        return [str(int(number) + 1), f"({int(number) - 1})"]
    if number.isdigit():
        return [str(int(number) + 1), str(int(number) - 1)]
    return [f"({number} * 1.01)", f"({number} * 0.99)"]


def closing_bracket(code: str, start: int) -> int:
    depth = 1
    while depth:
        depth += {"(": 1, ")": -1}.get(code[start], 0)
        start += 1
    return start - 1


def mutants_of(path: pathlib.Path) -> Iterator[Mutant]:
    code = re.sub(r"//.*|#include.*", lambda match: " " * len(match[0]), read(path))
    for match in TOKEN.finditer(code):
        for replacement in SWAPS.get(match[0]) or other_numbers(match[0]):
            yield Mutant(path, *match.span(), replacement)
    for match in CONDITION.finditer(code):
        for replacement in ("0", "1"):
            yield Mutant(path, match.end(), closing_bracket(code, match.end()), replacement)
    for match in STATEMENT.finditer(code):
        yield Mutant(path, *match.span(1), ";")
    for match in RULE.finditer(code):
        yield Mutant(path, *match.span(), "")


def succeeds(*command: str | pathlib.Path, folder: pathlib.Path = ROOT) -> bool:
    return subprocess.run(command, cwd=folder, capture_output=True).returncode == 0


class Workshop:
    """The test programs, built once, against core/safety/ as a shared library."""

    def __init__(self, folder: pathlib.Path) -> None:
        self.folder = folder
        self.sources = [LIBRARY / path.name for path in sorted((ROOT / LIBRARY).glob("*.c"))]
        self.tests = sorted(ROOT.glob("tests/unit/core/safety/test_*.c"))
        subprocess.run(
            [*COMPILE, "-fPIC", "-I", ROOT, *(ROOT / path for path in self.sources)],
            cwd=folder,
            check=True,
        )
        self.link_library(folder, [])
        self.build_tests(folder)

    def build_tests(self, folder: pathlib.Path) -> None:
        """With the library in that folder, and the headers there, if any."""
        subprocess.run([*COMPILE, "-I.", "-I", ROOT, *self.tests, *SUPPORT], cwd=folder, check=True)
        for test in self.tests:
            objects = [f"{path.stem}.o" for path in (test, *SUPPORT)]
            command = ["gcc", "-o", test.stem, *objects, "-L.", "-lsafety", "-lcmocka", "-lm"]
            subprocess.run(command, cwd=folder, check=True)

    def link_library(self, folder: pathlib.Path, rebuilt: list[pathlib.Path]) -> None:
        objects = [
            (folder if path in rebuilt else self.folder) / f"{path.stem}.o" for path in self.sources
        ]
        subprocess.run(["ld", "-shared", "-o", "libsafety.so", *objects], cwd=folder, check=True)

    def passes(self, programs: pathlib.Path, library: pathlib.Path, module: str = "") -> bool:
        """Whether the tests in one folder all pass on the library in another.

        The module's own tests run first, since they are the most likely to fail.
        """
        tests = sorted(self.tests, key=lambda test: not test.stem.endswith(module))
        command = ["env", f"LD_LIBRARY_PATH={library}", "prlimit", "--cpu=5"]
        return all(succeeds(*command, programs / test.stem) for test in tests)

    def try_out(self, mutant: Mutant) -> str:
        with tempfile.TemporaryDirectory(dir=self.folder) as name:
            folder = pathlib.Path(name)
            shutil.copytree(ROOT / LIBRARY, folder / LIBRARY)
            (folder / mutant.path).write_text(mutant.text())
            rebuilt = [mutant.path] if mutant.path in self.sources else self.sources
            if not succeeds(*COMPILE, "-fPIC", "-I.", *rebuilt, folder=folder):
                return "invalid"
            self.link_library(folder, rebuilt)
            if not self.passes(self.folder, folder, mutant.path.stem):
                return "killed"
            if mutant.path in self.sources:
                return "survived"
            self.build_tests(folder)  # they have their own copies of what a header defines
            return "survived" if self.passes(folder, folder) else "killed"


def read_explained() -> collections.Counter[str]:
    """Each paragraph is a reason, in comments, and the mutants that it explains."""
    explained: collections.Counter[str] = collections.Counter()
    for paragraph in EXPLAINED.read_text().split("\n\n"):
        if not paragraph.startswith("#"):
            sys.exit(f"{EXPLAINED}: no reason is given for {paragraph}")
        explained.update(line for line in paragraph.splitlines() if not line.startswith("#"))
    return explained


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    names = sorted(path.name for path in (ROOT / LIBRARY).iterdir())
    parser.add_argument("files", nargs="*", metavar="FILE", help="of core/safety/; all by default")
    files = parser.parse_args().files or names
    if not set(files) <= set(names):
        parser.error(f"choose among {', '.join(names)}")
    os.nice(10)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    mutants = [mutant for name in files for mutant in mutants_of(LIBRARY / name)]
    with tempfile.TemporaryDirectory() as name:
        workshop = Workshop(pathlib.Path(name))
        if not workshop.passes(workshop.folder, workshop.folder):
            sys.exit("The tests fail with no mutation.")
        print(f"Trying {len(mutants)} mutants.", flush=True)
        with concurrent.futures.ThreadPoolExecutor(os.cpu_count()) as pool:
            fates = list(pool.map(workshop.try_out, mutants))

    survivors = collections.Counter(
        mutant.name() for mutant, fate in zip(mutants, fates) if fate == "survived"
    )
    explained = collections.Counter(
        name for name in read_explained().elements() if name.split(":")[0] in files
    )
    for name in (survivors - explained).elements():
        print(f"Survived: {name}")
    for name in (explained - survivors).elements():
        print(f"Explained, but no survivor: {name}")
    print(
        f"{fates.count('killed')} killed, {fates.count('survived')} survived"
        f" ({(survivors & explained).total()} explained), {fates.count('invalid')} did not compile."
    )
    return survivors != explained


if __name__ == "__main__":
    sys.exit(main())
