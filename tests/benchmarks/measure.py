"""Starts pinned processes, and measures their time and memory."""
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from common import RunFailed

HERE = Path(__file__).resolve().parent
PULSE_STEP = 0.00025
QUICK_DIVISOR = 8

# The noise of a run this long is small, and its repeats would take most of the benchmarks' time.
LONG_SECONDS = 15

# What one run gave, and such records by their labels. Both are kept as JSON.
Record = dict[str, float]
Records = dict[str, Record]

ENVIRONMENT = {name: value for name, value in os.environ.items()
               if name not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")} | {
    "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1",
    # Open MPI otherwise refuses root, the usual user of a container.
    "OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


@dataclass(frozen=True)
class Finished:
    output: str
    seconds: float
    peak_bytes: float


def execute(command: Sequence[str | Path], cores: Sequence[int]) -> Finished:
    words = ["taskset", "-c", ",".join(map(str, cores)), *map(str, command)]
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        start = time.perf_counter()
        process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                   env=ENVIRONMENT)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        output = log.read()
    if process.returncode != 0:
        raise RunFailed(f"{' '.join(words)} ended with {process.returncode}:\n{output}")
    return Finished(output, seconds, 1024 * usage.ru_maxrss)


@dataclass(frozen=True)
class Job:
    case: Path
    settings: tuple[tuple[str, str], ...] = ()

    def set(self, key: str, value: object) -> "Job":
        kept = tuple(setting for setting in self.settings if setting[0] != key)
        return replace(self, settings=(*kept, (key, str(value))))

    def members(self, n: int) -> "Job":
        return self.set("Ensemble/Members", n)

    def steps(self, n: int) -> "Job":
        return self.set("Time/End", n * PULSE_STEP)

    def with_pictures(self, interval: float) -> "Job":
        return (self.set("Output/Fields", "mean, deviation, minimum, maximum")
                .set("Output/Interval", interval).set("Output/Report", "true"))


def stepping_seconds(record: Record) -> float:
    phases = ("residual", "solve", "stepping", "post-processing")
    return sum(record.get(phase, 0) for phase in phases)


def nanoseconds_each(record: Record, seconds: float) -> float:
    """For one member, unknown and step."""
    return 1e9 * seconds / (record["members"] * record["dofs"] * record["steps"])


class Bench:
    def __init__(self, program: Path, scratch: Path, repeats: int, quick: bool,
                 dolfinx: list[str]) -> None:
        self.program = program
        self.scratch = scratch
        self.repeats = repeats
        self.quick = quick
        self.dolfinx = dolfinx
        self.package: Path | None = None
        # The first core serves most interrupts.
        self.cores = sorted(os.sched_getaffinity(0), reverse=True)

    def cells(self, n: int) -> int:
        """Along one axis. Even, so that the centre is a node."""
        return 2 * max(1, n // (2 * QUICK_DIVISOR)) if self.quick else n

    def box(self, job: Job, *cells: int) -> Job:
        return job.set("Mesh/Cells", ", ".join(str(self.cells(n)) for n in cells))

    def pulse_2d(self, cells: int = 256) -> Job:
        return self.box(Job(HERE / "cases" / "pulse_2d.prm"), cells, cells)

    def pulse_3d(self, cells: int = 40) -> Job:
        return self.box(Job(HERE / "cases" / "pulse_3d.prm"), cells, cells, cells)

    def pulse_implicit(self) -> Job:
        return self.box(Job(HERE / "cases" / "pulse_implicit.prm"), 256, 256)

    def execute(self, *command: str | Path) -> Finished:
        return execute(command, self.cores[:1])

    def command(self, job: Job, threads: int = 1) -> list[str | Path]:
        return [self.program, job.case, "--threads", str(threads),
                *(word for key, value in job.settings for word in ("--set", f"{key}={value}"))]

    def run(self, job: Job, cores: Sequence[int] = (), threads: int = 1,
            launcher: Sequence[str] = ()) -> Record:
        with tempfile.TemporaryDirectory(dir=self.scratch) as name:
            folder = Path(name) / "output"
            finished = execute(
                [*launcher, *self.command(job, threads), "--quiet", "--output", folder],
                cores or self.cores[:1])
            summary = json.loads((folder / "summary.json").read_text())
        record: Record = {"seconds": finished.seconds, "peak_bytes": finished.peak_bytes}
        record |= {key: summary[key] for key in ("members", "dofs", "cells", "steps", "sweeps",
                                                 "matrix_setups", "explicit_steps", "threads",
                                                 "ranks")}
        record["own"] = summary["matrix"] == "own"
        record["cholesky"] = summary["preconditioner"] == "cholesky"
        if centre := summary["quantities"].get("centre"):
            record |= {key: centre["final"][key] for key in ("mean", "minimum", "maximum")}
        return record | summary["timings"]

    def medians(self, tasks: Mapping[str, Callable[[], Record]], repeat_long: bool = False,
                key: Callable[[Record], float] = lambda record: record["seconds"]) -> Records:
        """The median run of each task. Tasks take turns, so that drift affects them alike."""
        samples: dict[str, list[Record]] = {label: [] for label in tasks}
        for _ in range(self.repeats):
            for label, task in tasks.items():
                done = samples[label]
                if not done or repeat_long or done[0]["seconds"] < LONG_SECONDS:
                    done.append(task())
                    print(f"  {label}: {done[-1]['seconds']:.2f} s", file=sys.stderr, flush=True)
        return {label: sorted(done, key=key)[len(done) // 2] for label, done in samples.items()}

    def time(self, jobs: Mapping[str, Job]) -> Records:
        return self.medians({label: partial(self.run, job) for label, job in jobs.items()})
