#!/usr/bin/python3
"""Runs clang-tidy on the given C++ files, with the flags in build/compile_commands.json.

The files that are compiled as one unit are also checked as one. A unit that passes is remembered in
~/.cache/ensheat by the content of all that it includes, and is not checked again, in any checkout,
until some of that changes.

With --headers FOLDER, the libraries in that folder take the place of the system's.
"""
import argparse
import functools
import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Before release 21 it also searches the libraries' headers, which takes three times as long.
TIDY = "clang-tidy-22"
CONFIG = ROOT / ".clang-tidy"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ensheat" / "tidy"
# Flags that only GCC needs.
IGNORED_FLAGS = re.compile(r"-O.|-ffp-contract=.*|-Wno-(maybe-uninitialized|subobject-linkage)|@.*")


@dataclass(frozen=True)
class Unit:
    path: Path
    flags: tuple[str, ...]


def run(*command: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, text=True, errors="replace", cwd=ROOT)


def read_units() -> dict[Path, Unit]:
    """The unit in which each file is compiled."""
    units = {}
    for entry in json.loads((ROOT / "build" / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        flags = [word for word in words[1:words.index("-o")] if not IGNORED_FLAGS.fullmatch(word)]
        unit = Unit(Path(entry["file"]).resolve(), (*flags, "-Werror"))
        is_joined = unit.path.parent.name == "Unity"
        files = re.findall(r'#include "(.*)"', unit.path.read_text()) if is_joined else [unit.path]
        units.update({Path(file).resolve(): unit for file in files})
    return units


@functools.cache
def digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes().replace(bytes(ROOT), b"")).hexdigest()


def check(unit: Unit, headers: str | None, tool: str) -> bool:
    flags = ("-isystem", headers, *unit.flags) if headers else unit.flags
    result = run("clang++", *flags, "-M", unit.path)
    included = shlex.split(result.stdout.replace("\\\n", ""))[1:]
    key = "\n".join([tool, *flags, *map(digest, included)]).replace(str(ROOT), "")
    stamp = CACHE / hashlib.sha256(key.encode()).hexdigest()
    if result.returncode == 0 and not stamp.exists():
        result = run(TIDY, "--quiet", f"--config-file={CONFIG}", unit.path, "--", *flags)
    if result.returncode != 0:
        print(result.stdout + result.stderr, flush=True)
        return False
    stamp.touch()
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--headers", metavar="FOLDER")
    parser.add_argument("files", nargs="+")
    options = parser.parse_args()
    known = read_units()
    # The fuzz targets and the probes are built apart, and need no more than this file does.
    plain = known[ROOT / "source" / "base" / "errors.cc"].flags
    paths = sorted(Path(name).resolve() for name in options.files)
    units = dict.fromkeys(known.get(path, Unit(path, plain)) for path in paths)
    tool = run(TIDY, "--version").stdout + digest(str(CONFIG))
    CACHE.mkdir(parents=True, exist_ok=True)
    print(f"{len(paths)} files in {len(units)} units", flush=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        outcomes = list(pool.map(lambda unit: check(unit, options.headers, tool), units))
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
