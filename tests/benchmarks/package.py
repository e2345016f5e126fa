"""The installed package, beside a build for this very processor."""
import copy
from functools import partial

from common import table
from measure import Bench, Job, Records
from real import CASES
from targets import Targets

MOST_TIMES_NATIVE = 1.1
SUFFIX = ", package"


def measure(bench: Bench) -> Records:
    if not bench.package:
        return {}
    packaged = copy.copy(bench)
    packaged.program = bench.package
    jobs = {"pulse_2d": bench.pulse_2d(), "pulse_3d": bench.pulse_3d(),
            **{case.stem: Job(case) for case in CASES if case.stem in ("fire_wall", "melt_pool")}}
    return bench.medians({name + suffix: partial(runner.run, job) for name, job in jobs.items()
                          for suffix, runner in (("", bench), (SUFFIX, packaged))})


def describe(records: Records, targets: Targets) -> str:
    return table(["case", "the package's time over a native build's", "target", ""],
                 [[name, *targets.at_most(name + SUFFIX,
                                          records[name + SUFFIX]["seconds"] / record["seconds"],
                                          MOST_TIMES_NATIVE)]
                  for name, record in records.items() if not name.endswith(SUFFIX)])
