"""Two threads and two ranks against one, beside what two cores give to independent runs."""
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from common import table
from measure import Bench, Job, Record, Records, stepping_seconds
from targets import Targets

CASES: dict[str, Callable[[Bench], Job]] = {
    "pulse_2d": Bench.pulse_2d, "pulse_3d": Bench.pulse_3d, "pulse_implicit": Bench.pulse_implicit}
SPEEDUP = 1.7
MPIRUN = ("mpirun", "-np", "2")


def side_by_side(bench: Bench, job: Job) -> Record:
    """The slower of two runs, since threads and ranks also wait for the slower core."""
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(lambda core: bench.run(job, [core]), bench.cores[:2]),
                   key=stepping_seconds)


def measure(bench: Bench) -> Records:
    if len(bench.cores) < 2:
        return {}
    tasks: dict[str, Callable[[], Record]] = {}
    for name, make_job in CASES.items():
        job, cores = make_job(bench), bench.cores[:2]
        tasks[name] = partial(bench.run, job)
        tasks[f"{name}, independent"] = partial(side_by_side, bench, job)
        tasks[f"{name}, threads"] = partial(bench.run, job, cores, threads=2)
        if shutil.which(MPIRUN[0]):
            tasks[f"{name}, ranks"] = partial(bench.run, job, cores, launcher=MPIRUN)
            tasks[f"{name}, split"] = partial(bench.run, job.set("Solver/Ranks per mesh", 2), cores,
                                              launcher=MPIRUN)
    return bench.medians(tasks, key=stepping_seconds)


def describe(records: Records, targets: Targets) -> str:
    if not records:
        return "Not measured: there is only one core."
    rows = []
    for name in CASES:
        alone = stepping_seconds(records[name])
        paired = stepping_seconds(records[f"{name}, independent"])
        rows.append([name, "one thread", f"{alone:.2f}", "", "", ""])
        rows.append(["", "two independent runs", f"{paired:.2f}", f"{2 * alone / paired:.2f}", "",
                     ""])
        for kind in ("threads", "ranks"):
            record = records.get(f"{name}, {kind}")
            if not record or record[kind] != 2:
                rows.append(["", f"two {kind}", "", "", "", "not measured: could not be started"])
                continue
            seconds = stepping_seconds(record)
            rows.append(["", f"two {kind}", f"{seconds:.2f}",
                         *targets.at_least(f"{name} on two {kind}", alone / seconds,
                                           SPEEDUP * min(1, alone / paired))])
        if split := records.get(f"{name}, split"):
            seconds = stepping_seconds(split)
            rows.append(["", "two ranks, split mesh", f"{seconds:.2f}", f"{alone / seconds:.2f}",
                         "", ""])
    return table(["case", "run as", "stepping, s", "speed-up", "target", ""], rows)
