"""The cases of prm/verification/ and prm/studies/, against the `# expect` lines in them."""
import math
import re
from dataclasses import dataclass
from pathlib import Path

from page import Page, scientific, table
from runs import ROOT, Program, Run

EQUALITY = re.compile(r"^# expect (\w+) (?:(\w+)=(\S+) )?(\S+) = (\S+) \+- (\S+)$", re.MULTILINE)


@dataclass(frozen=True)
class Comparison:
    name: str
    reference: str
    result: float
    allowed: float

    @property
    def error(self) -> float:
        return abs(self.result - float(self.reference))

    @property
    def share_of_allowed(self) -> float:
        return self.error / max(self.allowed, math.ulp(0))


def compare(case: Path, run: Run, page: Page) -> list[Comparison]:
    comparisons = []
    for source, key, wanted, name, reference, slack in EQUALITY.findall(case.read_text()):
        label = name.removeprefix("quantities.").removesuffix(".mean").removesuffix(".final")
        if source == "summary":
            result = run.summary(name)
        else:
            rows = zip(run.column(source, key), run.column(source, name))
            result = next((value for at, value in rows if math.isclose(at, float(wanted))),
                          math.nan)
            label += f" at {key} {wanted}"
        allowed = (abs(float(reference)) * float(slack[:-1]) / 100 if slack.endswith("%")
                   else float(slack))
        comparisons.append(Comparison(label, reference, result, allowed))
        page.require(comparisons[-1].error <= allowed,
                     f"{case.name}: {label} is {result:.7g}, not {reference} +- {slack}")
    page.require(bool(comparisons), f"{case.name} expects no value")
    return comparisons


def heading(case: Path, key: str) -> str:
    match = re.search(f"^# {key}: (.*)", case.read_text(), re.MULTILINE)
    if not match:
        raise ValueError(f"{case} needs a comment '# {key}: ...'")
    return match[1]


def link(text: str, case: Path) -> str:
    return f"[{text}](../{case.relative_to(ROOT)})"


def verify_benchmarks(program: Program, page: Page) -> None:
    rows, imbalances, n_values = [], [], 0
    cases = (ROOT / "prm" / "verification").glob("*.prm")
    for title, case in sorted((heading(case, "Benchmark"), case) for case in cases):
        run = program.run(case)
        imbalances.append(run.summary("energy.imbalance"))
        if values := compare(case, run, page):
            n_values += len(values)
            worst = max(values, key=lambda value: value.share_of_allowed)
            rows.append([link(title, case), heading(case, "Reference"), worst.name, worst.reference,
                         f"{worst.result:.6g}", f"{worst.error:.2g}", f"{worst.allowed:.3g}"])
    header = ["benchmark", "source", "quantity", "reference", "result", "error", "allowed"]
    page.fill("benchmarks",
              table(header, rows)
              + f"\n\nThese {len(rows)} cases check {n_values} values. "
              f"Their largest relative energy imbalance is {scientific(max(imbalances), 1)}.")


def verify_studies(program: Program, page: Page) -> None:
    rows = []
    for case in sorted((ROOT / "prm" / "studies").glob("*.prm")):
        run = program.run(case)
        orders = {value.name.split()[0]: f"{value.result:.2f} ({value.reference})"
                  for value in compare(case, run, page)}
        if "l2_max_rate" in orders:
            rows.append([link(case.stem, case), f"{run.summary('dofs'):,.0f}",
                         scientific(run.column("convergence", "l2_max")[-1]), orders["l2_max_rate"],
                         scientific(run.column("convergence", "h1_l2")[-1]), orders["h1_l2_rate"]])
    page.fill("studies", table(["study", "unknowns", "`l2_max`", "rate", "`h1_l2`", "rate"], rows))
