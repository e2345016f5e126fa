"""Each phase's share of the time, and of the machine's arithmetic and bandwidth.

doc/performance.md derives the operation counts."""
import os
import re
import shlex
from pathlib import Path

from common import RunFailed, table
from measure import HERE, Bench, Job, Record, Records
from targets import Targets

# For one cell and member: interpolation, conductivity, integration.
RESIDUAL_FLOPS = {"pulse_2d": 14 + 15 + 17, "pulse_3d": 75 + 40 + 248}
PHASES = ("set-up", "matrix", "residual", "solve", "stepping", "post-processing", "output")


def compile_probe(bench: Bench, name: str, *flags: str) -> Path:
    target = bench.scratch / name
    bench.execute(*shlex.split(os.environ.get("CXX", "c++")), "-std=c++17", "-O2",
                  HERE / "probes" / f"{name}.cc", "-o", target, *flags)
    return target


def read_figures(output: str, *names: str) -> Record:
    figures = dict(re.findall(r"^(\w+) = (\S+)$", output, re.MULTILINE))
    if not figures.keys() >= set(names):
        raise RunFailed(f"expected {' and '.join(names)} in:\n{output}")
    return {name: float(figures[name]) for name in names}


def factor_size(bench: Bench, job: Job, probe: Path) -> Record:
    command = bench.command(job.steps(1).members(1).set("Solver/Preconditioner", "cholesky"))
    output = bench.execute("env", f"LD_PRELOAD={probe}", *command, "--quiet", "--output",
                           bench.scratch / "factor").output
    return read_figures(output, "factor_entries", "factor_flops")


def measure(bench: Bench) -> Records:
    jobs = {"pulse_2d": bench.pulse_2d(), "pulse_3d": bench.pulse_3d()}
    records = bench.time(jobs)
    probe = compile_probe(bench, "factor_size", "-shared", "-fPIC", "-ldl")
    for name, job in jobs.items():
        if records[name]["cholesky"]:
            records[name] |= factor_size(bench, job, probe)
    peak = compile_probe(bench, "peak", "-march=native", "-ffp-contract=fast")
    records["machine"] = read_figures(bench.execute(peak).output, "flops", "bandwidth")
    return records


def work(name: str, record: Record) -> dict[str, tuple[float, float]]:
    """The operations and the least bytes of each phase in the whole run; 0 if not counted."""
    passes = record["members"] * record["sweeps"]
    values = passes * record["dofs"]
    counts = {"residual": (passes * record["cells"] * RESIDUAL_FLOPS[name], 16 * values),
              "stepping": (0., 24 * values)}
    if record["cholesky"]:
        entries = record["factor_entries"]
        counts["matrix"] = (record["matrix_setups"] * record["factor_flops"], 0)
        counts["solve"] = (4 * entries * passes, 16 * entries * record["sweeps"] + 32 * values)
    return counts


def rate(amount: float, seconds: float, peak: float) -> list[str]:
    if amount == 0:
        return ["", ""]
    return [f"{amount / seconds / 1e9:.1f}", f"{amount / seconds / peak:.0%}"]


def describe(records: Records, _: Targets) -> str:
    peak = records["machine"]
    blocks = [f"One core reaches {peak['flops'] / 1e9:.1f} Gflop/s in fused multiply-adds, and "
              f"{peak['bandwidth'] / 1e9:.1f} GB/s in the triad."]
    for name in RESIDUAL_FLOPS:
        record = records[name]
        times = {phase: record[phase] for phase in PHASES if phase in record}
        times = {"loading and exit": record["seconds"] - sum(times.values())} | times
        counts = work(name, record)
        rows = []
        for phase, seconds in times.items():
            flops, traffic = counts.get(phase, (0, 0))
            rows.append([phase, f"{seconds:.3f}", f"{seconds / record['seconds']:.0%}",
                         *rate(flops, seconds, peak["flops"]),
                         *rate(traffic, seconds, peak["bandwidth"])])
        blocks.append(table([name, "seconds", "share", "Gflop/s", "of the peak", "GB/s",
                             "of the triad"], rows))
        blocks.append(f"The factor has {record['factor_entries']:,.0f} entries and takes "
                      f"{record['factor_flops'] / 1e9:.3g} Gflop." if record["cholesky"] else
                      "This run used multigrid, whose operations are not counted.")
    return "\n\n".join(blocks)
