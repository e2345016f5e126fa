"""Cases beyond the three of cases/."""
from common import ROOT
from measure import Bench, Job

GEOMETRY = """SetFactory("OpenCASCADE");
{shape};
Mesh.MeshSizeMin = {size};
Mesh.MeshSizeMax = {size};
Mesh.RecombineAll = {recombine};
Mesh.SubdivisionAlgorithm = {subdivision};
Physical {body}("body") = {{1}};
e = 1e-3;
Physical {side}("xmin") = {side} In BoundingBox {{-e, -e, -e, e, 2, 2}};
Physical {side}("xmax") = {side} In BoundingBox {{1 - e, -e, -e, 2, 2, 2}};
Physical {side}("ymin") = {side} In BoundingBox {{-e, -e, -e, 2, e, 2}};
Physical {side}("ymax") = {side} In BoundingBox {{-e, 1 - e, -e, 2, 2, 2}};
"""


# For each kind of cell: the dimension, and the size in cells of the box that gives about as many
# nodes. Gmsh makes unstructured hexahedra by cutting each tetrahedron into four.
GMSH_CELLS = {"triangles": (2, 1.075), "quadrilaterals": (2, 1.075), "tetrahedra": (3, 0.905),
              "hexahedra": (3, 2.72)}


def on_gmsh_mesh(bench: Bench, cells: str) -> Job:
    """The pulse on an unstructured mesh."""
    dim, size = GMSH_CELLS[cells]
    mesh = bench.scratch / f"{cells}.msh"
    if not mesh.exists():
        geometry = mesh.with_suffix(".geo")
        geometry.write_text(
            GEOMETRY.format(shape="Rectangle(1) = {0, 0, 0, 1, 1}", body="Surface", side="Curve",
                            size=size / bench.cells(256), recombine=int(cells == "quadrilaterals"),
                            subdivision=0) if dim == 2 else
            GEOMETRY.format(shape="Box(1) = {0, 0, 0, 1, 1, 1}", body="Volume", side="Surface",
                            size=size / bench.cells(40), recombine=0,
                            subdivision=2 if cells == "hexahedra" else 0))
        bench.execute("gmsh", f"-{dim}", geometry, "-o", mesh)
    job = bench.pulse_2d().set("Mesh/Cell type", "") if dim == 2 else bench.pulse_3d()
    return job.set("Mesh/Size", "").set("Mesh/Cells", "").set("Mesh/File", mesh)


def tabulated(job: Job, n_rows: int = 21) -> Job:
    """The pulse's conductivity at temperatures that are unevenly spaced as measured ones are."""
    knots = [1 + (i / (n_rows - 1))**1.5 for i in range(n_rows)]
    values = ", ".join(f"{T:.6f}: {100 * (T - 2)**2 + 50:.6f}" for T in knots)
    return (job.set("Table k/Values", values).set("Table k/Outside", "hold")
            .set("Material/Conductivity", "k(T)"))


def melt_pool(bench: Bench) -> Job:
    job = Job(ROOT / "prm" / "laser_track.prm")
    return bench.box(job, 64, 16, 16) if bench.quick else job
