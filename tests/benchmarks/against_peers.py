"""The three cases of cases/, beside the same problems in DOLFINx and FreeFEM."""
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from common import RunFailed, table
from measure import HERE, Bench, Job, Record, Records
from targets import Targets

FREEFEM = "FreeFem++-nw"
# FreeFEM treats one member after another, and would take many minutes for all.
FREEFEM_MEMBERS = 2


@dataclass(frozen=True)
class Contest:
    job: Callable[[Bench], Job]
    cell: str
    cells: int
    members: int
    steps: int
    method: str
    speedup: float
    # Statistics of the final temperature at the centre, with the tolerance of the case's file.
    compared: tuple[str, ...]
    tolerance: float


CONTESTS = {
    "pulse_2d": Contest(Bench.pulse_2d, "triangle", 256, 64, 40, "shared", 20, ("mean",), 2e-6),
    "pulse_3d": Contest(Bench.pulse_3d, "hexahedron", 40, 32, 20, "shared", 8, ("mean",), 5e-6),
    # Ensembles of different sizes share their first and last members, but not their mean.
    "pulse_implicit": Contest(Bench.pulse_implicit, "triangle", 256, 4, 10, "newton", 100,
                              ("minimum", "maximum"), 1e-5)}


def run_peer(bench: Bench, command: list[str | Path], pattern: str) -> Record:
    output = bench.execute(*command).output
    match = re.search(pattern, output, re.MULTILINE)
    if not match:
        raise RunFailed(f"{command[0]} printed no result:\n{output}")
    return {name: float(value) for name, value in match.groupdict().items()}


def run_dolfinx(bench: Bench, contest: Contest) -> Record:
    arguments = (contest.cell, bench.cells(contest.cells), contest.members, contest.steps,
                 contest.method)
    return run_peer(
        bench, [*bench.dolfinx, HERE / "peers" / "pulse_dolfinx.py", *map(str, arguments)],
        r"^(?P<seconds>\S+) s, .* centre (?P<mean>\S+) \((?P<minimum>\S+) to (?P<maximum>\S+)\)")


def run_freefem(bench: Bench) -> Record:
    contest = CONTESTS["pulse_2d"]
    arguments = (bench.cells(contest.cells), FREEFEM_MEMBERS, contest.steps)
    return run_peer(bench, [FREEFEM, "-v", "0", "-ne", HERE / "peers" / "pulse_freefem.edp",
                            *map(str, arguments)],
                    r"^(?P<seconds>\S+) s, (?P<setup>\S+) s of it set-up, .* centre (?P<mean>\S+)")


def measure(bench: Bench) -> Records:
    tasks: dict[str, Callable[[], Record]] = {}
    for name, contest in CONTESTS.items():
        tasks[name] = partial(bench.run, contest.job(bench))
        if bench.dolfinx:
            tasks[f"{name}, DOLFINx"] = partial(run_dolfinx, bench, contest)
    records = bench.medians(tasks, repeat_long=True)
    if shutil.which(FREEFEM):
        records |= bench.medians({"FreeFEM": partial(run_freefem, bench)})
        records["FreeFEM's members"] = bench.run(bench.pulse_2d().members(FREEFEM_MEMBERS))
    return records


def agreement(name: str, ours: Record, theirs: Record, contest: Contest,
              targets: Targets) -> list[str]:
    difference = max(abs(ours[key] - theirs[key]) for key in contest.compared)
    return [name, *(" to ".join(f"{record[key]:.7f}" for key in contest.compared)
                    for record in (ours, theirs)),
            *targets.judge(f"answer of {name}", f"{difference:.1e}", f"≤ {contest.tolerance:.0e}",
                           difference <= contest.tolerance)]


def describe(records: Records, targets: Targets) -> str:
    times, answers, notes = [], [], []
    for name, contest in CONTESTS.items():
        ours, label = records[name], f"{name}, DOLFINx"
        if label not in records:
            times.append([name, f"{ours['seconds']:.2f}", "", "", f"≥ {contest.speedup}",
                          "not measured"])
            notes = ["DOLFINx was not run: name its interpreter with `--dolfinx`."]
            continue
        theirs, factor = records[label], ours["members"] / contest.members
        seconds = factor * theirs["seconds"]
        scaled = f" ({factor:g} × {theirs['seconds']:.2f})" if factor != 1 else ""
        times.append([label, f"{ours['seconds']:.2f}", f"{seconds:.1f}{scaled}",
                      *targets.at_least(label, seconds / ours["seconds"], contest.speedup)])
        answers.append(agreement(label, ours, theirs, contest, targets))

    if "FreeFEM" in records:
        ours, theirs, label = records["pulse_2d"], records["FreeFEM"], "pulse_2d, FreeFEM"
        factor, stepping = ours["members"] / FREEFEM_MEMBERS, theirs["seconds"] - theirs["setup"]
        seconds = theirs["setup"] + factor * stepping
        times.append([label, f"{ours['seconds']:.2f}",
                      f"{seconds:.0f} ({theirs['setup']:.2f} + {factor:g} × {stepping:.2f})",
                      f"{seconds / ours['seconds']:.0f}", "", ""])
        answers.append(agreement(label, records["FreeFEM's members"], theirs, CONTESTS["pulse_2d"],
                                 targets))
    else:
        notes.append(f"FreeFEM was not run: `{FREEFEM}` is not on the path.")

    blocks = [table(["case and peer", "ensheat, s", "peer, s", "times faster", "target", ""],
                    times)]
    if answers:
        blocks.append(table(["final temperature at the centre", "ensheat", "peer", "difference",
                             "target", ""], answers))
    return "\n\n".join(blocks + notes)
