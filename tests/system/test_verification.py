"""Cases with known answers. tests/verification/reproduce.py runs the slow ones too."""
import math
import shutil
import subprocess
import sys
import unittest

from harness import PROGRAM, ROOT, ProgramTest, case

CASES = ROOT / "tests" / "cases"
SLOW_BENCHMARKS = {"fire_column", "moving_laser"}

# A plate that melts under a beam, with lengths scaled by L, times by S, and temperatures moved
# by Z. Its data are scaled so that the solution stays the same.
SCALABLE = case(
    "Temperature unit = celsius; Initial temperature = 20 + Z",
    Parameters="L = 1; S = 1; Z = 0; a = values(0.7, 1.2)",
    Mesh="Size = L, 0.5 * L; Cells = 16, 8",
    Material="Conductivity = L * a * (20 + 0.02 * (T - Z)); Density = S / L; "
             "Specific heat = 100 + 0.1 * (T - Z); Latent heat = 2e4; Solidus = 400 + Z; "
             "Liquidus = 450 + Z",
    Boundary_xmax__ymax="Heat transfer coefficient = 10; Emissivity = 0.8; "
                        "Ambient temperature = 20 + Z",
    Laser_beam="Boundary = ymax; Power = if(t < 0.6 * S, 8e4 * L, 0); Absorptivity = 0.5; "
               "Radius = 0.2 * L; Position = L * (0.2 + t / S), 0.5 * L",
    Time="End = 0.7 * S; Step = 0.025 * S",
    Solver="Mass matrix = lumped",
    Quantities="probe = point(0.75 * L, 0.5 * L); pool = molten_volume()",
    Output=None)


class KnownAnswers(ProgramTest):
    def check_folder(self, folder, skip=(), **options):
        files = [file for file in sorted(folder.glob("*.prm")) if file.stem not in skip]
        self.assertTrue(files, f"{folder} holds no case")
        for file in files:
            with self.subTest(file.stem, **options):
                self.check_expectations(file, **options)

    def test_core_with_each_preconditioner(self):
        for preconditioner in "cholesky", "amg", "jacobi":
            self.check_folder(CASES / "core", settings={"Solver/Preconditioner": preconditioner})

    def test_an_inflow_that_falls_with_the_temperature_sets_a_steady_level(self):
        bar = case(Mesh="Size = 1, 1; Cells = 16, 1; Degree = 2", Material="Conductivity = 4",
                   Boundary_xmin="Heat flux = 8", Time="Scheme = steady",
                   Quantities="end = average(xmax)")
        for key, inflow, exact in (("Boundary xmax/Heat flux", "2 * (20 - T)", 24),
                                   ("Boundary xmax/Heat flux", "8 - T^4", 2),
                                   ("Material/Heat source", "4 * (37 - T)", 37 + 2 / math.sinh(1))):
            with self.subTest(inflow):
                self.assertAlmostEqual(self.run_case(bar, settings={key: inflow}).final("end"),
                                       exact, delta=1e-5)
        # No temperature balances this.
        self.run_case(bar, settings={"Material/Heat source": "1 + T^2"}, code=1)

    def test_meshes(self):
        self.check_folder(CASES / "meshes")

    def test_uncertainty(self):
        self.check_folder(CASES / "uncertainty")

    def test_traps(self):
        self.check_folder(CASES / "traps")

    def test_benchmarks(self):
        self.check_folder(ROOT / "prm" / "verification", skip=SLOW_BENCHMARKS)

    def test_tables_1_and_2_against_independent_programs(self):
        for name in "table_1.prm", "table_2.prm":
            with self.subTest(name):
                self.check_expectations(ROOT / "prm" / "paper" / name)


class Invariance(ProgramTest):
    def test_scales_and_temperature_unit(self):
        small = {"Parameters/L": 1e-6, "Parameters/S": 1e-6}
        kelvin = {"Temperature unit": "kelvin", "Parameters/Z": 273.15}
        for stepping in {}, {"Time/Step": "", "Time/Tolerance": 5}:
            plain = self.run_case(SCALABLE, settings=stepping)
            self.assertGreater(plain.final("pool"), 0)
            for change, area, shift in (small, 1e-12, 0), (kelvin, 1, 273.15):
                with self.subTest(**stepping, **change):
                    result = self.run_case(SCALABLE, settings={**stepping, **change})
                    self.assertEqual(result.summary("steps"), plain.summary("steps"))
                    self.assertAlmostEqual((result.final("probe") - shift) / plain.final("probe"),
                                           1, delta=1e-5)
                    self.assertAlmostEqual(result.final("pool") / area / plain.final("pool"),
                                           1, delta=1e-5)


class Reproduction(ProgramTest):
    def test_the_paper_is_reproduced_and_redrawn(self):
        page = self.scratch / "verification.md"
        shutil.copy(ROOT / "doc" / "verification.md", page)
        process = subprocess.run(
            [sys.executable, "-B", ROOT / "tests" / "verification" / "reproduce.py",
             "--only", "paper", "--program", PROGRAM, "--page", page],
            capture_output=True, text=True)
        self.assertEqual(process.returncode, 0, process.stderr)
        self.assertEqual(sorted(path.name for path in (self.scratch / "figures").iterdir()),
                         ["ensemble_size.svg", "laser_pulse.svg"])


if __name__ == "__main__":
    unittest.main()
