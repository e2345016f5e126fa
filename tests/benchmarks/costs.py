"""How the time changes with the mesh, the formulas, the size and the output."""
from common import Page, new_figure, table
from measure import PULSE_STEP, Bench, Records, nanoseconds_each, stepping_seconds
from targets import Targets
from variants import melt_pool, on_gmsh_mesh, tabulated

# Variants, and the cases that they are held against.
COMPARISONS = (("2D, Gmsh triangles", "pulse_2d"),
               ("2D, Gmsh quadrilaterals", "pulse_2d"),
               ("2D, table of 21 rows", "pulse_2d"),
               ("2D, table of 201 rows", "pulse_2d"),
               ("3D, Gmsh hexahedra", "pulse_3d"),
               ("3D, Gmsh tetrahedra", "pulse_3d"),
               ("3D, Gmsh tetrahedra", "3D, box of tetrahedra"),
               ("3D, table of 21 rows", "pulse_3d"))
VARIANT_COST = 1.5

ENSEMBLES = (1, 2, 4, 8, 16, 32, 64, 160, 640)
TENFOLD = {"members, 2D": ("64 members", "640 members", 11),
           "unknowns, 2D": ("64 members", "large 2D", 15),
           "unknowns, 3D": ("pulse_3d", "large 3D", 15)}

OUTPUT_PERCENT = 20


def measure_generality(bench: Bench) -> Records:
    return bench.time({
        "pulse_2d": bench.pulse_2d(),
        "2D, Gmsh triangles": on_gmsh_mesh(bench, "triangles"),
        "2D, Gmsh quadrilaterals": on_gmsh_mesh(bench, "quadrilaterals"),
        "2D, table of 21 rows": tabulated(bench.pulse_2d()),
        "2D, table of 201 rows": tabulated(bench.pulse_2d(), 201),
        "2D, table of 2001 rows": tabulated(bench.pulse_2d(), 2001),
        "2D, power law": bench.pulse_2d().set("Material/Conductivity", "50 + 100 * T^(-1.3)"),
        "2D, degree 2": bench.pulse_2d(128).set("Mesh/Degree", 2),
        "2D, one member": bench.pulse_2d().members(1),
        "pulse_3d": bench.pulse_3d(),
        "3D, table of 21 rows": tabulated(bench.pulse_3d()),
        "3D, box of tetrahedra": bench.pulse_3d().set("Mesh/Cell type", "simplex"),
        "3D, Gmsh tetrahedra": on_gmsh_mesh(bench, "tetrahedra"),
        "3D, Gmsh hexahedra": on_gmsh_mesh(bench, "hexahedra"),
        "3D, hexahedra of degree 2": bench.pulse_3d(20).set("Mesh/Degree", 2),
        "3D, tetrahedra of degree 2": bench.pulse_3d(20).set("Mesh/Degree", 2)
        .set("Mesh/Cell type", "simplex"),
        "melt pool": melt_pool(bench).set("Output/Fields", "none").set("Output/Interval", "")
        .set("Output/Report", "false")})


def describe_generality(records: Records, targets: Targets) -> str:
    whole = {label: nanoseconds_each(run, run["seconds"]) for label, run in records.items()}
    stepping = {label: nanoseconds_each(run, stepping_seconds(run))
                for label, run in records.items()}
    costs = [[label, *(f"{run[key]:,.0f}" for key in ("dofs", "members", "steps")),
              f"{run['seconds']:.2f}", f"{stepping[label]:.1f}", f"{whole[label]:.1f}"]
             for label, run in records.items()]
    ratios = []
    for label, baseline in COMPARISONS:
        of_steps, of_all = (cost[label] / cost[baseline] for cost in (stepping, whole))
        _, target, verdict = targets.at_most(f"{label} against {baseline}", max(of_steps, of_all),
                                             VARIANT_COST)
        ratios.append([label, baseline, f"{of_steps:.2f}", f"{of_all:.2f}", f"both {target}",
                       verdict])
    return (table(["case", "unknowns", "members", "steps", "seconds", "ns, stepping",
                   "ns, whole process"], costs) + "\n\n"
            + table(["case", "against", "ratio, stepping", "ratio, whole process", "target", ""],
                    ratios))


def measure_scaling(bench: Bench) -> Records:
    return bench.time({**{f"{n} members": bench.pulse_2d().members(n) for n in ENSEMBLES},
                       "large 2D": bench.pulse_2d(812),
                       "pulse_3d": bench.pulse_3d(), "large 3D": bench.pulse_3d(87)})


def describe_scaling(records: Records, targets: Targets) -> str:
    rows = []
    for name, (small, large, limit) in TENFOLD.items():
        pair = records[small], records[large]
        before, after = (nanoseconds_each(record, record["seconds"]) for record in pair)
        rows.append([name, *(f"{record['members']:.0f} × {record['dofs']:,.0f}: "
                             f"{record['seconds']:.2f} s, "
                             f"{'cholesky' if record['cholesky'] else 'amg'}" for record in pair),
                     *targets.at_most(f"ten times the {name}", 10 * after / before, limit)])
    each = [f"{1e3 * records[f'{n} members']['seconds'] / n:.1f}" for n in ENSEMBLES]
    return (table(["ten times the", "from (members × unknowns)", "to", "times as long", "target",
                   ""], rows)
            + "\n\n" + table(["members of pulse_2d", *map(str, ENSEMBLES)], [["ms each", *each]])
            + "\n\n![The time for each member against the size of the ensemble]"
              "(figures/cost_per_member.svg)")


def plot_scaling(records: Records, page: Page) -> None:
    figure = page.figures["cost_per_member"] = new_figure("members", "milliseconds for each member")
    axes = figure.axes[0]
    runs = [records[f"{n} members"] for n in ENSEMBLES]
    axes.loglog(ENSEMBLES, [1e3 * run["seconds"] / run["members"] for run in runs], "o-",
                label="whole process")
    axes.loglog(ENSEMBLES, [1e3 * stepping_seconds(run) / run["members"] for run in runs], "s--",
                label="stepping")
    axes.set_xticks(ENSEMBLES, map(str, ENSEMBLES))
    axes.tick_params(axis="x", which="minor", bottom=False)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if f"{y:e}"[0] in "25" else "")
    axes.legend(frameon=False)


def measure_output(bench: Bench) -> Records:
    return bench.time({"without": bench.pulse_2d(),
                       "with": bench.pulse_2d().with_pictures(4 * PULSE_STEP)})


def describe_output(records: Records, targets: Targets) -> str:
    plain, full = records["without"]["seconds"], records["with"]["seconds"]
    return table(["pulse_2d, s", "with frames and report, s", "added", "target", ""],
                 [[f"{plain:.2f}", f"{full:.2f}",
                   *targets.at_most("frames and report", 100 * (full / plain - 1), OUTPUT_PERCENT,
                                    "%")]])
