#include <ensheat/prm/settings.h>
#include <ensheat/text/limits.h>
#include <ensheat/text/text.h>

#include <fmt/format.h>

#include <cmath>

namespace ensheat
{
  namespace
  {
    using Kind = Pattern::Kind;
    using Form = Section::Form;

    const Pattern formula = {Kind::formula};
    const Pattern number = {Kind::number};
    const Pattern numbers = {Kind::numbers};
    const Pattern boolean = {Kind::boolean};
    const Pattern names = {Kind::names};
    const Pattern path = {Kind::path};
    const Pattern paths = {Kind::paths};

    Pattern one_of(std::vector<std::string> keywords)
    {
      return {Kind::keyword, std::move(keywords)};
    }

    Pattern boolean_or(const std::string &keyword)
    {
      return {Kind::boolean, {"true", "false", keyword}};
    }

    Pattern some_of(std::vector<std::string> keywords)
    {
      return {Kind::keywords, std::move(keywords)};
    }

    Pattern not_negative(Pattern pattern)
    {
      pattern.lowest = 0;
      return pattern;
    }

    Pattern positive(Pattern pattern)
    {
      pattern.lowest = 0;
      pattern.excludes_lowest = true;
      return pattern;
    }

    Pattern fraction(Pattern pattern)
    {
      pattern.lowest = 0;
      pattern.highest = 1;
      return pattern;
    }

    Pattern whole(Pattern pattern, const double lowest, const double highest)
    {
      pattern.lowest = lowest;
      pattern.highest = highest;
      pattern.whole = true;
      return pattern;
    }

    // A setting is {key, pattern, default, example, help}.
    // clang-format off
    std::vector<Section> declare_sections()
    {
      return {
        {"", Form::single, "", "These stand outside any subsection.", {
          {"Dimension", whole(number, 2, 3), "", "2", "Taken from the mesh unless stated."},
          {"Temperature unit", one_of({"kelvin", "celsius"}), "", "celsius",
           "The scale of every temperature in the case. Required when anything radiates."},
          {"Initial temperature", formula, "", "20",
           "Of the position and the member; `exact`; or `steady`, for the steady state under the "
           "data at t = 0. A formula is set at every node, and fixed boundary "
           "values act from the first step on. Required, except in a steady run, where it is a "
           "first guess."}}},

        {"Mesh", Form::single, "", "A box, a mesh file or a CAD file. See [geometry](meshes.md).", {
          {"Size", positive(numbers), "", "0.6, 1",
           "The lengths of a box. Its boundaries are xmin, xmax, ymin, ymax, zmin and zmax."},
          {"Origin", numbers, "", "0, 0", "The lowest corner of the box. Zero unless stated."},
          {"Cells", whole(numbers, 1, limits::cells_per_axis), "", "24, 40",
           "The number of cells along each axis of the box."},
          {"Element size", positive(formula), "", "0.01",
           "Instead of `Cells`: the longest edge, in metres and of the position. A box may have one "
           "formula for each axis. A CAD file needs one for all."},
          {"Lines x", numbers, "", "0.0125, 0.1",
           "Coordinates at which the box has cell edges, such as those between its layers."},
          {"Lines y", numbers, "", "0.05", "The same along y."},
          {"Lines z", numbers, "", "1, 1.15", "The same along z."},
          {"Remove", formula, "", "x > 0.2 && y > 0.2",
           "Drops the cells at whose centre this is true, before any refinement. The new faces are "
           "the boundary `removed`."},
          {"Cell type", one_of({"hypercube", "simplex"}), "hypercube", "",
           "The cells of the box. In 2D, simplex cuts each square from lower left to upper right."},
          {"File", path, "", "part.msh", 
           "Instead of a box: a mesh from Gmsh, VTK, Abaqus, Exodus, UNV, Nastran or Medit, or CAD "
           "as STEP, IGES or BREP."},
          {"Scale", positive(number), "1", "",
           "Multiplies the coordinates of a mesh file: 1e-3 for a mesh in mm."},
          {"Refinements", whole(number, 0, limits::refinements), "0", "",
           "How often every cell is halved."},
          {"Degree", whole(number, 1, 4), "1", "",
           "The polynomial degree of the elements; at most 2 unless all are quadrilaterals "
           "or hexahedra, and 1 with pyramids. From 2 on, curved cells keep their curvature."},
          {"Displacement", formula, "", "(s - 1) * min(x, 0.0125), 0",
           "Each member's own shape: one formula of the position and the member for each axis. "
           "Places mean the mesh as given, and move with it."},
          {"Geometry", one_of({"planar", "axisymmetric"}), "planar", "",
           "An axisymmetric mesh is 2D, x is the radius, and integrals carry the factor 2 pi x."}}},

        {"Parameters", Form::user_keys, "",
         "Names of your choice that any formula can use. The arguments of the lists and "
         "distributions are constants. Distributions are independent, unless a `Correlation` ties them.", {
          {"a", formula, "", "-0.1", "A constant, or a formula of earlier parameters."},
          {"b", formula, "", "values(1, 1.25, 1.5)",
           "One value for each member. This fixes the number of members."},
          {"c", formula, "", "linspace(1, 2)",
           "Spread evenly over the members; the midpoint for one member."},
          {"d", formula, "", "normal(50, 2)",
           "`normal(mean, deviation)`, or truncated: `normal(mean, deviation, low, high)`."},
          {"e", formula, "", "uniform(1, 2)", "`uniform(low, high)`."},
          {"f", formula, "", "triangular(1, 2, 4)", "`triangular(low, mode, high)`."},
          {"g", formula, "", "lognormal(50, 2)",
           "`lognormal(mean, deviation)`, both of the value itself and not of its logarithm."},
        {"h", formula, "", "weibull(2.5, 40)", "`weibull(shape, scale)`."},
        {"i", formula, "", "gumbel(420, 126)", "`gumbel(mean, deviation)`, of largest values."},
        {"j", formula, "", "beta(2, 5, 0.6, 0.9)", "`beta(alpha, beta, low, high)`."},
        {"l", formula, "", "loguniform(1e-3, 1)", "`loguniform(low, high)`: even in its logarithm."},
        {"m", formula, "", "choice(1, 2, 5)", "One of these values, each equally likely."}}},

      {"Correlation", Form::named, "d, e",
       "The heading names two or more parameters that have a distribution.",
       {{"Rank correlation", number, "", "0.8",
         "Spearman's, from -1 to 1, between each pair of them, through a Gaussian copula. Required."}}},

      {"Random field", Form::named, "noise",
       "A Gaussian field of mean 0 and variance 1, which any formula of the position and the member "
       "can use by this name. See [random fields](uncertainty.md#random-fields).",
       {{"Covariance", one_of({"exponential", "gaussian", "matern"}), "exponential", "",
         "exp(-r), exp(-r^2), or (1 + sqrt(3) r) exp(-sqrt(3) r)."},
        {"Correlation length", positive(numbers), "", "0.3",
         "The unit of the distance r: one value, or one for each axis. Required."},
        {"Modes", whole(number, 1, 2000), "", "20",
         "Of Karhunen and Loeve. Unless stated: as many as hold 95% of the variance, up to 500."}}},

      {"Sweep", Form::user_keys, "",
       "Design variables. Every combination gets the same draws, and its own statistics. The first "
       "key varies slowest. See [sweeps](studies.md#sweeps).",
       {{"P", formula, "", "100, 150, 200", "Constants, or `linspace(first, last, count)`. It defines or overrides a parameter."}}},

      {"Measurement", Form::named, "centre",
       "Readings of the quantity of this name. They make the run a "
       "[calibration](studies.md#calibration).",
       {{"File", path, "", "thermocouple.csv",
         "A time series. Under a `Sweep`, columns named after its keys give each row's point."},
        {"Columns", names, "", "time, T1",
         "The names or numbers of the columns for the time and the value; in a steady run, for the "
         "value alone. Not needed if the file has no others."},
        {"Date order", one_of({"day first", "month first"}), "", "day first", "As for a table."},
        {"Header units", one_of({"check", "ignore"}), "check", "", "As for a table."},
        {"Value", numbers, "", "128e-6",
         "Instead of `File`: the final value. Several are repeated readings, or under a `Sweep` one "
         "for each point."},
        {"Error", positive(formula), "", "0.5",
         "The deviation of independent normal errors, which may depend on the member. Required."}}},

        {"Ensemble", Form::single, "", "How the members are chosen.", {
          {"Members", whole(number, 1, limits::members), "", "64",
           "Unless stated: what `values` or `File` give, else 64 if a parameter is a distribution "
           "or a `linspace`, else 1."},
          {"Sampling", one_of({"sobol", "latin hypercube", "random"}), "sobol", "",
           "How distributions are sampled. Sobol points are scrambled."},
          {"Seed", whole(number, 0, 1e15), "1", "", "The same seed gives the same members."},
          {"File", path, "", "members.csv",
           "A CSV file with a row for each member and a column for each parameter. It overrides "
           "`Parameters`."},
          {"Sensitivity", boolean_or("runs"), "false", "",
         "First-order and total Sobol indices: from a fit to the members where that validates, and "
         "else from extra runs. `runs` always takes those."},
        {"Rare events", boolean, "false", "",
         "Goes on sampling towards each limit that fewer than 20 members exceed."}}},

        {"Table", Form::named, "k_steel",
         "A piecewise linear function that any formula can call: `k_steel(T)`.", {
          {"Values", formula, "", "20: 53.3, 800: 27.3",
           "At least two pairs of an argument and a value, all constants. An argument that comes "
           "twice is a jump."},
          {"File", path, "", "steel.csv", "A CSV file, instead of `Values`."},
          {"Columns", names, "", "T, k",
           "The names or numbers of the file's columns for the argument and the value. Not needed "
           "if just two columns hold numbers, or one dates and one numbers."},
          {"Date order", one_of({"day first", "month first"}), "", "day first",
           "For dates like 01/02/2024, if no row of the file shows which it is."},
          {"Header units", one_of({"check", "ignore"}), "check", "",
           "Whether units in the file's header must agree with the case. Ignore them if your "
           "formulas convert, as `fire(t / 60)` does."},
          {"Outside", one_of({"error", "hold", "extrapolate"}), "error", "",
           "What happens beyond the first and the last row."}}},

        {"Material", Form::named, "steel",
         "The name is that of a mesh region, or its number, or any name together with `Where`. A "
         "material with no name takes all other cells. What may depend on T may also depend on `T_peak`.", {
          {"Where", formula, "", "x < 0.3",
           "Of the position. The material takes the cells at whose centre this is true."},
          {"Conductivity", positive(formula), "", "50",
           "In W/(m K), of T, the position, t and the member. One formula, or one for each axis. "
           "Required."},
          {"Axis 1", formula, "", "cos(a), sin(a)",
       "The direction of the first conductivity, of any length: one formula of the position and "
       "the member for each axis."},
      {"Axis 2", formula, "", "-sin(a), cos(a), 0",
       "In 3D, that of the second, unless it equals the third. Its part along `Axis 1` is dropped."},
      {"Conductivity bound", positive(formula), "auto", "",
           "The conductivity in the matrix of `ensemble euler`, kappa_max: a constant, or `auto` to "
         "follow the solution."},
          {"Density", positive(formula), "", "7850",
           "In kg/m^3, of T, the position and the member. With neither this nor `Specific heat`, "
           "their product is 1."},
          {"Specific heat", positive(formula), "", "600",
           "In J/(kg K), of T, the position and the member."},
          {"Heat source", formula, "0", "",
           "In W/m^3, of T, the position, t and the member, or `exact`."},
          {"Power", formula, "0", "",
       "In W, or W/m in planar 2D, of t and the member. It is spread evenly, and adds to `Heat "
       "source`."},
      {"Initial temperature", formula, "", "500",
       "Overrides the case's. Nodes on a joint keep the heat of both sides."},
      {"Active from", formula, "", "0.05 * floor(z / 4e-5)",
       "Of the cell's centre: the time at which it joins the body, at its initial temperature. "
       "The faces between active and inactive cells are the boundary `exposed`."},
      {"Latent heat", not_negative(formula), "", "2.7e5",
           "In J/kg, of the member. It is released evenly between `Solidus` and `Liquidus`."},
          {"Solidus", formula, "", "1400", "The temperature at which melting starts."},
          {"Liquidus", formula, "", "1450", "The temperature at which melting ends."},
          {"Valid range", numbers, "", "20, 1200",
           "The temperatures between which these data hold. A run that leaves them gets a warning."}}},

        {"Boundary", Form::named, "xmax, ymax",
         "The heading lists names or numbers of boundaries, or is `all`. Boundaries that are not "
         "named are insulated. The terms add up, and may depend on T, the position, t and the "
         "member.", {
          {"Where", formula, "", "y > 0.01",
           "Of the position. Any heading then serves, for the outer faces at whose centre this is "
           "true. They leave their other boundaries, and the first `Where` wins."},
          {"Temperature", formula, "", "100",
           "A fixed temperature, or `exact`. It cannot depend on T, and excludes the other keys."},
          {"Heat flux", formula, "", "1000", "In W/m^2, into the body, or `exact`."},
          {"Heat transfer coefficient", not_negative(formula), "", "10",
           "In W/(m^2 K), for convection to the ambient temperature."},
          {"Emissivity", fraction(formula), "", "0.8", "For radiation to the ambient temperature."},
          {"Cavity", names, "", "void",
       "The faces that name one cavity exchange radiation with each other, and convection with its "
       "gas. See [cavities](joints.md#cavities)."},
      {"Ambient temperature", formula, "", "20",
       "Required by convection and radiation. In a cavity it is not, and opens that."},
          {"Robin alpha", not_negative(formula), "", "0.5",
           "In alpha T + kappa grad T . n = beta, with the outward normal n."},
          {"Robin beta", formula, "", "0", "Required with `Robin alpha`. May be `exact`."}}},

        {"Contact", Form::named, "die, sink",
     "The heading names two regions or materials that touch, one interior boundary, or two "
     "boundaries that face each other. See [contacts](joints.md#contacts).", {
      {"Conductance", not_negative(formula), "", "1e4",
       "In W/(m^2 K), of the sides' temperatures `T1` and `T2`, the position, t and the member."},
      {"Resistance", positive(formula), "", "1e-4", "Its inverse, instead."}}},

    {"Cavity", Form::named, "void", "Optional, for a cavity that boundaries name.", {
      {"Mirror x", numbers, "", "0", "One or two planes of symmetry, which reflect all radiation."},
      {"Mirror y", numbers, "", "0, 0.3", "The same along y."},
      {"Mirror z", numbers, "", "0", "The same along z."}}},

    {"Laser", Form::named, "beam",
         "A Gaussian beam with the flux 2 A P / (pi w^2) exp(-2 r^2 / w^2), or in planar 2D "
         "sqrt(2 / pi) A P / w exp(-2 r^2 / w^2). What misses the part is lost. The data may "
         "depend on t and the member.", {
          {"Shape", one_of({"gaussian", "goldak"}), "gaussian", "",
       "`goldak` is the double ellipsoid below the position, with the half-axes `Radius`, `Depth`, "
       "`Front` and `Rear`. See [lasers](physics.md#lasers)."},
      {"Front", positive(formula), "", "6e-3", "Goldak's half-axis along the travel."},
      {"Rear", positive(formula), "", "24e-3", "That against it."},
      {"Boundary", names, "", "zmax",
           "The boundaries that it heats; r is the distance from its position."},
          {"Depth", positive(formula), "", "5e-5",
           "D, instead of `Boundary`: the volume source is flux exp(-d / D) / D at the depth d "
           "below the position along the last axis, with r across that axis."},
          {"Power", not_negative(formula), "", "200",
           "P in W, or W/m in planar 2D. Required unless the path has a power column."},
          {"Absorptivity", fraction(formula), "", "0.35", "A, which may also depend on T. Required."},
          {"Radius", positive(formula), "", "1e-4", "w. Required."},
          {"Position", formula, "", "0.5 * t, 0, 0", "One formula for each axis."},
          {"Path", path, "", "scan.csv",
           "Instead of `Position`: a CSV file with the columns time, x, y, in 3D z, and optionally "
       "power; or the segments of adamantine, AdditiveFOAM or 3DThesis."},
      {"Power factor", not_negative(formula), "1", "", "Multiplies a path's power; of the member."},
      {"Speed factor", positive(formula), "1", "",
       "Runs the whole path this much faster, its waits too; of the member."}}},

        {"Time", Form::single, "", "A transient run needs `End`, and `Step` or `Tolerance`.", {
          {"Scheme", one_of({"second order", "auto", "explicit", "implicit euler", "ensemble euler",
                             "steady"}),
           "second order", "",
           "`explicit` is of second order, lumps the mass and needs no matrix. `auto` lumps it too, "
           "and takes explicit or implicit steps, whichever are cheaper at the time. `ensemble "
           "euler` takes one solve a step, and needs a heat capacity that depends on neither T nor "
           "the member. The others iterate to the implicit solution."},
          {"End", positive(number), "", "32", "The run starts at 0 and ends here."},
          {"Step", positive(number), "", "0.5", 
           "A fixed step, which may be a formula of `t`; with `Tolerance`, the first step."},
          {"Tolerance", positive(number), "", "0.01",
           "Turns on step control: the temperature error to aim for over the whole run."},
          {"Breaks", not_negative(numbers), "", "10, 20",
           "Times that steps must land on, besides the jumps and kinks that the program finds."},
          {"Start date", names, "", "2024-01-01 00:00",
           "t = 0 for the tables' columns of dates. Otherwise it is the earliest date in any."}}},

        {"Solver", Form::single, "", "How implicit steps are solved.", {
          {"Matrix", one_of({"auto", "shared", "own"}), "auto", "",
           "One matrix for all members, or one for each. `auto` takes the cheaper that fits into "
           "memory. `ensemble euler` always shares."},
          {"Preconditioner", one_of({"auto", "cholesky", "amg", "jacobi"}), "auto", "",
           "`cholesky` solves directly, and the others precondition conjugate gradients."},
          {"Mass matrix", one_of({"consistent", "lumped"}), "consistent", "",
           "Lumping avoids undershoots next to sharp fronts."},
          {"Sweep accuracy", positive(formula), "auto", "1e-6",
           "The error that sweeps may leave, as a share of a step's change, up to 0.01. `auto` stops them well "
           "below the step's own error."},
          {"Ranks per mesh", whole(formula, 1, limits::ranks), "auto", "",
           "Under MPI, the ranks among which each mesh is split: 1 splits only the members. `auto` "
           "splits the mesh when memory or too few members call for it."}}},

        {"Adaptivity", Form::single, "",
         "One mesh for all members, refined where any needs it. For quadrilaterals and hexahedra.", {
          {"Levels", whole(number, 0, 15), "0", "",
           "How often a cell of the starting mesh may be halved; 0 is off."},
          {"Interval", whole(number, 1, limits::steps), "5", "",
           "The steps between changes of the mesh."}}},

        {"Quantities", Form::user_keys, "",
         "Names of your choice, each a time series for every member: a formula of measures, "
         "totals, earlier quantities, parameters, tables and t. Empty brackets stand for the whole "
         "body, or its whole surface for `heat_flow`. See [quantities](quantities.md).", {
          {"centre", formula, "", "point(0.3, 0.5)", "The temperature at a point."},
          {"wall", formula, "", "average(xmax)",
           "`average`, `integral`, `minimum` or `maximum` of T over regions, materials or "
           "boundaries."},
          {"size", formula, "", "norm()", "The L2 norm of T."},
          {"loss", formula, "", "heat_flow(xmax)",
           "The heat flow into the body, consistent with the energy balance."},
          {"pool", formula, "", "molten_volume()", "The volume that has melted."},
          {"through", formula, "", "heat_across(die, sink)",
           "The heat flow from one region or material into another."},
          {"width", formula, "", "2 * extent(y, T_peak > 1290)",
           "From end to end along an axis, of where a condition holds."},
          {"zone", formula, "", "volume(T_peak > 727 && x > 0)", "The volume in which it holds."},
          {"G", formula, "", "gradient(0.3, 0.5)", "The size of the gradient at a point."},
          {"cooling", formula, "", "-rate(centre)", "The derivative in time."},
          {"t_fail", formula, "", "first_time(wall > 160)",
           "When a condition first held; `last_time` for when it last did."},
          {"coldest", formula, "", "lowest(wall, 14 * day)",
           "`lowest` or `highest` value so far, from a time on if one is given."},
          {"energy", formula, "", "time_integral(loss)",
           "The integral so far; of a condition, the time for which it held."},
          {"G_front", formula, "", "at(G, last_time(centre > 1290))",
           "The value at an earlier time."}}},

        {"Limits", Form::user_keys, "",
         "The keys are names of quantities, and the values may be formulas of parameters. Each "
         "gives the probability that the limit is exceeded: by the final value of a total, and at "
         "any time by another quantity.", {
          {"centre", formula, "", "900", "The same as `above 900`."},
          {"t_fail", formula, "", "below 45 * minute", "Exceeded by lower values."},
          {"width", formula, "", "outside 1e-4, 2e-4", "Exceeded on either side."}}},

        {"Convergence", Form::single, "", "The presence of this subsection makes the run a study.", {
          {"Exact solution", formula, "", "cos(t) * sin(pi * x)",
           "Of the position, t and the member. Data set to `exact` are derived from it. Without "
           "it, the quantities are extrapolated."},
          {"Levels", whole(number, 1, limits::study_levels), "4", "",
           "Each level halves the cells of the one before."},
          {"Refine", one_of({"mesh", "time", "members"}), "mesh", "",
         "`mesh` refines the cells and the steps, and `time` the steps alone. `members` doubles "
         "`Members` from level to level."},
        {"Meshes", paths, "", "a.msh, b.msh",
           "A mesh file for each level, instead of `Levels` and the mesh of `Mesh`."},
          {"Step factor", positive(fraction(number)), "0.5", "",
           "Multiplies `Step` at each level."}}},

        {"Output", Form::single, "",
         "Fields are written at 0, at `End`, and as `Times`, `Interval` and `Change` ask.", {
          {"Directory", path, "", "output",
           "Unless stated: the case's name with -output, in the working directory."},
          {"Times", not_negative(numbers), "", "10, 20", "Times at which to write."},
          {"Interval", positive(number), "", "8", "The time between frames."},
          {"Change", positive(number), "", "25",
           "Writes a frame whenever the mean field has moved this far, anywhere, since the last."},
          {"Fields", some_of({"mean", "deviation", "minimum", "maximum", "peak", "members",
                              "heat flux", "solidification", "none"}),
           "mean, deviation, minimum, maximum", "", "The fields in each frame."},
          {"Precision", one_of({"single", "double"}), "single", "", "Of the fields in the frames."},
          {"Member histories", boolean, "false", "",
           "Writes every member's quantities over time to member_history.csv."},
          {"Report", boolean, "true", "", "Writes report.html."},
          {"Checkpoint every", not_negative(number), "", "600",
           "The seconds of wall time between checkpoints: 600 unless stated, and 0 for every step. "
           "Stating it also leaves a checkpoint at `End`, from which `--resume` can go on."}}}};
    }
    // clang-format on
  } // namespace

  bool Pattern::allows(const double value) const
  {
    return (excludes_lowest ? value > lowest : value >= lowest) && value <= highest &&
           (!whole || value == std::floor(value));
  }

  std::string Pattern::range() const
  {
    if (!std::isfinite(lowest))
      return "";
    if (!std::isfinite(highest))
      return fmt::format("{} {}", excludes_lowest ? "above" : "at least", lowest);
    return excludes_lowest ? fmt::format("above {} and at most {}", lowest, highest)
                           : fmt::format("from {} to {}", lowest, highest);
  }

  const Setting *Section::find(const std::string &key) const
  {
    if (form == Form::user_keys)
      return nullptr;
    const std::string folded = fold(key);
    for (const Setting &setting : settings)
      if (setting.key.size() == folded.size() && fold(setting.key) == folded)
        return &setting;
    return nullptr;
  }

  const std::vector<Section> &sections()
  {
    static const std::vector<Section> declared = declare_sections();
    return declared;
  }

  const Section *find_section(const std::string &title)
  {
    const std::string folded = fold(title);
    for (const Section &section : sections())
      if (fold(section.title) == folded)
        return &section;
    return nullptr;
  }
} // namespace ensheat
