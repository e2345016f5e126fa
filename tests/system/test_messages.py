"""What the program tells its user: warnings, refusals, and the lines of a run."""
import re
import subprocess
import unittest

from harness import ROOT, ProgramTest, case, command

MESHES = ROOT / "tests" / "data" / "meshes"

PLATE = case(
    "Initial temperature = 20",
    Mesh="Size = 0.1, 0.1; Cells = 2, 2",
    Material="Conductivity = 1",
    Time="Scheme = implicit euler; End = 1; Step = 0.25",
    Quantities="body = average()",
    Output="Fields = none; Report = false")

BEAM = case(
    Laser_beam="Boundary = ymax; Power = 1; Absorptivity = 1; Radius = 0.001; Position = 0, 0",
    Output=None)


class Overrides(ProgramTest):
    def test_one_that_misses_its_material_is_named(self):
        named = PLATE.replace("Material\n", "Material steel\nset Where = x < 1\n")
        for text, warns in ((named, True), (PLATE, False)):
            result = self.run_case(text, settings={"Material/Conductivity": 5})
            self.assertEqual("has no effect" in result.stderr, warns)

    def test_a_bare_parameter_is_shown_its_subsection(self):
        result = self.run_case(PLATE + case(Parameters="k = 1", Output=None), settings={"k": 2},
                               code=2)
        self.assertIn("Write Parameters/k.", result.stderr)


class Lasers(ProgramTest):
    def warns(self, position, **more):
        settings = {f"Laser beam/{key}": value for key, value in more.items()}
        result = self.run_case(PLATE + BEAM, "--check",
                               settings={"Laser beam/Position": position, **settings})
        return "misses" in result.stderr

    def test_a_beam_that_misses_is_named_before_the_run(self):
        result = self.run_case(PLATE + BEAM)
        self.assertRegex(result.stderr, r"'beam' misses its boundary.* x = 0, y = 0, "
                                        r".* x = 0 to 0.1, y = 0.1\.")
        self.assertEqual(len(result.summary("warnings")), 1)
        self.assertAlmostEqual(result.final("body"), 20, places=9)

    def test_only_the_times_at_which_it_is_on_count(self):
        self.assertTrue(self.warns("t, 0.1", Power="t > 0.2"))
        self.assertFalse(self.warns("t, 0.1", Power="t > 0.2 || (t > 0.05 && t < 0.050001)"))
        self.assertFalse(self.warns("0, 0", Power=0))

    def test_a_brief_or_grazing_hit_is_a_hit(self):
        self.assertFalse(self.warns("1e4 * (t - 0.3), 0.1"))
        self.assertFalse(self.warns("0.102, 0.1"))

    def test_a_beam_with_a_depth_heats_only_below_it(self):
        self.assertFalse(self.warns("0.05, 0.12", Depth=0.01))
        self.assertTrue(self.warns("0.05, 0", Depth=0.01))
        self.assertTrue(self.warns("50, 0.1", Depth=0.01))

    def test_on_a_mesh_file_the_faces_count_and_not_the_box_around_them(self):
        settings = {"Mesh/File": MESHES / "triangles.msh", "Laser beam/Boundary": "all"}
        for position, misses in ("0.5, 0.5", True), ("0, 0.5", False):
            result = self.run_case(PLATE + BEAM, "--check",
                                   settings={**settings, "Laser beam/Position": position})
            self.assertEqual("misses" in result.stderr, misses)

    def test_an_axisymmetric_beam_must_stay_on_the_axis(self):
        path = self.write("scan.csv", "time,x,y\n0,0,0.1\n1,0.05,0.1\n")
        for key, value, code in (("Position", "0, 0.1", 0), ("Position", "0.05, 0.1", 2),
                                 ("Position", "0.1 * t, 0.1", 2), ("Path", path, 2)):
            result = self.run_case(PLATE + BEAM, "--check", code=code, settings={
                "Mesh/Geometry": "axisymmetric", f"Laser beam/{key}": value})
            self.assertEqual(f"{key}: x must be 0" in result.stderr, code == 2)


class Members(ProgramTest):
    def conductivities(self, values):
        return self.run_case(PLATE, code=3, settings={
            "Parameters/k": f"values({values})", "Material/Conductivity": "k"}).stderr

    def test_unphysical_draws_are_announced(self):
        self.assertIn("Warning: member 2 will not be solved, for an unphysical draw: Conductivity",
                      self.conductivities("1, -1"))
        self.assertIn("Warning: member 1, member 3 and member 4 will not be solved, for unphysical "
                      "draws. In member 1: Conductivity", self.conductivities("-1, 1, -2, -3"))
        self.assertIn("member 11 and 2 more will not", self.conductivities("1" + 12 * ", -1"))

    def test_a_parameter_that_leaves_a_table_fails_the_member(self):
        for argument, code, failed in ("values(1, 20)", 3, [2]), ("20", 1, [1]):
            result = self.run_case(PLATE, code=code, settings={
                "Table k/Values": "0: 1, 10: 2", "Parameters/a": argument, "Parameters/b": "k(a)",
                "Material/Conductivity": "b"})
            self.assertIn("Table k covers 0 to 10", result.stderr)
            self.assertEqual(result.summary("failed_members"), failed)

    def test_an_undershoot_names_a_member_or_an_extra_run(self):
        # The hottest wall undershoots most, and only half of the draws are those of members.
        names = set()
        for wall in "100 + a", "100 - a":
            result = self.run_case(PLATE, settings={
                "Parameters/a": "uniform(-50, 50)", "Ensemble/Members": 2,
                "Ensemble/Sensitivity": "runs", "Ensemble/Seed": 1, "Material/Conductivity": 1e-5,
                "Boundary xmin/Temperature": wall})
            names.add(re.search(r", ([^,]*) falls to", result.stderr)[1])
        self.assertLessEqual(names, {"member 1", "member 2", "extra run 1 for sensitivity",
                                     "extra run 2 for sensitivity"})
        self.assertIn("extra run", " ".join(names))


class Runs(ProgramTest):
    def test_a_note_on_a_mesh_is_one_warning(self):
        mesh = MESHES / "disk.msh"
        result = self.run_case(PLATE, settings={"Convergence/Meshes": f"{mesh}, {mesh}"})
        self.assertEqual(result.stderr.count("curvature"), 1)
        self.assertEqual(["curvature" in text for text in result.summary("warnings")], [True])
        self.assertIn(f", {result.summary('dofs')} unknowns each", result.stdout)

    def test_the_heat_balance_follows_the_case(self):
        order = ["ymax", "xmin", "ymin"]
        result = self.run_case(PLATE, settings={f"Boundary {name}/Heat flux": 1 for name in order})
        self.assertEqual(re.findall(r"in through (\w+)", result.stdout), order)

    def test_a_steady_run_has_no_mass_matrix(self):
        result = self.run_case(PLATE, code=2, settings={
            "Boundary xmin/Temperature": 1, "Solver/Mass matrix": "lumped",
            "Time/Scheme": "steady"})
        self.assertIn("'Mass matrix' is of no use in a steady run", result.stderr)


class Data(ProgramTest):
    def test_a_table_of_time_that_ends_before_the_run(self):
        settings = {"Table q/Values": "0: 1, 0.6: 2", "Material/Heat source": "q(t)"}
        self.assertIn("Heat source leaves a table from t = 0.6",
                      self.run_case(PLATE, "--check", settings=settings, code=2).stderr)
        for remedy in {"Time/End": 0.6}, {"Table q/Outside": "hold"}, {
                "Material/Heat source": "if(t < 0.5, q(t), 0)"}:
            self.assertEqual(self.run_case(PLATE, "--check", settings=settings | remedy).stderr, "")

    def test_an_absorptivity_that_passes_one_later(self):
        result = self.run_case(PLATE + BEAM, code=1, settings={
            "Laser beam/Position": "0, 0.1", "Laser beam/Absorptivity": "0.5 + t"})
        self.assertRegex(result.stderr, "Absorptivity .* between 0 and 1")

    def test_leaving_the_range_of_a_shipped_material(self):
        for heat, warns in (1e10, False), (3e10, True):
            result = self.run_case(
                f"subsection Material\ninclude {ROOT}/prm/materials/alloy_625.prm\nend\n" + PLATE,
                settings={"Temperature unit": "celsius", "Material/Heat source": heat})
            self.assertEqual("gets hotter than 2700" in result.stderr, warns)

    def test_a_normal_that_is_cut_far_in_its_tail(self):
        result = self.run_case(PLATE, settings={
            "Parameters/a": "normal(0, 1, 40, 50)", "Material/Heat source": "a",
            "Ensemble/Members": 256})
        # Beyond a, the mean of a normal's tail is a + 1 / a - 2 / a^3 + ...
        self.assertAlmostEqual(result.final("body"), 20 + 40 + 1 / 40 - 2 / 40 ** 3, delta=1e-3)

    def test_a_bad_column_gives_one_message(self):
        table = self.write("k.csv", "T,k\n0,1\n1,2\n" + "".join(f"{T},\n" for T in range(2, 60)))
        result = self.run_case(PLATE, code=2, settings={
            "Table k/File": table, "Table k/Columns": "T, k", "Material/Conductivity": "k(T)"})
        self.assertEqual(result.stderr.count("is empty"), 1)
        self.assertIn("and 52 more", result.stderr)

    def test_names_do_not_become_spreadsheet_formulas(self):
        result = self.run_case(PLATE, settings={"Quantities/-x": "average()",
                                                "Quantities/@y": "average()"})
        self.assertLessEqual({"'-x.mean", "'@y.mean", "body.mean"}, set(result.rows("history")[0]))

    def test_a_file_that_a_result_would_replace(self):
        folder = self.run_case(PLATE).folder
        before = (folder / "history.csv").read_bytes()
        result = self.run_case(PLATE, output=folder, code=2, settings={
            "Table q/File": folder / "history.csv", "Table q/Columns": "1, 2",
            "Material/Heat source": "q(t)"})
        self.assertIn("would overwrite", result.stderr)
        self.assertEqual((folder / "history.csv").read_bytes(), before)


class Studies(ProgramTest):
    def test_a_line_for_each_level_and_a_warning_for_all(self):
        result = self.run_case(PLATE, settings={
            "Convergence/Levels": 3, "Time/Scheme": "ensemble euler", "Quantities/body": "",
            "Convergence/Exact solution": "20 + t", "Material/Heat source": "exact",
            "Material/Conductivity": "1.5 + x + t / 9", "Material/Conductivity bound": 1})
        self.assertEqual(re.findall(r"Level (\d) of 3: (\d+) unknowns, l2_max ", result.stdout),
                         [("1", "9"), ("2", "25"), ("3", "81")])
        self.assertNotIn("\n\n\n", result.stdout)
        self.assertEqual(result.stderr.count("Conductivity bound"), 1)
        self.assertRegex(" ".join(result.summary("warnings")), "^Level 1: .*Conductivity bound")

    def test_too_many_levels_for_the_memory(self):
        result = self.run_case(PLATE, code=2, settings={"Convergence/Levels": 20})
        self.assertRegex(result.stderr, "Level 20 of this study .* Lower Convergence/Levels")

    def test_a_factor_is_judged_by_its_true_size(self):
        def run(cells, *arguments):
            case = self.write("bar.prm", PLATE)
            words = command(case, self.scratch / "output", "--threads", "1", *arguments, settings={
                "Mesh/Size": "1, 1, 1", "Mesh/Cells": cells, "Time/End": 0.25,
                "Solver/Preconditioner": "cholesky", "Output/Fields": "none"})
            return subprocess.run(["prlimit", f"--data={10**9}", *words], capture_output=True,
                                  text=True)

        # As many unknowns in a cube would have a factor of more than 1 GB.
        for arguments in (["--check"], []):
            cube = run("55, 55, 55", *arguments)
            self.assertEqual(cube.returncode, 2, cube.stderr)
            self.assertIn("of memory", cube.stderr)
            bar = run("20000, 2, 2", *arguments)
            self.assertEqual(bar.returncode, 0, bar.stderr)


if __name__ == "__main__":
    unittest.main()
