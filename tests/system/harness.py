"""What the tests that run the program have in common."""
import csv
import fcntl
import json
import math
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = str(Path(os.environ.get("ENSHEAT", ROOT / "build" / "ensheat")).resolve())

# Open MPI refuses root, as whom CI runs, and more ranks than cores.
MPI_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}

EXPECTATION = re.compile(r"(\S+) (?:(\w+)=(\S+) )?(\S+) ([=<>]) (\S+)(?: \+- (\S+))?")


def take_a_core():
    """Keeps this script and its runs to a core that no other script has, if CTest asks for that.

    Ranks that share cores with another test wait a time slice for each message, and take thirty
    times as long.
    """
    folder = os.environ.get("ENSHEAT_CORE_LOCKS")
    for core in sorted(os.sched_getaffinity(0)) if folder else ():
        lock = open(Path(folder) / f"core-{core}.lock", "w")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            continue
        os.sched_setaffinity(0, {core})
        return lock
    return None


CORE_LOCK = take_a_core()


def case(top="", **sections):
    """A parameter file, in which ';' ends a setting.

    In a section's name, '_' is a space and '__' a comma. A section that is None is left out.
    """
    def settings(text):
        lines = filter(None, map(str.strip, text.split(";")))
        return "".join(f"{'' if line.startswith('include ') else 'set '}{line}\n" for line in lines)

    sections.setdefault("Output", "Fields = none; Report = false")
    return settings(top) + "".join(
        f"subsection {name.replace('__', ', ').replace('_', ' ')}\n{settings(text)}end\n"
        for name, text in sections.items() if text is not None)


def command(case, output, *arguments, ranks=None, settings=None):
    launcher = ["mpirun", "-np", str(ranks)] if ranks else []
    if CORE_LOCK and not ranks and "--threads" not in arguments:
        arguments += ("--threads", "2")
    overrides = [word for key, value in (settings or {}).items()
                 for word in ("--set", f"{key}={value}")]
    return [*launcher, PROGRAM, str(case), "--output", str(output), *overrides, *arguments]


class Result:
    """A finished process and its output folder."""

    def __init__(self, process, folder):
        self.code = process.returncode
        self.stdout = process.stdout
        self.stderr = process.stderr
        self.folder = folder

    def summary(self, path=""):
        value = json.loads((self.folder / "summary.json").read_text())
        for part in filter(None, path.split(".")):
            value = value[part]
        return value

    def final(self, quantity, statistic="mean"):
        return self.summary(f"quantities.{quantity}.final.{statistic}")

    def rows(self, table):
        with open(self.folder / f"{table}.csv", newline="") as file:
            return list(csv.DictReader(file))

    def column(self, table, name):
        return [float(row[name] or "nan") for row in self.rows(table)]

    def cell(self, table, key, wanted, name):
        for row in self.rows(table):
            if math.isclose(float(row[key]), wanted, rel_tol=1e-9):
                return float(row[name])
        raise KeyError(f"{table}.csv has no row with {key} = {wanted}")


class ProgramTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.scratch = Path(scratch.name)
        self.n_runs = 0

    def write(self, name, text):
        path = self.scratch / name
        path.write_text(text)
        return path

    def run_case(self, case, *arguments, settings=None, ranks=None, output=None, code=0):
        """Runs a parameter file, given as a Path or as its text, and checks the exit code."""
        self.n_runs += 1
        if not isinstance(case, Path):
            case = self.write(f"case{self.n_runs}.prm", case)
        output = output or self.scratch / f"output{self.n_runs}"
        process = subprocess.run(
            command(case, output, *arguments, ranks=ranks, settings=settings),
            capture_output=True, text=True, errors="replace", cwd=self.scratch, timeout=900,
            env={**os.environ, **MPI_ENVIRONMENT})
        self.assertEqual(process.returncode, code, process.stderr)
        return Result(process, output)

    def check_expectations(self, case, *arguments, **options):
        """Runs a file whose comments state its right answers:

        # expect summary quantities.tip.final.mean = 36.6 +- 0.05    (or +- 2%, < VALUE, > VALUE)
        # expect history time=10 tip.mean = 175.6 +- 0.1             (a CSV file, row and column)
        # expect exit 2
        # expect message text on stderr
        # expect summary energy.stored = 8 +- 5% or message resolve  (either will do)
        """
        lines = [line.split(None, 1) for line in re.findall(r"# expect (.*)", case.read_text())]
        self.assertTrue(lines, f"{case} expects nothing")
        code = next((int(rest) for word, rest in lines if word == "exit"), 0)
        result = self.run_case(case, *arguments, code=code, **options)
        for word, rest in lines:
            claim, _, message = " ".join(["or", word, *rest.split()]).partition("or message ")
            is_said = bool(message) and message.lower() in result.stderr.lower()
            if not claim:
                self.assertTrue(is_said, f"stderr lacks '{message}': {result.stderr}")
            elif word != "exit" and not is_said:
                self.check_value(result, claim.removeprefix("or ").strip())
        return result

    def check_value(self, result, expectation):
        source, key, wanted, name, relation, target, slack = (
            EXPECTATION.fullmatch(expectation).groups())
        value = (result.summary(name) if source == "summary"
                 else result.cell(source, key, float(wanted), name))
        value = len(value) if isinstance(value, list) else value
        target, slack = float(target), slack or "0"
        if relation == "<":
            self.assertLess(value, target, expectation)
        elif relation == ">":
            self.assertGreater(value, target, expectation)
        else:
            delta = abs(target) * float(slack[:-1]) / 100 if slack.endswith("%") else float(slack)
            self.assertAlmostEqual(value, target, delta=delta, msg=expectation)
