#!/usr/bin/python3
"""Measures speed and memory against their targets, and redraws doc/performance.md and
doc/benchmarks.md.

The exit status is 1 if a target is missed, and 2 if a part could not be run."""
import argparse
import json
import os
import platform
import shlex
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

import against_peers
import costs
import kernels
import memory
import package
import parallel
import real
from common import ROOT, Page, RunFailed, machine
from measure import Bench, Records
from targets import Targets


@dataclass(frozen=True)
class Part:
    measure: Callable[[Bench], Records]
    describe: Callable[[Records, Targets], str]
    plot: Callable[[Records, Page], None] | None = None
    page: str = "performance.md"


PARTS = {"real": Part(real.measure, real.describe),
         "peers": Part(against_peers.measure, against_peers.describe),
         "package": Part(package.measure, package.describe),
         "generality": Part(costs.measure_generality, costs.describe_generality,
                            page="benchmarks.md"),
         "scaling": Part(costs.measure_scaling, costs.describe_scaling, costs.plot_scaling),
         "memory": Part(memory.measure, memory.describe),
         "parallel": Part(parallel.measure, parallel.describe, page="benchmarks.md"),
         "output": Part(costs.measure_output, costs.describe_output, page="benchmarks.md"),
         "kernels": Part(kernels.measure, kernels.describe, page="benchmarks.md")}


@dataclass(frozen=True)
class Result:
    records: Records
    conditions: str


def hardware() -> str:
    sizes = sorted(Path("/sys/devices/system/cpu/cpu0/cache").glob("index*/size"))
    cache = [f"{int(size.read_text().strip().removesuffix('K')) / 1024:g} MiB of last-level cache"
             for size in sizes[-1:]]
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    return ", ".join([machine(), *cache, f"{gigabytes:.0f} GB",
                      platform.freedesktop_os_release()["PRETTY_NAME"]])


def measure(name: str, bench: Bench) -> Result:
    build = bench.execute(bench.program, "--version").output
    lanes = build.partition("SIMD:")[2].split()[0]
    version = f"{build.partition(' (')[0]} on {lanes} lanes"
    repeats = "" if name == "memory" else f" and `--repeats {bench.repeats}`"
    return Result(PARTS[name].measure(bench),
                  f"Measured on {time.strftime('%Y-%m-%d')} with {version}{repeats}: {hardware()}.")


def load(path: Path) -> dict[str, Result]:
    if not path.exists():
        return {}
    try:
        return {name: Result(**fields) for name, fields in json.loads(path.read_text()).items()}
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} holds no benchmark results; name another file with "
                         "--results.") from error


def save(results: dict[str, Result], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".new")
    draft.write_text(json.dumps({name: asdict(result) for name, result in results.items()},
                                indent=1))
    draft.replace(path)


def parse_arguments() -> argparse.Namespace:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS), metavar="PART",
                        help=f"run only these of {', '.join(PARTS)}; with none, only redraw")
    parser.add_argument("--repeats", type=int, default=3, metavar="N",
                        help="take the median of this many runs (default: 3)")
    parser.add_argument("--dolfinx", type=shlex.split, default=[], metavar="COMMAND",
                        help="a Python interpreter that has DOLFINx")
    parser.add_argument("--program", type=Path,
                        default=os.environ.get("ENSHEAT", ROOT / "build" / "ensheat"),
                        help="default: $ENSHEAT, or else build/ensheat")
    parser.add_argument("--package", type=Path,
                        help="the program of the installed package, such as /usr/bin/ensheat")
    parser.add_argument("--results", type=Path, default=cache / "ensheat" / "benchmarks.json",
                        help="keeps each part's latest measurements (default: %(default)s)")
    parser.add_argument("--pages", type=Path, default=ROOT / "doc", metavar="FOLDER",
                        help="redraw the copies of the pages in this folder instead")
    parser.add_argument("--quick", action="store_true",
                        help="try the script on tiny meshes: writes nothing, and ignores misses")
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    if arguments.only and not arguments.program.is_file():
        parser.error(f"{arguments.program} does not exist. Build it with ./run, or name it with "
                     "--program.")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    targets = Targets()
    failed = False
    try:
        pages = {part.page: Page(arguments.pages / part.page) for part in PARTS.values()}
        results = {} if arguments.quick else load(arguments.results)
        with tempfile.TemporaryDirectory() as scratch:
            bench = Bench(arguments.program.resolve(), Path(scratch), arguments.repeats,
                          arguments.quick, arguments.dolfinx)
            bench.package = arguments.package
            for name in arguments.only:
                print(f"Measuring {name}", file=sys.stderr, flush=True)
                try:
                    results[name] = measure(name, bench)
                except RunFailed as error:
                    print(f"Error in {name}: {error}", file=sys.stderr)
                    failed = True
                    continue
                if not arguments.quick:
                    save(results, arguments.results)

        for name, part in PARTS.items():
            if (result := results.get(name)) and result.records:
                text = f"{part.describe(result.records, targets)}\n\n{result.conditions}"
                print(f"\n## {name}\n\n{text}", flush=True)
                pages[part.page].fill(name, text)
                if part.plot:
                    part.plot(result.records, pages[part.page])
        if not arguments.quick:
            for page in pages.values():
                page.save()
    except (OSError, ValueError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    misses = [] if arguments.quick else targets.misses
    for miss in misses:
        print(f"Miss: {miss}", file=sys.stderr)
    return 2 if failed else 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
