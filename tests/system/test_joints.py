"""Contacts, cavities, memory, added material and beams, against closed forms and invariants."""
import math
import unittest

from harness import ROOT, ProgramTest, case
from meshes import gmsh

SIGMA = 5.670374419e-8
STEADY = "Scheme = steady"
UNIT = "Conductivity = 1; Density = 1; Specific heat = 1"


def plates(mesh, law="Conductance = 4", **more):
    return case(**{
        "Mesh": mesh, "Material_a": "Where = x < 0.5; Conductivity = 2",
        "Material_b": "Where = x > 0.5; Conductivity = 1", "Contact_a__b": law,
        "Boundary_xmin": "Temperature = 100", "Boundary_xmax": "Temperature = 0", "Time": STEADY,
        "Quantities": "flow = heat_across(a, b); cold = maximum(b)", **more})


class Contacts(ProgramTest):
    def test_every_element_gives_the_resistances_in_series(self):
        for size, cells in (("1, 1", "4, 3"), ("1, 1, 1", "2, 2, 2")):
            for extra in ("Degree = 1", "Degree = 2", "Cell type = simplex; Degree = 2"):
                with self.subTest(size=size, extra=extra):
                    result = self.run_case(plates(f"Size = {size}; Cells = {cells}; {extra}"))
                    self.assertAlmostEqual(result.final("flow"), 100, delta=1e-4)
                    self.assertAlmostEqual(result.final("cold"), 50, delta=1e-4)

    def test_the_backs_of_a_thin_stack_do_not_touch(self):
        for mesh, area in (("Size = 1, 20; Cells = 4, 1", 20),
                           ("Size = 1, 20; Cells = 4, 1; Cell type = simplex", 20),
                           ("Size = 1, 20, 30; Cells = 2, 2, 2", 600)):
            result = self.run_case(plates(mesh), settings={"Quantities/q": "heat_flow(xmin)"})
            self.assertAlmostEqual(result.final("q") / area, 100, delta=1e-4, msg=mesh)

    def test_a_slit_is_no_contact(self):
        # The plates touch below y = 10.
        result = self.run_case(plates(
            "Size = 1, 50; Element size = 1, 10; Lines x = 0.5, 0.51; "
            "Remove = x > 0.5 && x < 0.51 && y > 10", Material_a="Where = x < 0.5; "
            "Conductivity = 1e8", Material_b="Where = x > 0.5; Conductivity = 1e8"))
        self.assertAlmostEqual(result.final("flow"), 4 * 10 * 100, delta=0.1)

    def test_curved_parts_that_do_not_match_touch(self):
        mesh = gmsh(self.scratch, "ring.msh", '''SetFactory("OpenCASCADE");
            Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 2}; Disk(3) = {0, 0, 0, 1};
            BooleanDifference(4) = {Surface{2}; Delete;}{Surface{3}; Delete;};
            MeshSize{PointsOf{Surface{1};}} = 0.3; MeshSize{PointsOf{Surface{4};}} = 0.17;
            Physical Surface("a") = {1}; Physical Surface("b") = {4};''', "-2")
        result = self.run_case(case(
            Mesh=f"File = {mesh}", Material_a="Conductivity = 1e6; Power = 1",
            Material_b="Conductivity = 1e6; Heat source = -1e6 * T", Time=STEADY,
            Contact_a__b="Conductance = 1", Quantities="core = average(a)"))
        self.assertAlmostEqual(result.final("core") * 2 * math.pi, 1, delta=0.01)

    def test_a_trickle_of_heat_through_good_conductors(self):
        # The drop in each plate is 1e-9 of that across the joint.
        copper = "Conductivity = 4e5"
        result = self.run_case(plates(
            "Size = 1, 1; Cells = 2, 2", "Conductance = h * (T1^2 + T2^2) * (T1 + T2) / 1e6",
            Parameters="h = values(1e-4, 2e-4, 4e-4)", Material_a=f"Where = x < 0.5; {copper}",
            Material_b=f"Where = x > 0.5; {copper}", Quantities="q = heat_flow(xmin) / h"))
        for found in result.column("members", "q.final"):
            self.assertAlmostEqual(found, 100, delta=0.02)

    def test_a_point_with_two_temperatures_is_named(self):
        split = self.run_case(plates("Size = 1, 1; Cells = 4, 1"), ranks=2, settings={
            "Quantities/p": "point(0.5, 0.3)", "Solver/Ranks per mesh": 2})
        self.assertIn("two temperatures", split.stderr)
        for cells in ("hypercube", "simplex"):
            for point, warns in (("0.5, 0.3", True), ("0.5, 0", True), ("0.4999, 0.5", False),
                                 ("0.25, 0.5", False)):
                result = self.run_case(plates(f"Size = 1, 1; Cells = 4, 2; Cell type = {cells}"),
                                       settings={"Quantities/p": f"point({point})"})
                self.assertEqual("two temperatures" in result.stderr, warns, point)

    def test_a_conductance_of_both_temperatures(self):
        # T1 - T2 = 100 - 0.75 q and q = 0.16 (T1 - T2)^2
        result = self.run_case(plates("Size = 1, 1; Cells = 4, 2", "Conductance = 0.16 * abs(T1 - "
                                      "T2) + 1e-9"))
        self.assertAlmostEqual(result.final("flow"), 100, delta=1e-3)

    def test_a_joint_follows_the_displacement(self):
        result = self.run_case(plates("Size = 1, 1; Cells = 4, 2; Displacement = 0, s * y",
                                      Parameters="s = values(0, 1)"))
        for found, wanted in zip(result.column("members", "flow.final"), (100, 200)):
            self.assertAlmostEqual(found, wanted, delta=1e-3)

    def test_meshes_that_do_not_match_in_3d(self):
        mesh = gmsh(self.scratch, "pair.msh", '''SetFactory("OpenCASCADE");
            Box(1) = {0, 0, 0, 0.5, 1, 1}; Box(2) = {0.5, 0, 0, 0.5, 1, 1};
            MeshSize{PointsOf{Volume{1};}} = 0.45; MeshSize{PointsOf{Volume{2};}} = 0.3;
            Physical Volume("a") = {1}; Physical Volume("b") = {2}; Physical Surface("hot") = {1};
            Physical Surface("p") = {2}; Physical Surface("q") = {7};
            Physical Surface("cold") = {8};''', "-3")
        for degree, ranks in ((1, None), (2, 2)):
            result = self.run_case(case(
                Mesh=f"File = {mesh}; Degree = {degree}", Material="Conductivity = 1",
                Contact_p__q="Conductance = 1", Boundary_hot="Temperature = 100",
                Boundary_cold="Temperature = 0", Time=STEADY,
                Solver=f"Ranks per mesh = {ranks or 1}",
                Quantities="flow = heat_flow(hot); p = point(0.7, 0.3, 0.6)"), ranks=ranks)
            self.assertAlmostEqual(result.final("flow"), 50, delta=1e-4)
            self.assertAlmostEqual(result.final("p"), 15, delta=1e-4)

    def test_two_lumps_even_out_with_every_scheme(self):
        for scheme, extra in (("second order", {}), ("explicit", {}),
                              ("second order", {"Adaptivity": "Levels = 1"})):
            with self.subTest(scheme=scheme, extra=extra):
                lump = "Conductivity = 1e3; Density = 1; Specific heat = 1; Initial temperature = "
                result = self.run_case(case(
                    "Initial temperature = 0", Mesh="Size = 1, 1; Cells = 2, 1",
                    Material_a=f"Where = x < 0.5; {lump}100", Material_b="Where = x > 0.5; "
                    f"{lump}0",
                    Contact_a__b="Conductance = 0.25", Time="End = 1; Step = 0.02; "
                    f"Scheme = {scheme}",
                    Quantities="a = average(a); all = average()", **extra))
                self.assertAlmostEqual(result.final("a"), 50 + 50 / math.e, delta=0.02)
                self.assertAlmostEqual(result.final("all"), 50, delta=1e-5)


def hollow(mesh, top="Temperature unit = kelvin", **more):
    return case(top, **{
        "Mesh": mesh, "Material": "Conductivity = 1", "Time": STEADY,
        "Boundary_removed": "Cavity = c; Emissivity = 0.3 + 0.5 * x", **more})


class Cavities(ProgramTest):
    def test_an_even_cavity_exchanges_nothing(self):
        for mesh in ("Size = 1, 1; Cells = 8, 8; Remove = abs(y - 0.5) < 0.25 && abs(x - "
                     "0.5) < 0.25 && x + y < 1.2",
                     "Size = 1, 1; Cells = 8, 8; Geometry = axisymmetric; "
                     "Remove = abs(y - 0.5) < 0.25 && x < 0.75",
                     "Size = 1, 1, 1; Cells = 4, 4, 4; Cell type = simplex; Remove = max(abs(x - "
                     "0.5), max(abs(y - 0.5), abs(z - 0.5))) < 0.25"):
            result = self.run_case(hollow(mesh, Boundary_xmax="Temperature = 1500",
                                          Quantities="span = maximum() - minimum()"))
            self.assertLess(result.final("span"), 1e-3)

    def shields(self, gap=0.005, **more):
        return hollow(
            f"Size = {gap} + 0.002, 0.01; Element size = 1, 1; Lines x = 0.001, {gap} + 0.001; "
            f"Remove = x > 0.001 && x < {gap} + 0.001", **{
                "Material": "Conductivity = 400", "Parameters": "e = values(0.01, 0.02, 0.04)",
                "Boundary_removed": "Cavity = c; Emissivity = e", "Cavity_c": "Mirror y = 0, 0.01",
                "Boundary_xmin": "Temperature = 4", "Boundary_xmax": "Temperature = 77",
                "Quantities": "q = heat_flow(xmax) / 0.01 * (2 / e - 1)", **more})

    def test_the_load_between_polished_shields(self):
        for gap in 0.005, 5:
            result = self.run_case(self.shields(gap))
            self.assertEqual(result.stderr, "")
            for found in result.column("members", "q.final"):
                self.assertAlmostEqual(found / (SIGMA * (77**4 - 4**4)), 1, delta=1e-4)

    def test_what_cannot_be_meant_is_named(self):
        self.assertIn("see nothing", self.run_case(self.shields(2e-9)).stderr)
        held = self.run_case(self.shields(
            Boundary_removed="Cavity = c; Emissivity = e; Temperature = 20 + 1e3 * x",
            Quantities="q = heat_flow(removed)"))
        self.assertIn("not what it exchanges with its cavity", held.stderr)

    def test_a_leak_is_refused(self):
        result = self.run_case(hollow("Size = 1, 1; Cells = 4, 4; "
                                      "Remove = abs(x - 0.5) < 0.25 && y > 0.5",
                                      Boundary_xmax="Temperature = 500"), code=2)
        self.assertIn("Ambient temperature", result.stderr)

    def test_a_black_groove_radiates_as_its_mouth(self):
        result = self.run_case(hollow(
            "Size = 1, 1; Cells = 8, 8; Remove = abs(x - 0.5) < 0.25 && y > 0.5",
            Material="Conductivity = 1e9",
            Boundary_removed="Cavity = c; Emissivity = 1; Ambient temperature = 300",
            Boundary_ymin="Temperature = 800", Quantities="flow = heat_flow(removed)"))
        self.assertAlmostEqual(result.final("flow") / (0.5 * SIGMA * (300**4 - 800**4)), 1,
                               delta=2e-3)


class Memory(ProgramTest):
    def dried(self, **more):
        return case("Initial temperature = 10", **{
            "Mesh": "Size = 1, 1; Cells = 2, 2", "Parameters": "q = values(1e5, 1e4)",
            "Material": "Conductivity = 1; Density = 1; Heat source = if(t < 6, q, -q / 2); "
            "Specific heat = if(T < T_peak || T < 90 || T > 110, 1000, 11000)",
            "Time": "End = 12; Step = 0.5", "Quantities": "body = average()", **more})

    def check(self, result):
        for found, wanted in zip(result.column("members", "body.final"), (110, 40)):
            self.assertAlmostEqual(found, wanted, delta=0.1)

    def test_each_member_keeps_its_own_history(self):
        for more in ({"Time": "End = 12; Tolerance = 0.05"}, {"Time": "End = 12; Step = 0.5; "
                                                              "Scheme = explicit"},
                     {"Adaptivity": "Levels = 1"}, {"Mesh": "Size = 1, 1; Cells = 2, 2; "
                                                    "Cell type = simplex; Degree = 2"}):
            with self.subTest(more=more):
                self.check(self.run_case(self.dried(**more)))

    def test_a_checkpoint_holds_the_peaks(self):
        first = self.run_case(self.dried(), settings={"Time/End": 7,
                                                      "Output/Checkpoint every": 1e6})
        self.check(self.run_case(self.dried(), "--resume", output=first.folder,
                                 settings={"Output/Checkpoint every": 1e6}))


class AddedMaterial(ProgramTest):
    def stack(self, mesh="", **more):
        return case("Initial temperature = 0", **{
            "Mesh": f"Size = 1, 3; Cells = 2, 6; {mesh}", "Material_base": f"Where = y < 1; {UNIT}",
            "Material_top": f"Where = y > 1; {UNIT}; Initial temperature = 90; "
            "Active from = floor(y)",
            "Time": "End = 3; Step = 0.1", "Quantities": "body = average()", **more})

    def test_heat_is_conserved(self):
        for mesh, more, ranks in (("Cell type = simplex; Degree = 2", {}, None),
                                  ("", {"Adaptivity": "Levels = 1"}, None),
                                  ("", {"Solver": "Ranks per mesh = 2"}, 2)):
            with self.subTest(mesh=mesh, more=more):
                result = self.run_case(self.stack(mesh, **more), ranks=ranks)
                self.assertAlmostEqual(result.final("body"), 60, delta=1e-3)
                self.assertAlmostEqual(result.summary("energy.added"), 180, delta=1e-3)

    def test_an_adaptive_mesh_is_fine_before_the_sides_mix(self):
        # A finest cell is 1 / 16 high. The layer was at 90, and the base never.
        for ranks in None, 2:
            result = self.run_case(self.stack(
                Adaptivity="Levels = 3", Time="End = 1.1; Step = 0.05",
                Solver=f"Mass matrix = lumped; Ranks per mesh = {ranks or 1}",
                Quantities="hot = extent(y, T_peak > 89); body = average()"), ranks=ranks)
            self.assertAlmostEqual(result.final("hot"), 1, delta=1 / 16)
            self.assertAlmostEqual(result.final("body"), 45, delta=1e-3)

    def test_a_laser_follows_the_exposed_surface(self):
        result = self.run_case(self.stack(Laser_beam="Boundary = exposed; Power = if(t < 2, 30, "
                                          "0); Absorptivity = 1; Radius = 0.1; "
                                          "Position = 0.5, 1 + floor(t)"))
        self.assertAlmostEqual(result.summary("energy.lasers"), 60, delta=0.01)
        self.assertAlmostEqual(result.final("body"), 80, delta=0.01)

    def test_a_resumed_run_goes_on_adding(self):
        first = self.run_case(self.stack(), settings={"Time/End": 1.5,
                                                      "Output/Checkpoint every": 1e6})
        result = self.run_case(self.stack(), "--resume", output=first.folder,
                               settings={"Output/Checkpoint every": 1e6})
        self.assertAlmostEqual(result.final("body"), 60, delta=1e-3)


class Beams(ProgramTest):
    def test_goldak_deposits_its_power_on_any_mesh_and_course(self):
        for cells in ("hypercube", "simplex"):
            result = self.run_case(case(
                "Initial temperature = 0", Mesh="Size = 1, 1, 1; Cells = 3, 3, 3; "
                f"Cell type = {cells}", Material=UNIT,
                Laser_arc="Shape = goldak; Power = 50; Absorptivity = 0.8; Radius = 0.05; "
                "Depth = 0.04; Front = 0.03; Rear = 0.1; Position = 0.3 + 0.4 * t, 0.35 + 0.3 * "
                "t, 1",
                Time="End = 1; Step = 0.25", Quantities="body = average()"))
            self.assertAlmostEqual(result.final("body"), 40, delta=0.04)

    BAR = case("Initial temperature = 0", Mesh="Size = 1, 1; Cells = 4, 1", Material=UNIT,
               Time="End = 1; Step = 0.1", Solver="Mass matrix = lumped",
               Laser_a="Boundary = ymax; Radius = 0.1; Position = 0.5, 1; Absorptivity = 1; "
                       "Power = 1", Quantities="body = average()")

    def test_smooth_pulses_of_any_width_bring_their_energy(self):
        for power, energy, step in (
                ("1e4 * exp(-((t - 0.377) / 1e-4)^2)", math.sqrt(math.pi), 0.1),
                ("1e2 * exp(-((t - 0.377) / 1e-2)^2)", math.sqrt(math.pi), 0.001),
                ("1e5 * exp(-((mod(t, 0.1) - 0.033) / 1e-6)^2)", math.sqrt(math.pi), 0.1),
                ("500 * (tanh((t - 0.377) / 1e-5) - tanh((t - 0.378) / 1e-5))", 1, 0.1),
                ("1e3 * exp(-t / 1e-3)", 1, 0.001),
                ("1e-5 / (1e-10 + (t - 0.377)^2)", math.pi, 0.5),
                ("1e3 * sin(pi * t)^2e6", 1 / math.sqrt(math.pi), 1 / 3),
                ("1 + sin(2 * pi * 800 * t)", 1, 0.001)):
            with self.subTest(power):
                result = self.run_case(self.BAR, settings={"Laser a/Power": power,
                                                           "Time/Step": step})
                self.assertAlmostEqual(result.final("body") / energy, 1, delta=1e-4)
                self.assertNotIn("takes in", result.stderr)

    def test_an_absorptivity_of_the_temperature_and_the_time(self):
        result = self.run_case(self.BAR, settings={
            "Parameters/off": "values(0.2, 0.6)",
            "Laser a/Absorptivity": "if(t < off, 0.5 + 1e-12 * T, 0)"})
        for found, wanted in zip(result.column("members", "body.final"), (0.1, 0.3)):
            self.assertAlmostEqual(found, wanted, delta=1e-5)
        pulse = self.run_case(self.BAR, settings={
            "Laser a/Absorptivity": "exp(-((t - 0.377) / 1e-4)^2) * (0.5 + 1e-12 * T)"})
        self.assertIn("Absorptivity has waves or pulses", pulse.stderr)

    def test_members_whose_beams_start_late(self):
        path = self.write("path.csv", "time,x,y,power\n1,0.3,1,50\n2,0.7,1,50\n")
        settings = {"Laser a/Position": "", "Laser a/Power": "", "Laser a/Path": path,
                    "Time/End": 0.9, "Time/Step": "", "Time/Tolerance": 0.1}
        for speed, is_off in ((1, True), (3, False)):
            result = self.run_case(self.BAR, settings={**settings, "Laser a/Speed factor": speed})
            self.assertEqual("stays off" in result.stderr, is_off)
        # The first eight, whose errors stand for all, are not heated at all.
        result = self.run_case(self.BAR, settings={
            **settings, "Initial temperature": 20, "Ensemble/Members": 16,
            "Parameters/s": "linspace(0.1, 2)", "Laser a/Speed factor": "s"})
        self.assertNotIn("errors of the steps", result.stderr)
        self.assertGreater(result.summary("largest_time_error"), 1e-3)

    def test_a_beam_that_heats_both_sides_of_a_sheet_is_named(self):
        sheet = case("Initial temperature = 0", Mesh="Size = 10, 10, 0.5; Cells = 4, 4, 1",
                     Material=UNIT + "; Heat source = -T", Time="End = 1; Step = 0.5",
                     Laser_beam="Power = 4 * (mod(t, 0.3) < 0.1); Absorptivity = 0.5; Radius = 1; "
                                "Position = 5, 5, 0.5")
        for more in ({}, {"Time/Scheme": "steady", "Time/End": "", "Time/Step": "",
                          "Laser beam/Power": 4}):
            for faces, warns in (("zmax", False), ("all", True)):
                result = self.run_case(sheet, settings={"Laser beam/Boundary": faces, **more})
                self.assertEqual(f"takes in {1 + math.exp(-0.5):.3g} times" in result.stderr, warns)
                self.assertEqual("takes in" in result.stderr, warns)

    def test_absorptivity_of_the_temperature(self):
        # dT/dt = 100 (0.2 + 0.002 T)
        for scheme in ("second order", "explicit"):
            result = self.run_case(case(
                "Initial temperature = 0", Mesh="Size = 1, 1; Cells = 2, 2",
                Material="Conductivity = 1e4; Density = 1; Specific heat = 1",
                Laser_beam="Boundary = ymax; Power = 100; Absorptivity = 0.2 + 0.002 * T; "
                "Radius = 0.1; Position = 0.5, 1",
                Time=f"End = 2; Step = 0.05; Scheme = {scheme}", Quantities="body = average()"))
            self.assertAlmostEqual(result.final("body"), 100 * math.expm1(0.4), delta=0.05)

    def test_axes_in_3d(self):
        # With the first axis along (1, 1, 0), k_xy = (9 - 3) / 2.
        result = self.run_case(case(
            Mesh="Size = 1, 1, 1; Cells = 2, 2, 2; Degree = 2",
            Material="Conductivity = 9, 3, 1; Axis 1 = 2, 2, 0; Axis 2 = -1, 1, 0; "
            "Heat source = -8",
            Boundary_all="Temperature = x * y + z^2", Time=STEADY, Quantities="p = point(0.4, "
            "0.7, 0.3)"))
        self.assertAlmostEqual(result.final("p"), 0.37, delta=1e-6)


class Fires(ProgramTest):
    def test_the_curves(self):
        # The values at 30 minutes are those that the standards tabulate. With Gamma = 1 the
        # parametric fire follows the standard one for an hour, and then cools by 500 an hour.
        for name, minutes, wanted, slack in (("standard", 30, 842, 1), ("hydrocarbon", 30, 1098,
                                                                        1), ("astm_e119", 30, 843,
                                                                             5),
                                             ("parametric", 30, 842, 2),
                                             ("parametric", 90, 945 - 250, 2)):
            result = self.run_case(case(
                "Temperature unit = celsius; Initial temperature = 20", Mesh="Size = 1, 1; "
                "Cells = 1, 1",
                Material="Conductivity = 1e3; Density = 1; Specific heat = 1",
                Boundary_xmin=f"include {ROOT}/prm/fires/{name}.prm",
                Time=f"End = {60 * minutes}; Step = 20",
                Quantities="gas = average()"))
            self.assertAlmostEqual(result.final("gas"), wanted, delta=slack)


if __name__ == "__main__":
    unittest.main()
