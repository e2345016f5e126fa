"""Data that are finer than the mesh or the steps: the answer is right, or a warning says why."""
import cmath
import itertools
import math
import unittest

from harness import ProgramTest, case

ELEMENTS = [(dim, kind, degree) for dim in (2, 3) for kind in ("hypercube", "simplex")
            for degree in (1, 2)]


def cube(dim=2, kind="hypercube", degree=1, cells=4):
    return (f"Size = {', '.join(dim * ['1'])}; Cells = {', '.join(dim * [str(cells)])};"
            f"Cell type = {kind}; Degree = {degree}")


def heated(source, time, mesh=cube(), conductivity=1, **more):
    """An insulated body, whose mean temperature is the integral of its source."""
    return case("Initial temperature = 0", Mesh=mesh, Time=time, Quantities="body = average()",
                Material=f"Conductivity = {conductivity}; Heat source = {source}", **more)


class InTime(ProgramTest):
    def test_a_periodic_load_brings_its_mean_whatever_its_period(self):
        for time in "Tolerance = 0.01", "Step = 0.5", "Step = 0.5; Scheme = ensemble euler":
            for period in 1, 0.1, 0.02:
                with self.subTest(time=time, period=period):
                    result = self.run_case(heated(f"sin(pi * t / {period})^2", f"End = 10; {time}"))
                    self.assertAlmostEqual(result.final("body"), 5, delta=0.01)
                    self.assertEqual(result.stderr, "")

    def test_a_narrow_smooth_pulse_is_found_for_each_member(self):
        for time in "Tolerance = 1e-3", "Step = 1":
            result = self.run_case(heated("1e4 * exp(-((t - when) / 1e-4)^2)", f"End = 10; {time}",
                                          Parameters="when = uniform(1, 9)",
                                          Ensemble="Members = 24"))
            for value in result.column("members", "body.final"):
                self.assertAlmostEqual(value, math.sqrt(math.pi), delta=1e-3)

    def test_a_body_that_follows_its_periodic_load_closely(self):
        # T' = 1000 (100 sin wt - T), with w = 2 pi.
        for scheme, tolerance in ("second order", 0.1), ("second order", 2), ("implicit euler", 2):
            result = self.run_case(heated(
                "1e5 * sin(2 * pi * t)", f"End = 10; Tolerance = {tolerance}; Scheme = {scheme}",
                cube(cells=1), 1e7,
                Boundary_xmin="Heat transfer coefficient = 1000; Ambient temperature = 0"))
            for time, value in zip(*(result.column("history", n) for n in ("time", "body.mean"))):
                exact = (100 * cmath.exp(2j * math.pi * time) / (1 + 2e-3j * math.pi)).imag
                self.assertLess(abs(value - exact), tolerance if time > 0.02 else 1, time)

    def test_a_periodic_ambient_temperature(self):
        # T' = a - T for a body of even temperature; sin^2 = (1 - cos 2wt) / 2.
        text = case("Initial temperature = 0", Mesh=cube(cells=1), Material="Conductivity = 1e5",
                    Boundary_xmin="Heat transfer coefficient = 1;"
                                  "Ambient temperature = 100 * sin(pi * t)^2",
                    Time="End = 40; Tolerance = 0.1", Quantities="body = average()")
        self.assertAlmostEqual(self.run_case(text).final("body"),
                               50 - 50 / (1 + 4 * math.pi ** 2), delta=0.1)
        for step, warns in (1, True), (0.05, False):
            result = self.run_case(text, settings={"Time/Tolerance": "", "Time/Step": step})
            self.assertEqual("does not resolve" in result.stderr, warns)

    def test_the_estimated_error_is_near_the_true_one(self):
        for source, exact, warns in (("1 + T", math.exp(8) - 1, True),
                                     ("5 * exp(t / 3)", 15 * (math.exp(8 / 3) - 1), False)):
            for scheme, tolerance in ("second order", 0.1), ("implicit euler", 1):
                with self.subTest(source=source, scheme=scheme):
                    result = self.run_case(heated(
                        source, f"End = 8; Tolerance = {tolerance}; Scheme = {scheme}"))
                    error = abs(result.final("body") - exact)
                    self.assertAlmostEqual(math.log2(result.summary("time_error") / error), 0,
                                           delta=1)
                    self.assertEqual("Tolerance" in result.stderr, warns)
                    self.assertEqual(error > tolerance, warns)

    def test_the_error_of_a_late_member_counts(self):
        result = self.run_case(heated("1 + a * T", "End = 8; Tolerance = 0.1",
                                      Parameters=f"a = values({20 * '0, '} 1)"))
        error = abs(result.final("body", "maximum") - math.exp(8) + 1)
        self.assertAlmostEqual(math.log2(result.summary("time_error") / error), 0, delta=1)

    def test_the_error_of_a_late_member_under_a_beam_counts(self):
        # The body is uniform, and takes 0.01 (1 + a T) of 100 W, as above.
        result = self.run_case(heated(
            0, "End = 3; Tolerance = 0.01", conductivity=1e6,
            Parameters=f"a = values({20 * '0, '} 1)",
            Laser_beam="Boundary = ymax; Power = 100; Absorptivity = min(0.01 * (1 + a * T), 1);"
                       "Radius = 0.05; Position = 0.5, 1"))
        error = abs(result.final("body", "maximum") - math.exp(3) + 1)
        self.assertAlmostEqual(math.log2(result.summary("time_error") / error), 0, delta=1)

    def test_breaks_cure_a_switch_that_mixes_time_and_position(self):
        text = heated("1000 * (abs(t - 0.05 - 0.0913 * floor(4 * x)) < 5e-4)",
                      "End = 1; Tolerance = 0.01", Solver="Mass matrix = lumped")
        self.assertIn("Breaks", self.run_case(text).stderr)
        times = [f"{0.05 + 0.0913 * zone + side:.4f}"
                 for zone in range(4) for side in (-5e-4, 5e-4)]
        cured = self.run_case(text, settings={"Time/Breaks": ", ".join(times)})
        self.assertEqual(cured.stderr, "")
        self.assertAlmostEqual(cured.final("body"), 1, delta=1e-3)


class InSpace(ProgramTest):
    ONE_STEP = "End = 1; Step = 1"

    def test_a_narrow_source_brings_its_heat_on_every_element(self):
        for dim, kind, degree in ELEMENTS:
            squares = " + ".join(f"({x} - 0.37)^2" for x in "xyz"[:dim])
            ball = math.pi * 0.02 ** 2 if dim == 2 else 4 / 3 * math.pi * 0.02 ** 3
            for source, heat, accuracy in (
                    (f"exp(-({squares}) / 0.003^2)", (0.003 * math.sqrt(math.pi)) ** dim, 1e-4),
                    (f"{squares} < 0.02^2", ball, 5e-3), ("abs(x - 0.3) < 1e-4", 2e-4, 5e-3)):
                with self.subTest(dim=dim, kind=kind, degree=degree, source=source):
                    result = self.run_case(heated(source, self.ONE_STEP, cube(dim, kind, degree)))
                    self.assertAlmostEqual(result.final("body") / heat, 1, delta=accuracy)

    def test_each_members_own_spot_and_one_that_depends_on_temperature(self):
        spot = "exp(-((x - c)^2 + (y - 0.4)^2) / 0.01^2) / (pi * 0.01^2)"
        for source in spot, spot + " * (1 + 1e-9 * T)":
            result = self.run_case(heated(source, self.ONE_STEP,
                                          Parameters="c = values(0.1, 0.33, 0.8)"))
            for value in result.column("members", "body.final"):
                self.assertAlmostEqual(value, 1, delta=5e-3)

    def test_a_moving_source_is_right_or_named(self):
        source = "exp(-((x - 0.2 - 0.6 * t)^2 + (y - 0.5)^2) / 0.03^2) / (pi * 0.03^2)"
        for cells, step, finding in (4, 0.01, "the mesh does"), (64, 0.25, "the steps do"):
            result = self.run_case(heated(source, f"End = 1; Step = {step}", cube(cells=cells)))
            self.assertIn(finding + " not resolve", result.stderr)
        result = self.run_case(heated(source, "End = 1; Step = 0.01", cube(cells=64)))
        self.assertEqual(result.stderr, "")
        self.assertAlmostEqual(result.final("body"), 1, delta=1e-3)

    def test_a_layer_that_where_makes_too_thick(self):
        for half_width, warns in (0.02, True), (0.125, False):
            result = self.run_case(heated(0, self.ONE_STEP, Material_glue=(
                f"Where = abs(x - 0.375) < {half_width}; Conductivity = 1e-3")), "--check")
            self.assertEqual("a volume of 0.25, where about 0.04" in result.stderr, warns)
            self.assertEqual(bool(result.stderr), warns)

    def test_adaptivity_finds_a_ridge_in_the_capacity(self):
        result = self.run_case(case(
            "Initial temperature = 0", Mesh=cube(), Adaptivity="Levels = 5", Time=self.ONE_STEP,
            Material="Conductivity = 1e6; Heat source = 1; Specific heat = 1;"
                     "Density = 1 + 100 * exp(-((x - 0.3) / 0.01)^2)",
            Quantities="body = average()"))
        self.assertAlmostEqual(result.final("body"), 1 / (1 + math.sqrt(math.pi)), delta=2e-3)


class Discretization(ProgramTest):
    def test_an_even_source_keeps_a_body_even(self):
        meshes = [cube(*element, cells=2) for element in [*ELEMENTS, (2, "hypercube", 4)]]
        meshes += [cube(2, kind, 2) + "; Geometry = axisymmetric"
                   for kind in ("hypercube", "simplex")]
        for mesh in meshes:
            for mass in "consistent", "lumped":
                with self.subTest(mesh=mesh, mass=mass):
                    # H = T + 10 (T - 1) in the melting range.
                    result = self.run_case(case(
                        "Initial temperature = 0", Mesh=mesh, Solver=f"Mass matrix = {mass}",
                        Material="Conductivity = 1e-3; Density = 1; Specific heat = 1; Solidus = 1;"
                                 "Liquidus = 2; Latent heat = 10; Heat source = 6.5",
                        Time="End = 1; Step = 0.1", Quantities="low = minimum(); high = maximum()"))
                    for name in "low", "high":
                        self.assertAlmostEqual(result.final(name), 1.5, delta=1e-4)

    def test_a_warm_face_on_a_very_cold_body(self):
        for degree, steps in itertools.product((1, 2), ("Step = 0.1", "Tolerance = 0.2")):
            result = self.run_case(case(
                "Temperature unit = kelvin; Initial temperature = 4",
                Mesh=f"Size = 0.1, 0.01; Cells = 20, 1; Degree = {degree}",
                Material="Conductivity = 0.06 * T; Density = 8000; Specific heat = 0.5 * T",
                Boundary_xmin="Temperature = 300", Time=f"End = 200; {steps}",
                Quantities="far = point(0.1, 0)"))
            # T^2 follows the linear heat equation, with a diffusivity of 1.5e-5.
            rest = sum(4 / math.pi * (-1) ** n / (2 * n + 1)
                       * math.exp(-((n + 0.5) * math.pi) ** 2 * 0.3) for n in range(9))
            self.assertAlmostEqual(result.final("far"), math.sqrt(9e4 - (9e4 - 16) * rest), delta=1)
            self.assertNotIn("unit", result.stderr)

    def test_an_undershoot_is_measured_from_what_the_data_allow(self):
        # The air could take the body down to 5, so only what lies below that counts.
        result = self.run_case(case(
            "Initial temperature = 20", Mesh="Size = 1, 0.1; Cells = 10, 1",
            Material="Conductivity = 1", Boundary_xmin="Temperature = 200",
            Boundary_xmax="Heat transfer coefficient = 1; Ambient temperature = 5",
            Time="End = 1e-5; Step = 1e-5; Scheme = implicit euler", Quantities="low = minimum()"))
        self.assertIn(f"which is {5 - result.final('low'):.2g} below", result.stderr)

    def test_a_body_at_rest_has_no_imbalance(self):
        for time in "Scheme = steady", "End = 1e5; Step = 1e4", "End = 1e5; Tolerance = 0.1":
            for walls in {"Boundary_xmin": "Temperature = 293.15"}, {
                    "Boundary_all": "Heat transfer coefficient = 3; Ambient temperature = 293.15"}:
                result = self.run_case(case("Initial temperature = 293.15", Mesh=cube(degree=2),
                                            Material="Conductivity = 50", Time=time, **walls))
                self.assertEqual((result.summary("energy.imbalance"), result.stderr), (0, ""))


if __name__ == "__main__":
    unittest.main()
