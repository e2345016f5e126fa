"""Quantities, limits, dated tables and derived fields, against exact solutions."""
import datetime
import math
import unittest

import meshio
import numpy as np
from harness import ROOT, ProgramTest, case

# T = 20 + 980 exp(-g t), everywhere.
COOLING = case(
    "Initial temperature = 1000", Mesh="Size = 1, 1; Cells = 2, 2",
    Parameters="g = values(0.5, 1, 2)", Material="Conductivity = 1; Heat source = -g * (T - 20)",
    Time="End = 2; Step = 0.01", Quantities="body = average()")
RATES = np.array([0.5, 1, 2])

ELEMENTS = [{"Mesh/Cell type": kind, "Mesh/Degree": degree}
            for kind in ("hypercube", "simplex") for degree in (1, 2)]


def time_to(temperature):
    return np.log(980 / (temperature - 20)) / RATES


def quantities(**formulas):
    return {f"Quantities/{name}": formula for name, formula in formulas.items()}


def last_frame(result):
    return meshio.read(sorted(result.folder.glob("frames/*.vtu"))[-1])


class AnswerTest(ProgramTest):
    def assert_finals(self, result, name, expected, relative, absolute=0):
        np.testing.assert_allclose(result.column("members", f"{name}.final"), expected, relative,
                                   absolute, err_msg=name)


class Totals(AnswerTest):
    def test_against_an_exponential_decay(self):
        expected = {
            "first_time(body < 500) / minute": time_to(500) / 60,
            "last_time(body > 500) - last_time(body > 800)": time_to(500) - time_to(800),
            "first_time(body < 900 && !(body > 600))": time_to(600),
            "time_integral(body < 800 && body > 500)": time_to(500) - time_to(800),
            "time_integral(body - 20)": 980 * (1 - np.exp(-2 * RATES)) / RATES,
            "time_integral(max(body - 500, 0))": 500 / RATES - 480 * time_to(500),
            "at(-rate(body), first_time(body < 500))": 480 * RATES,
            "highest(body, 0.505)": 20 + 980 * np.exp(-0.505 * RATES),
            "highest(body, t - 1)": 20 + 980 * np.exp(-RATES),
            "lowest(rate(body))": -980 * RATES,
            "first_time(t > 0.123 + first_time(body < 800))": time_to(800) + 0.123,
            "min(first_time(body < 500), first_time(body < 0))": time_to(500)}
        result = self.run_case(COOLING, settings={
            f"Quantities/q{i}": formula for i, formula in enumerate(expected)})
        self.assertEqual(result.stderr, "")
        for i, (formula, values) in enumerate(expected.items()):
            with self.subTest(formula):
                self.assert_finals(result, f"q{i}", values, 1e-3)

    def test_what_happens_within_a_step_counts(self):
        # T = g t, so that steps of any length are exact.
        ramp = case("Initial temperature = 0", Mesh="Size = 1, 1; Cells = 1, 1",
                    Parameters="g = values(0.5, 1, 2)", Time="End = 1000; Step = 500",
                    Material="Conductivity = 1; Heat source = g", Quantities="a = average()",
                    Table_hump="Values = 0: 0, 30: 0, 31: 10, 32: 0, 9000: 0",
                    Table_price="Values = 0: 1, 4: 1, 4: 3, 7: 3, 7: 1, 10: 1")
        g, wave = RATES, 2 * math.pi / 10
        expected = {
            "time_integral(mod(t, 10) > 4 && mod(t, 10) < 7)": 300,
            "time_integral(mod(t, 10) < g)": 100 * g,
            "time_integral(a * price(mod(t, 10)))": g * (5e5 + 6 * (49500 + 550)),
            "time_integral(hump(t))": 10,
            "time_integral(hump(a))": 10 / g,
            "time_integral(a * sin(2 * pi * t / 10)^2)": g * 1000**2 / 4,
            "time_integral(sin(2 * pi * t / 10) > 0.5)": 1000 / 3,
            "time_integral(abs(a - 300) < 5)": 10 / g,
            "time_integral((a - 300)^2 < 25)": 10 / g,
            "time_integral(mod(a, 10) < 1)": 100,
            "time_integral(exp(-(a - 300)^2))": math.sqrt(math.pi) / g,
            "time_integral(exp(a / 20))": 20 * np.expm1(50 * g) / g,
            "time_integral(1 / sqrt(a + 293 - 293))": 2 * np.sqrt(1000 / g),
            "time_integral((3 * a) / (7 * a))": 3000 / 7,
            "time_integral(t > first_time(a > 100) && t < first_time(a > 110))": 10 / g,
            "first_time(abs(a - 400) < 2)": 398 / g,
            "last_time(hump(a) > 5)": 31.5 / g,
            "first_time(a > 100 && mod(t, 70) > 69)": np.array([209, 139, 69]),
            "highest(hump(t))": 10,
            "highest(hump(t), 31.5)": 5,
            "highest(if(t < 500, a, 0))": 500 * g,
            "highest(a * (400 - a))": 40000,
            "lowest(abs(a - 300) + 1)": 1,
            "lowest(a / 10 - 5 * sin(2 * pi * t / 10))":
                g / 10 * np.arccos(g / 50 / wave) / wave - 5 * np.sqrt(1 - (g / 50 / wave)**2)}
        result = self.run_case(ramp, settings={
            f"Quantities/q{i}": formula for i, formula in enumerate(expected)})
        self.assertEqual(result.stderr, "")
        for i, (formula, values) in enumerate(expected.items()):
            with self.subTest(formula):
                self.assert_finals(result, f"q{i}", values * np.ones(3),
                                   1e-4 if "sqrt" in formula else 1e-5)

        result = self.run_case(ramp, settings={
            **quantities(b="g * hump(t)", fine="time_integral(mod(t, 1e-4))"), "Limits/b": 7})
        self.assertIn("In 2 of 3 members, quantity b exceeds its limit only between", result.stderr)
        self.assertIn("fine has no value", result.stderr)

    def test_a_measure_that_follows_a_function_of_time_makes_no_peak(self):
        for curve in ("if(t <= 500, 20, 100)", "if(t < 500, 20, 100)",
                      "20 + 345 * log10(8 * t / 60 + 1)"):
            result = self.run_case(COOLING, settings={
                "Initial temperature": 20, "Boundary all/Temperature": curve, "Time/End": 1000,
                "Time/Step": 100, "Material/Heat source": 0,
                **quantities(q=f"highest(abs(point(0, 0) - ({curve})))")})
            self.assert_finals(result, "q", [0] * 3, 0, 1e-6)

    def test_heat_across_a_joint_that_closes_is_right_or_named(self):
        # Two equal lumps even out at the rate 20.
        press = case("Initial temperature = 0", Mesh="Size = 2, 1; Cells = 2, 1",
                     Material_a="Where = x < 1; Conductivity = 1e6; Initial temperature = 100",
                     Material_b="Where = x > 1; Conductivity = 1e6",
                     Contact_a__b="Conductance = if(t < 1, 0, 10)", Time="End = 2",
                     Quantities="crossed = time_integral(heat_across(a, b))")
        self.assertIn("jumps too fast", self.run_case(press, settings={"Time/Step": 0.05}).stderr)
        for settings in ({"Time/Step": 0.005}, {"Time/Tolerance": 0.002}):
            result = self.run_case(press, settings=settings)
            self.assertEqual(result.stderr, "")
            self.assertAlmostEqual(result.final("crossed"), 50, delta=0.5)

    def test_crossings_are_of_second_order(self):
        errors = [np.abs(self.run_case(COOLING, settings={
            "Time/Step": step, **quantities(q="first_time(body < 500)")
        }).column("members", "q.final") - time_to(500)).max() for step in (0.08, 0.01)]
        self.assertGreater(errors[0] / errors[1], 30)

    def test_an_event_that_never_comes(self):
        result = self.run_case(COOLING, settings={
            **quantities(late="first_time(body < 200) / 2", inverse="1 / late",
                         never="last_time(body > 2000)", still="last_time(body > 200)"),
            "Limits/late": "above 5", "Limits/inverse": "above 1"})
        times = time_to(200)
        self.assert_finals(result, "late", [math.nan, *times[1:] / 2], 1e-3)
        self.assert_finals(result, "inverse", [math.nan, *2 / times[1:]], 1e-3)
        late = result.summary("quantities.late")
        self.assertEqual([late["final"][key] for key in ("missing", "mean", "q95")],
                         [1, None, None])
        self.assertAlmostEqual(late["final"]["q50"], times[1] / 2, delta=1e-3)
        self.assertEqual(late["exceedance"]["probability"], 1 / 3)
        undecided = result.summary("quantities.inverse.exceedance")
        self.assertEqual((undecided["low"], undecided["high"]), (2 / 3, 1))
        self.assertEqual(result.final("never", "missing"), 3)
        self.assertEqual(result.summary("failed_members"), [])
        self.assertRegex(result.stderr, "still, .* still holds at the end in 1 of 3")

    def test_the_integral_of_a_flow_is_the_heat_that_came_in(self):
        text = case("Initial temperature = 0", Mesh="Size = 1, 1; Cells = 40, 1",
                    Material="Conductivity = 1", Boundary_xmin="Temperature = 100",
                    Boundary_xmax="Heat flux = if(t < 0.05, 300, 0)", Solver="Mass matrix = lumped",
                    Time="End = 0.1; Step = 0.01",
                    Quantities="left = time_integral(heat_flow(xmin)); stored = integral(); "
                               "right = time_integral(heat_flow(xmax))")
        for scheme in "second order", "implicit euler", "explicit":
            result = self.run_case(text, settings={"Time/Scheme": scheme})
            self.assertAlmostEqual(result.final("right"), 15, 8)
            self.assertAlmostEqual(result.final("left") + 15, result.final("stored"), 3)

    def test_a_resumed_run_looks_back_to_its_start(self):
        settings = {**quantities(q="first_time(body < 800)", zone="volume(T_peak > 900)"),
                    "Output/Checkpoint every": 600}
        first = self.run_case(COOLING, settings={**settings, "Time/End": 1})
        result = self.run_case(COOLING, "--resume", settings=settings, output=first.folder)
        self.assert_finals(result, "q", time_to(800), 1e-3)
        self.assert_finals(result, "zone", [1] * 3, 1e-12)

    def test_faults_are_named(self):
        for formula, words in {
                "first_time(T > 100)": "Say where with a measure",
                "first_time(body)": "is no condition", "extent(z, T > 1)": "takes an axis",
                "at(body)": "at(back, 30 * minute)", "later + 1": "only those above it",
                "frist_time(body > 1)": "first_time", "2 * average(top)": "no region",
                "heat_across(xmin)": "two regions", "volume(T > 1": "never closed",
                "rate(" * 99 + "body" + ")" * 99: "nested too deep"}.items():
            with self.subTest(formula[:30]):
                result = self.run_case(COOLING, settings=quantities(q=formula, later="body"),
                                       code=2)
                self.assertIn(words, result.stderr)

    def test_a_users_names_outrank_the_built_in_ones(self):
        result = self.run_case(COOLING + case(Table_rate="Values = 0: 0, 9: 18", Output=None),
                               settings={"Parameters/hour": 3, "Parameters/above": 700,
                                         "Parameters/steady": 500, "Initial temperature": "steady",
                                         "Limits/body": "above - 300",
                                         **quantities(q="rate(hour) + minute")})
        self.assertEqual(result.final("q"), 66)
        self.assertAlmostEqual(result.summary("quantities.body.peak.mean"), 500)
        self.assertEqual(result.summary("quantities.body.exceedance.limit"), 400)


class Jumps(AnswerTest):
    """With steps of 1, a jump that was spread over one would be far off."""

    def check(self, text, expected, **options):
        settings = {f"Quantities/q{i}": formula for i, formula in enumerate(expected)}
        result = self.run_case(text, settings={**settings, **options.pop("settings", {})},
                               **options)
        for i, (formula, value) in enumerate(expected.items()):
            with self.subTest(formula, **options):
                self.assert_finals(result, f"q{i}", value, 1e-5, 1e-8)
        return result

    LAYER = case("Initial temperature = 20", Mesh="Size = 1, 2; Cells = 2, 8",
                 Parameters="hot = values(1000, 2000)", Time="End = 5; Step = 1",
                 Material_base="Where = y < 1; Conductivity = 5",
                 Material_layer="Where = y > 1; Conductivity = 5; Active from = 2; "
                                "Initial temperature = hot", Solver="Mass matrix = lumped")
    HOT = np.array([1000, 2000])

    def test_material_is_seen_as_it_joins(self):
        expected = {
            "highest(maximum())": self.HOT, "first_time(maximum() > 990)": [2, 2],
            "at(point(0.5, 2), first_time(maximum() > 990))": self.HOT,
            "last_time(volume() < 1.5)": [2, 2], "time_integral(volume())": [8, 8],
            "time_integral(integral())": 100 + 3 * self.HOT,
            "time_integral(volume() > 1.1 && volume() < 1.9)": [0, 0],
            "highest(abs(rate(volume())))": [0, 0]}
        for ranks in None, 2:
            self.check(self.LAYER, expected, ranks=ranks,
                       settings={"Solver/Ranks per mesh": ranks or 1})
        result = self.run_case(self.LAYER, settings={
            "Quantities/top": "maximum()", "Limits/top": 1990})
        self.assertIn("In 1 of 2 members, quantity top exceeds its limit only", result.stderr)

    def test_a_resumed_run_remembers_them(self):
        expected = {"highest(maximum())": self.HOT, "time_integral(volume())": [8, 8]}
        for end in 2, 3:
            settings = {**quantities(q0="highest(maximum())", q1="time_integral(volume())"),
                        "Output/Checkpoint every": 600}
            first = self.run_case(self.LAYER, settings={**settings, "Time/End": end})
            result = self.run_case(self.LAYER, "--resume", settings=settings, output=first.folder)
            for i, value in enumerate(expected.values()):
                self.assert_finals(result, f"q{i}", value, 1e-5)

    def test_boundary_data(self):
        text = case("Initial temperature = 20", Mesh="Size = 1, 1; Cells = 4, 2",
                    Material="Conductivity = 0.01", Time="End = 5; Step = 1",
                    Boundary_xmin="Temperature = if(t < 3, 20, 120)",
                    Boundary_xmax="Heat transfer coefficient = if(t < 2, 0, 7); "
                                  "Ambient temperature = 30")
        expected = {
            "first_time(average(xmin) > 100)": 3, "first_time(point(0, 0.3) > 100)": 3,
            "first_time(maximum() > 100)": 3, "time_integral(average(xmin))": 300,
            "first_time(heat_flow(xmin) > 1)": 3, "highest(heat_flow(xmax))": 70,
            "first_time(heat_flow(xmax) > 69)": 2}
        for options in [{"settings": element} for element in ELEMENTS] + [
                {"settings": {"Time/Scheme": "ensemble euler"}},
                {"ranks": 2, "settings": {"Solver/Ranks per mesh": 2}}]:
            self.check(text, {formula: [value] for formula, value in expected.items()}, **options)

    def test_a_jump_at_the_surface_leaves_the_inside_alone(self):
        # A parabola through the new surface temperature would dip to 7.5 here.
        text = case("Initial temperature = 20", Mesh="Size = 1, 1; Cells = 1, 1; Degree = 2",
                    Material="Conductivity = 100",
                    Time="End = 2; Step = 1; Scheme = implicit euler",
                    Boundary_xmin="Temperature = if(t < 1, 20, 120)")
        self.check(text, {"lowest(point(0.75, 0.5))": [20], "at(average(), 1 + 1e-9)": [20]})

    def test_a_contact_that_closes(self):
        text = case("Initial temperature = 0", Mesh="Size = 2, 1; Cells = 2, 1",
                    Material_a="Where = x < 1; Conductivity = 1e6; Initial temperature = 100",
                    Material_b="Where = x > 1; Conductivity = 1e6",
                    Contact_a__b="Conductance = if(t < 2, 0, 0.3)", Time="End = 5; Step = 1")
        self.check(text, {"highest(heat_across(a, b))": [30],
                          "first_time(heat_across(a, b) > 29)": [2]})

    def test_looking_after_a_jump_changes_no_temperature(self):
        text = case("Initial temperature = 20", Mesh="Size = 1, 1; Cells = 6, 6",
                    Material="Conductivity = 0.1 + 0.001 * T", Time="End = 5; Step = 0.25",
                    Boundary_xmin="Heat transfer coefficient = if(t < 2, 1, 5); "
                                  "Ambient temperature = 200",
                    Laser_spot="Boundary = ymax; Power = 50 * (mod(t, 2) < 1); Radius = 0.4; "
                               "Position = 0.2 * t, 1; Absorptivity = 1",
                    Quantities="body = average()")
        for scheme in "second order", "ensemble euler", "explicit":
            plain, watched = (self.run_case(text, settings={"Time/Scheme": scheme, **more})
                              for more in ({}, quantities(q="highest(heat_flow())")))
            self.assertEqual(plain.final("body"), watched.final("body"))


class Limits(AnswerTest):
    def test_sides_and_members_own_limits(self):
        for limit, count in {"below 200": 2, "outside 100, 2000": 1, "outside 0, 999": 3,
                             "below 400 / g^2": 3, "above 600 * g": 2, "1001": 0}.items():
            with self.subTest(limit):
                result = self.run_case(COOLING, settings={"Limits/body": limit})
                self.assertEqual(result.summary("quantities.body.exceedance.count"), count)
        self.assertEqual(result.stderr, "")
        self.assertIn("already at t = 0",
                      self.run_case(COOLING, settings={"Limits/body": "below 2000"}).stderr)

    def test_a_limit_on_a_time_beyond_the_end_is_not_passed_in_silence(self):
        # The slowest member reaches 200 at t = 3.39, after the end.
        for unit, limit, warns in ((1, "below 4", True), (1, "below 2", False), (1, "3", True),
                                   (60, "below 0.05", True), (60, "below 0.03", False)):
            with self.subTest(unit=unit, limit=limit):
                result = self.run_case(COOLING, settings={
                    "Quantities/cool": f"first_time(body < 200) / {unit}", "Limits/cool": limit})
                self.assertEqual("In 1 of 3 members its event" in result.stderr, warns)

    def test_a_run_does_not_remove_an_earlier_result_that_it_reads(self):
        sweep = self.run_case(COOLING, settings={"Sweep/s": "1, 2"})
        result = self.run_case(COOLING, output=sweep.folder, code=2, settings={
            "Table f/File": sweep.folder / "sweep.csv", "Table f/Columns": "s, body.final.mean",
            "Material/Conductivity": "f(1.5)"})
        self.assertIn("lies in this run's output folder", result.stderr)
        self.assertEqual(len(sweep.rows("sweep")), 2)

    def test_each_outcome_has_its_own_indices(self):
        # T = a sin(2 pi t) while that is positive and b sin(2 pi t) after, plus c at the very end.
        result = self.run_case(COOLING, settings={
            "Parameters/g": 1, "Parameters/a": "uniform(2, 3)", "Parameters/b": "uniform(2, 3)",
            "Parameters/c": "uniform(0, 1)", "Ensemble/Sensitivity": "true", "Time/End": 1,
            **quantities(q="if(t < 0.5, a, b) * sin(2 * pi * t) + c * (t > 0.999)"),
            "Limits/q": "below -2.5"})
        for key, cause in ("peak_", "a"), ("least_", "b"), ("", "c"):
            for name in "abc":
                total = result.summary(f"quantities.q.{key}sensitivity.{name}.total")
                self.assertAlmostEqual(total, name == cause, delta=0.15)
        self.assertIn("Variance of q (least)", result.stdout)


class Shapes(AnswerTest):
    def test_a_ball_in_every_kind_of_cell(self):
        # T = a (1 - r^2), in one octant, quadrant, or half plane of revolution.
        radii = np.sqrt(1 - 0.5 / np.array([1, 0.8]))
        for size, cells, geometry, ball in (
                ("1, 1", "21, 20", "planar", math.pi / 4 * radii**2),
                ("1, 1", "21, 20", "axisymmetric", 2 * math.pi / 3 * radii**3),
                ("1, 1, 1", "14, 13, 12", "planar", math.pi / 6 * radii**3)):
            for element in ELEMENTS:
                with self.subTest(size=size, geometry=geometry, **element):
                    square = "x^2 + y^2" + " + z^2" * (size.count(",") - 1)
                    result = self.run_case(case(
                        f"Initial temperature = a * (1 - ({square}))",
                        Mesh=f"Size = {size}; Cells = {cells}; Geometry = {geometry}",
                        Parameters="a = values(1, 0.8)", Material="Conductivity = 1e-12",
                        Time="End = 1; Step = 1",
                        Quantities="ball = volume(T > 0.5); rest = volume(!(T > 0.5)); "
                                   "all = volume(); shell = volume(T > 0.5 && T <= 0.51); "
                                   "core = volume(T > 0.51); radius = extent(y, T > 0.5); "
                                   "chord = extent(y, T > 0.5 && x > 0.33); "
                                   "none = extent(x, T > 2)"), settings=element)
                    tolerance = 2e-2 if element["Mesh/Degree"] == 1 else 2e-3
                    self.assert_finals(result, "ball", ball, tolerance)
                    self.assert_finals(result, "radius", radii, tolerance / 3)
                    self.assert_finals(result, "chord", np.sqrt(radii**2 - 0.33**2), tolerance)
                    self.assert_finals(result, "none", [0, 0], 0)
                    self.assertAlmostEqual(result.final("ball") + result.final("rest"),
                                           result.final("all"), 10)
                    self.assertAlmostEqual(
                        result.final("shell") / (result.final("ball") - result.final("core")), 1,
                        delta=0.03)

    def test_a_band_between_two_nodes(self):
        # T = 100 x.
        bands = ("abs(T - 37) < 5", "abs(T - middle) <= 5", "(T - 37)^2 < 25", "hump(T_peak) > 1",
                 "min(T - 32, 42 - T) > 0", "max(abs(x - 0.37), 0.01) < 0.05",
                 "(T - middle)^2 < 25", "!(2 * (T - middle)^2 + 1 > 51)",
                 "(x - middle / 100)^2 / 5 <= 5e-4",
                 "abs(T - middle) < 5 && T > sqrt(abs(y - 0.5))")
        for element in ELEMENTS:
            result = self.run_case(case(
                "Initial temperature = 100 * x", Mesh="Size = 1, 1; Cells = 4, 2",
                Parameters="middle = values(37, 49)", Material="Conductivity = 1e-12",
                Table_hump="Values = -1: 0, 27: 0, 37: 2, 47: 0, 101: 0", Time="End = 1; Step = 1",
                Quantities="; ".join(f"v{i} = volume({band}); e{i} = extent(x, {band})"
                                     for i, band in enumerate(bands))), settings=element)
            for i, band in enumerate(bands):
                with self.subTest(band, **element):
                    self.assert_finals(result, f"v{i}", [0.1, 0.1], 1e-6)
                    self.assert_finals(result, f"e{i}", [0.1, 0.1], 1e-6)

    def test_a_body_on_the_edge_of_a_band(self):
        expected = {"abs(T - 20) > 0": 0, "abs(T - 25) <= 5": 1, "abs(T - 15) < 5": 0,
                    "(T - 20)^2 <= 0": 1, "sqrt(T - 50) < 2": 0, "(T - 20 - g)^2 < -g": 0,
                    "(T - 20 - g)^2 > -g": 1}
        result = self.run_case(COOLING, settings={
            "Initial temperature": 20,
            **{f"Quantities/q{i}": f"at(volume({band}), 0)" for i, band in enumerate(expected)}})
        for i, volume in enumerate(expected.values()):
            self.assert_finals(result, f"q{i}", [volume] * 3, 1e-12)

    def test_the_zone_that_was_hot_outlasts_coarsening(self):
        # A seam of width s peaks at 3000 s / (y sqrt(e)) at the distance y.
        text = case("Initial temperature = 3000 * exp(-y^2 / (2 * 0.002^2))",
                    Mesh="Size = 0.004, 0.08; Cells = 1, 20", Adaptivity="Levels = 4",
                    Material="Conductivity = 30; Density = 7500; Specific heat = 500",
                    Time="End = 60; Tolerance = 0.5", Quantities="zone = extent(y, T_peak > 500)")
        for ranks in None, 2:
            result = self.run_case(text, ranks=ranks,
                                   settings={"Solver/Ranks per mesh": ranks or 1})
            self.assert_finals(result, "zone", [6 / 500 / math.sqrt(math.e)], 1e-2)

    def test_the_gradient_at_a_node_is_that_of_both_sides(self):
        text = case(Mesh="Size = 1, 1; Cells = 4, 4", Material="Conductivity = 1; Heat source = -2",
                    Boundary_all="Temperature = x^2 + y", Time="Scheme = steady",
                    Quantities="inner = gradient(0.5, 0.5); edge = gradient(0.5, 0)")
        for ranks in None, 2:
            result = self.run_case(text, ranks=ranks,
                                   settings={"Solver/Ranks per mesh": ranks or 1})
            for name in "inner", "edge":
                self.assert_finals(result, name, [math.sqrt(2)], 1e-6)


class Joints(AnswerTest):
    def test_what_one_side_loses_crosses(self):
        # Two half spaces in contact pass e1 e2 / (e1 + e2) dT / sqrt(pi t), with e = sqrt(k rho c).
        ratios = np.array([1, 1e-4, 30])
        text = case("Initial temperature = if(abs(x) < 1e-9, 100 / (1 + k), 100 * (x < 0))",
                    Mesh="Size = 2, 0.02; Origin = -1, 0; Cells = 200, 2",
                    Parameters="k = values(1, 1e-4, 30)",
                    Material_a="Where = x < 0; Conductivity = 1; Density = 1; Specific heat = 1",
                    Material_b="Where = x > 0; Conductivity = k; Density = k; Specific heat = 1",
                    Time="End = 0.02; Step = 1e-4", Quantities="flow = heat_across(a, b)")
        for element in ELEMENTS:
            with self.subTest(**element):
                result = self.run_case(text, settings=element)
                self.assert_finals(result, "flow", 0.02 * 100 * ratios / (1 + ratios)
                                   / math.sqrt(math.pi * 0.02), 5e-3)

    def test_it_closes_the_balance_of_a_part(self):
        text = case(Mesh="Size = 1, 1; Cells = 6, 6", Parameters="k = values(1e-3, 1, 1e4)",
                    Material_die="Where = x < 0.5 && y < 0.5; Conductivity = k * (1 + T / 1e3); "
                                 "Heat source = 40 * x",
                    Material_sink="Where = x > 0.5 || y > 0.5; Conductivity = 2",
                    Boundary_xmin="Heat flux = 3", Boundary_xmax="Temperature = 0",
                    Time="Scheme = steady", Quantities="flow = heat_across(die, sink)")
        axis = {"Mesh/Geometry": "axisymmetric", "Boundary xmin/Heat flux": 0}
        for settings, ranks, heat in (({}, None, 4), ({"Adaptivity/Levels": 2}, None, 4),
                                      ({"Solver/Ranks per mesh": 3}, 3, 4),
                                      (ELEMENTS[3], None, 4), (axis, None, 5 * math.pi / 3)):
            with self.subTest(**settings):
                result = self.run_case(text, settings=settings, ranks=ranks)
                self.assert_finals(result, "flow", [heat] * 3, 1e-5)

    def test_none_crosses_between_parallel_layers(self):
        text = case(Mesh="Size = 1, 1; Cells = 4, 4",
                    Material_b="Where = y > 0.5; Conductivity = 99",
                    Material_a="Where = y < 0.5; Conductivity = 1", Time="Scheme = steady",
                    Boundary_xmin="Temperature = 1", Boundary_xmax="Heat flux = if(y < 0.5, 1, 99)",
                    Quantities="flow = heat_across(a, b)")
        self.assert_finals(self.run_case(text), "flow", [0], 0, 1e-7)
        result = self.run_case(text, settings=quantities(flow="heat_across(a, a)"), code=2)
        self.assertIn("share cells", result.stderr)


class SteadyStart(AnswerTest):
    def test_nothing_changes_until_the_data_do(self):
        # With k = 1 + T / 100, u = T + T^2 / 200 is linear.
        text = case("Initial temperature = steady", Mesh="Size = 1, 0.25; Cells = 16, 2",
                    Parameters="hot = values(100, 300)",
                    Table_cold="Values = 0: 0, 1: 0, 1: 50, 9: 50",
                    Material="Conductivity = 1 + T / 100; Density = 1; Specific heat = 2",
                    Boundary_xmin="Temperature = hot", Boundary_xmax="Temperature = cold(t)",
                    Time="End = 9; Step = 0.125",
                    Quantities="middle = point(0.5, 0); start = at(middle, 0); "
                               "before = at(middle, 1)")

        def middle(cold):
            hot = np.array([100, 300])
            return np.sqrt(1e4 + 100 * (hot + hot**2 / 200 + cold + cold**2 / 200)) - 100
        melting = {"Material/Latent heat": 50, "Material/Solidus": 60, "Material/Liquidus": 61,
                   "Time/End": 1}
        for settings, ranks in (({}, None), ({"Time/Scheme": "auto"}, None), (melting, None),
                                ({"Time/Scheme": "ensemble euler"}, None),
                                ({"Solver/Matrix": "own", "Time/Tolerance": 0.1}, None),
                                ({"Adaptivity/Levels": 1}, None),
                                ({"Solver/Ranks per mesh": 2}, 2)):
            with self.subTest(**settings):
                result = self.run_case(text, settings=settings, ranks=ranks)
                for name in "start", "before":
                    self.assert_finals(result, name, middle(0), 1e-4)
                self.assert_finals(result, "middle", middle(0 if settings is melting else 50), 1e-3)


class Dates(AnswerTest):
    # Hourly readings of i^2 mod 17, across a leap day.
    TIMES = [datetime.datetime(2024, 2, 28) + datetime.timedelta(hours=i) for i in range(73)]
    CASE = case("Initial temperature = 0", Mesh="Size = 1, 1; Cells = 1, 1",
                Table_air="File = air.csv", Material="Conductivity = 1",
                Time="End = 2 * day; Step = hour", Quantities="air_now = air(t)")

    def check(self, head, row, first=0, **settings):
        self.write("air.csv", head + "".join(row.format(time, i * i % 17) + "\n"
                                             for i, time in enumerate(self.TIMES)))
        result = self.run_case(self.CASE, settings=settings)
        self.assertEqual(result.column("history", "air_now.mean"),
                         [i * i % 17 for i in range(first, first + 49)])

    def test_as_they_are_written(self):
        settings = "".join(f"Channel {i},{i},0.5\n" for i in range(1500))
        for head, row in (
                ("time,T\n", "{:%Y-%m-%dT%H:%M:%SZ},{}"), ("", "{:%Y/%m/%d %H:%M}\t{}"),
                ("Datum;T\n", "{:%d.%m.%Y %H:%M};{},0"), ("time,T\n", "{:%d/%m/%Y %H:%M},{}"),
                ('"Plot Title: 7"\nDate Time,Temp\n', "{:%m/%d/%y %I:%M:%S %p},{}"),
                ("Date,Time,T\n", "{0:%m/%d/%Y},{0:%H:%M},{1}"), ("t,T\n", "{:%Y%m%d:%H%M},{}"),
                ("time T\n", "{:%Y-%m-%d %H:%M} {}"), ("t,T\n", '"{:%b %d, %Y %H:%M}",{}'),
                ("lat,lon,height\n52.5,13.4,38\n\ntime,T\n", "{:%d-%b-%Y %H:%M},{}"),
                (f"Started,2020-01-01 00:00\n{settings}time,T\n", "{:%Y-%m-%d %H:%M},{}")):
            with self.subTest(row):
                self.check(head, row)
        self.check('"TOA5","hut","CR1000"\n"TIMESTAMP","RECORD","AirT"\n"TS","RN","Deg C"\n'
                   '"","","Avg"\n', '"{:%Y-%m-%d %H:%M:%S}",7,{}',
                   **{"Table air/Columns": "TIMESTAMP, AirT"})

    def test_the_start_and_time_zones(self):
        row = "{:%Y-%m-%dT%H:%M}+01:00,{}"
        self.check("time,T\n", row, 5, **{"Time/Start date": "2024-02-28 05:00"})
        self.check("time,T\n", row, 6, **{"Time/Start date": "2024-02-28 05:00Z"})
        self.write("early.csv", "time,q\n2024-02-27 21:00Z,0\n2024-03-09 00:00Z,1\n")
        result = self.run_case(self.CASE, settings={
            "Table early/File": "early.csv", "Table air/Outside": "hold"})
        self.assertEqual(result.column("history", "air_now.mean")[:6], [0, 0, 0, 1, 4, 9])

    def test_faults_are_named(self):
        for rows, words in (("01/02/2024,1\n05/02/2024,2", "'Date order'"),
                            ("2023-02-28,1\n2023-02-29,2", "air.csv:3: .* no day"),
                            ("13/02/2024,1\n02/14/2024,2", "air.csv:3: .* no day"),
                            ("2024-01-01 25:00,1\n2024-01-02,1\n2024-01-09,2", "air.csv:2: ")):
            self.write("air.csv", f"time,T\n{rows}\n")
            self.assertRegex(self.run_case(self.CASE, code=2).stderr, words)
        self.write("air.csv", "time,T\n01/02/2024,0\n05/02/2024,4\n")
        result = self.run_case(self.CASE, settings={"Table air/Date order": "day first"})
        self.assertEqual(result.final("air_now"), 2)

    def test_numbers_under_a_loggers_settings(self):
        self.write("air.csv", "Range,-50,150\nRate,1,10\n\nt,T\n0,1\n100000,2\n172800,3\n")
        self.assertEqual(self.run_case(self.CASE).final("air_now"), 3)


class Fields(AnswerTest):
    def test_flux_and_names(self):
        frame = last_frame(self.run_case(case(
            Mesh="Size = 1, 1; Cells = 4, 2", Parameters="q = values(1, 3)",
            Material_wool="Where = x < 0.5; Conductivity = 0.01", Material="Conductivity = 5, 7",
            Boundary_xmin="Heat flux = q", Boundary_xmax="Temperature = 0", Time="Scheme = steady",
            Output="Fields = heat flux; Precision = double")))
        np.testing.assert_allclose(frame.point_data["heat_flux_mean"], [[2, 0, 0]] * 15, 0, 1e-7)
        np.testing.assert_allclose(frame.point_data["heat_flux_deviation"], math.sqrt(2), 1e-7)
        self.assertEqual(frame.point_data["heat_flux_mean"].dtype, np.float64)
        self.assertEqual((frame.field_data["Material wool"], frame.field_data["Material"]), (0, 1))

    def test_a_front_of_known_speed(self):
        # T = 100 + 50 (x - v t) falls through 90 at t = (x + 0.2) / v.
        text = case("Initial temperature = 100 + 50 * x", Mesh="Size = 1, 0.25; Cells = 8, 2",
                    Parameters="v = values(0.5, 1)", Boundary_xmin__xmax="Temperature = "
                    "100 + 50 * (x - v * t)", Time="End = 1.1; Step = 0.03",
                    Material="Conductivity = 1; Heat source = -50 * v; Solidus = 90; Liquidus = 91",
                    Output="Fields = solidification, peak, members; Checkpoint every = 600")
        first = self.run_case(text, settings={"Time/End": 0.6})
        frame = last_frame(self.run_case(text, "--resume", output=first.folder))
        x, data = frame.points[:, 0], frame.point_data
        share = np.select([x < 0.35, x < 0.9], [1, 0.5], 0)
        speed = np.select([x < 0.35, x < 0.9], [0.75, 1], math.nan)
        time = (x + 0.2) * np.select([x < 0.35, x < 0.9], [1.5, 1], math.nan)
        for name, expected in {"solidified_share": share, "solidification_time": time,
                               "solidification_speed": speed,
                               "solidification_cooling_rate": 50 * speed,
                               "solidification_gradient": 50 + 0 * speed,
                               "temperature_peak_member_2": 100 + 50 * x}.items():
            np.testing.assert_allclose(data[name].ravel(), expected, 1e-3, err_msg=name)


class Examples(AnswerTest):
    def test_they_answer_their_questions(self):
        few = {"Ensemble/Members": 8, "Ensemble/Sensitivity": "false"}
        for name, names in {"fire_resistance": ["resistance"], "dew_point": ["margin", "damp"],
                            "melt_pool_shape": ["width", "depth", "length", "cooling"]}.items():
            result = self.run_case(ROOT / "prm" / f"{name}.prm", settings=few)
            self.assertNotIn("Warning", result.stderr)
            for quantity in names:
                self.assertEqual(result.final(quantity, "missing"), 0, quantity)


if __name__ == "__main__":
    unittest.main()
