"""The Python module: its numbers, its errors, and what it leaves alone."""
import os
import subprocess
import sys
import threading
import unittest

import numpy as np

import ensheat
from harness import ROOT, ProgramTest, case

# T = q x / k.
BAR = case(Mesh="Size = 2, 1; Cells = 4, 2", Parameters="k = 2; q = uniform(1, 3); flux = q",
           Material="Conductivity = k", Boundary_xmin="Temperature = 0",
           Boundary_xmax="Heat flux = flux",
           Time="Scheme = steady", Quantities="end = average(xmax)")
# T = q t.
LUMP = case("Initial temperature = 0", Mesh="Size = 1, 1; Cells = 2, 2",
            Parameters="q = values(1, 2)",
            Material="Conductivity = 1; Heat source = q", Time="End = 2; Step = 0.5",
            Quantities="body = average()")


class Module(ProgramTest):
    def python(self, script, *arguments):
        process = subprocess.run([sys.executable, *arguments] if arguments else [sys.executable,
                                                                                 "-c", script],
                                 cwd=self.scratch, capture_output=True, text=True, timeout=120)
        self.assertEqual(process.returncode, 0, process.stderr)
        return process

    def test_a_run_gives_arrays_and_the_programs_summary(self):
        result = ensheat.run(self.write("lump.prm", LUMP),
                             set={"Time/End": 3, "Mesh/Cells": (3, 1)})
        np.testing.assert_allclose(result.history["body"], np.outer(result.times, [1, 2]),
                                   atol=1e-9)
        self.assertEqual((result.points.shape, result.temperature.shape), ((8, 2), (8, 2)))
        program = self.run_case(LUMP, settings={"Time/End": 3, "Mesh/Cells": "3, 1"})
        self.assertEqual(result.summary["quantities"], program.summary("quantities"))
        self.assertEqual(set(result.members), set(program.rows("members")[0]))

    def test_a_convergence_study_gives_its_rates(self):
        study = case(Mesh="Size = 1, 1; Cells = 4, 4",
                     Material="Conductivity = 1; Heat source = exact",
                     Boundary_all="Temperature = exact", Time="Scheme = steady",
                     Convergence="Levels = 3; Exact solution = sin(2 * x + y)")
        np.testing.assert_allclose(ensheat.run(text=study).convergence["l2_max_rate"],
                                   [np.nan, 2, 2], atol=0.05)
        self.assertEqual(ensheat.run(text=BAR).convergence, {})

    def test_any_parameter_and_any_number_of_members(self):
        simulation = ensheat.Simulation(text=BAR)
        for samples in ({"q": [1, 2, 3]}, {"k": np.linspace(1, 9, 37)}, {"k": 4, "flux": [5]},
                        {"q": 7}, {}):
            result = simulation.solve(samples)
            slope = result.members["flux"] / result.members.get("k", 2)
            np.testing.assert_allclose(result.temperature, np.outer(result.points[:, 0], slope),
                                       atol=1e-7)
            for name, values in samples.items():
                np.testing.assert_array_equal(result.members[name], values)
        self.assertEqual(len(slope), 64)
        np.testing.assert_array_equal(result.members["k"], 2)

    def test_samples_take_the_place_of_a_swept_key(self):
        simulation = ensheat.Simulation(text=BAR, set={"Sweep/k": (1, 2), "Sweep/q": (3, 4, 5)})
        result = simulation.solve({"q": [6, 7]})
        np.testing.assert_array_equal(result.members["k"], [1, 1, 2, 2])
        np.testing.assert_array_equal(result.members["q"], [6, 7, 6, 7])
        np.testing.assert_allclose(result.members["end.final"], [12, 14, 6, 7])

    def test_studies_and_result_files(self):
        result = ensheat.run(text=BAR + case(Measurement_end="Value = 2.2; Error = 0.01",
                                             Output=None), output=self.scratch / "out")
        self.assertAlmostEqual(result.members["q"].mean(), 2.2, delta=0.005)
        self.assertTrue((self.scratch / "out" / "readings.csv").exists())
        self.assertEqual(ensheat.run(text=BAR, set={"Convergence/Levels": 2}).points.shape, (45, 2))

    def test_a_failed_member_is_nan_and_a_warning(self):
        simulation = ensheat.Simulation(text=BAR)
        with self.assertWarnsRegex(ensheat.EnsheatWarning, "member 2"):
            result = simulation.solve({"k": [1, -1], "q": 1})
        np.testing.assert_allclose(result.members["end.final"], [2, np.nan])
        self.assertTrue(np.isnan(result.temperature[:, 1]).all())
        self.assertEqual(list(result.members["status"]), ["ok", "failed"])
        self.assertRaisesRegex(ensheat.RunError, "Conductivity", simulation.solve, {"k": -1})

    def test_bad_input_raises_and_leaves_the_simulation_whole(self):
        self.assertRaisesRegex(ensheat.InputError, "missing.prm", ensheat.run, "missing.prm")
        self.assertRaisesRegex(ensheat.InputError, "text:1", ensheat.run, text="set \0\xff = 1")
        self.assertRaisesRegex(ensheat.InputError, "Scheme", ensheat.run, text=BAR,
                               set={"Time/Schem": 1})
        self.assertRaises((ensheat.InputError, ensheat.RunError), ensheat.run, text=BAR,
                          set={"Mesh/Cells": (30000, 30000)})
        simulation = ensheat.Simulation(text=BAR)
        for samples in ({"kk": 1}, {"k": []}, {"k": [[1]]}, {"k": [np.nan]}, {"k": "a"}, {"k": 1j},
                        {"k": [1, 2], "q": [1, 2, 3]}, np.ones((2, 2)),
                        {"k": np.ma.array([1., 2.], mask=[False, True])}):
            self.assertRaises(ensheat.InputError, simulation.solve, samples)
        self.assertAlmostEqual(simulation.solve({"q": 3}).members["end.final"][0], 3)

    def test_threads_may_share_a_simulation(self):
        simulation, found = ensheat.Simulation(text=BAR), {}

        def solve(q):
            found[q] = [simulation.solve({"q": q}).members["end.final"][0] for _ in range(20)]

        threads = [threading.Thread(target=solve, args=(q,)) for q in (1, 2, 3)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        for q in (1, 2, 3):
            np.testing.assert_allclose(found[q], q)

    def test_memory_stays_level(self):
        def resident():
            with open("/proc/self/statm") as file:
                return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")

        for calls in (100, 1000):
            before = resident()
            for _ in range(calls):
                ensheat.run(text=LUMP)
        self.assertLess(resident() - before, 3e6)

    def test_ctrl_c_from_a_thread_that_runs_meanwhile(self):
        self.python(f"""
import ensheat, os, signal, threading
simulation = ensheat.Simulation(text={LUMP!r}, set={{"Time/End": 1e6, "Mesh/Cells": (200, 200)}})
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    simulation.solve()
except KeyboardInterrupt:
    assert abs(ensheat.run(text={LUMP!r}).members["body.final"][1] - 4) < 1e-9
else:
    raise SystemExit("It ran to its end.")""")

    def test_the_process_is_left_alone_beside_other_modules(self):
        meshes = ROOT / "tests" / "data" / "meshes"
        linear = case(Material="Conductivity = 1", Boundary_all="Temperature = 1 + 2 * x",
                      Time="Scheme = steady")
        process = self.python(f"""
import ctypes, gmsh, meshio, scipy.linalg, vtk, warnings, ensheat
warnings.simplefilter("ignore")
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
gmsh.model.occ.addBox(5, 5, 5, 1, 1, 1)
gmsh.model.occ.synchronize()
gmsh.model.mesh.generate(3)
def state():
    entries = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    n = next(i for i in range(9999) if entries[i] is None)
    masks = [line for line in open("/proc/self/status") if line[:6] in ("SigIgn", "SigCgt")]
    return sorted(entries[:n]), masks
ensheat.run(text={BAR!r})
before = state()
for file in ("triangles.msh", "triangles.vtu"):
    result = ensheat.run(text={linear!r}, set={{
        "Mesh/File": "{meshes}/" + file, "Mesh/Refinements": 5,
        "Solver/Preconditioner": "amg", "Solver/Matrix": "shared"}})
    assert abs(result.temperature[:, 0] - 1 - 2 * result.points[:, 0]).max() < 1e-6
assert state() == before, (before, state())
assert len(gmsh.model.getEntities(3)) == 1""")
        self.assertEqual((process.stdout, process.stderr, os.listdir(self.scratch)), ("", "", []))

    def test_the_examples(self):
        self.assertIn("degrees", self.python(None, ROOT / "prm/python/outside_sampler.py").stdout)
        thickness = float(self.python(None, ROOT / "prm/python/thickness.py").stdout.split()[4])
        # The program, on a mesh of that size, must find 5% of the walls to fail.
        result = self.run_case(ROOT / "prm/fire_resistance.prm",
                               settings={"Mesh/Size": f"{thickness}e-3, 0.01",
                                         "Ensemble/Sensitivity": "false"})
        self.assertAlmostEqual(result.summary("quantities.resistance.exceedance.probability"),
                               0.05, delta=0.025)


if __name__ == "__main__":
    unittest.main()
