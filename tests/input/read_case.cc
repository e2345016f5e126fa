#include <ensheat/formula/switches.h>
#include <ensheat/input/read_case.h>
#include <ensheat/prm/write_parameters.h>
#include <ensheat/text/text.h>
#include <ensheat/text/text_file.h>

#include <fmt/format.h>
#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#define EXPECT_HAS(text, part) EXPECT_PRED_FORMAT2(testing::IsSubstring, part, text)

namespace ensheat
{
  namespace
  {
    namespace fs = std::filesystem;
    using Texts = std::vector<std::string>;
    using Numbers = std::vector<double>;

    const std::string plate = "set Initial temperature = 20\n"
                              "subsection Mesh\n  set Size = 1, 0.5\n  set Cells = 4, 2\nend\n"
                              "subsection Material\n  set Conductivity = 3\nend\n"
                              "subsection Boundary xmin\n  set Temperature = 100\nend\n"
                              "subsection Time\n  set End = 4\n  set Step = 0.5\nend\n";

    const Texts beam = {"Laser/Boundary=ymax", "Laser/Absorptivity=1", "Laser/Radius=0.1"};

    Texts operator+(Texts a, const Texts &b)
    {
      a.insert(a.end(), b.begin(), b.end());
      return a;
    }

    std::string subsection(const std::string &heading, const Texts &settings)
    {
      return "subsection " + heading + "\nset " + join(settings, "\nset ") + "\nend\n";
    }

    double at(const Datum &datum, const double time, const double temperature = 0,
              const Numbers &parameters = {})
    {
      return datum.formula.value({temperature, {}, time, parameters.data()});
    }

    class ReadCase : public testing::Test
    {
    protected:
      ReadCase()
      {
        std::string name = (fs::temp_directory_path() / "ensheat é, #XXXXXX").string();
        folder = mkdtemp(name.data());
      }

      ~ReadCase() override { fs::remove_all(folder); }

      std::string write(const std::string &name, const std::string &text) const
      {
        fs::create_directories((folder / name).parent_path());
        std::ofstream(folder / name, std::ios::binary) << text;
        return (folder / name).string();
      }

      Case read(const std::string &text, const Texts &overrides = {}) const
      {
        CommandLine line;
        line.case_file = write("case.prm", text);
        line.overrides = overrides;
        return read_case(line);
      }

      /// One to a line, without the folder.
      std::string faults(const std::string &text, const Texts &overrides = {}) const
      {
        try
        {
          read(text, overrides);
        }
        catch (const InputError &error)
        {
          std::string message = error.what();
          const std::string prefix = folder.string() + '/';
          while (message.find(prefix) != std::string::npos)
            message.erase(message.find(prefix), prefix.size());
          return message;
        }
        return "";
      }

      void expect_only(const std::string &cause, const std::string &text,
                       const Texts &overrides = {}) const
      {
        const std::string found = faults(text, overrides);
        EXPECT_HAS(found, cause);
        EXPECT_EQ(found.find('\n'), std::string::npos) << found;
      }

      fs::path folder;
    };

    TEST_F(ReadCase, AppliesTheDefaults)
    {
      const Case input = read(plate);
      EXPECT_EQ(input.dim, 2U);
      EXPECT_EQ(input.mesh.meshes.at(0)->box->cells[0], 4U);
      EXPECT_EQ(input.mesh.degree, 1U);
      EXPECT_EQ(input.time.scheme, Scheme::second_order);
      EXPECT_EQ(input.ensemble.n_members, 1U);
      EXPECT_EQ(input.materials.at(0).density.formula.constant(), 1);
      EXPECT_FALSE(input.materials[0].conductivity_bound);
      EXPECT_EQ(input.output.directory, "case-output");
      EXPECT_EQ(input.output.fields.size(), 4U);
      EXPECT_TRUE(input.output.report);
      EXPECT_EQ(input.warnings.size(), 0U);
      EXPECT_EQ(read(plate, {"Mesh/Cells=4e9, 4e9"}).mesh.meshes[0]->box->cells[1], 4'000'000'000U);
    }

    TEST_F(ReadCase, TakesTheFileAsEditorsSaveIt)
    {
      const std::string messy =
          "\xEF\xBB\xBF# 20 \xB0"
          "C\r\nSET\tinitial\u00A0 TEMPERATURE=20\r\n"
          "Subsection  MESH\r\nset size = 1,\\\r\n 0.5 # m\r\nset cells=4, 2\r\nEND\r\n"
          "subsection material\nset Conductivity = 3\u00A0\nend\n"
          "subsection\u00A0boundary xmin\nset Temperature = 100\nend # xmin\n"
          "subsection time\nset End = 4\nend\n"
          "subsection Time\nset Step = 0.5\nset Scheme = Second  Order\nend";
      EXPECT_EQ(read(messy).effective_input, read(plate).effective_input);
      EXPECT_EQ(at(*read(plate, {"Initial temperature=−2 × 1e–1"}).initial_temperature, 0), -0.2);
    }

    TEST_F(ReadCase, ReadsParametersAndTables)
    {
      const Case input =
          read(plate +
                   subsection("Parameters", {"n = 2", "b = values(1, n, 3)", "a = Normal(50, n)",
                                             "c = a * b", "top = k(n)"}) +
                   subsection("Table k", {"Values = 0: 1, 2 * n: 9"}) +
                   subsection("Quantities", {"P = point(1 / n, 0)", "wall = Average(xmax, ymin)"}) +
                   subsection("Limits", {"P = 100 * top"}),
               {"Material/Conductivity=c * k(T), 2", "Parameters/n=4", "Mesh/Cells=n, n"});
      const std::vector<Parameter> &parameters = input.ensemble.parameters;
      ASSERT_EQ(parameters.size(), 3U);
      EXPECT_EQ(parameters[0].numbers, (Numbers{1, 4, 3}));
      EXPECT_EQ(parameters[1].kind, Parameter::Kind::normal);
      EXPECT_EQ(parameters[2].kind, Parameter::Kind::derived);
      EXPECT_EQ(input.ensemble.n_members, 3U);
      EXPECT_EQ(at(input.materials[0].conductivity.at(0), 0, 2, {0, 0, 7}), 21);
      EXPECT_EQ(input.measures.at(0).point[0], 0.25);
      EXPECT_EQ(input.quantities[0].limit->high->constant(), 500);
      EXPECT_EQ(input.measures.at(1).targets, (Texts{"xmax", "ymin"}));
      EXPECT_EQ(read(plate, {"Parameters/q=linspace(1, 2)"}).ensemble.n_members, 64U);
    }

    TEST_F(ReadCase, ReportsEachFaultOnceAndAlone)
    {
      const std::vector<std::pair<Texts, std::string>> cases = {
          {{"Material/Conductivty=1"}, "Did you mean 'Conductivity'?"},
          {{"Mesh/Step=1"}, "It belongs in 'Time'"},
          {{"Time/Scheme=stedy"}, "Did you mean 'steady'?"},
          {{"Time Step"}, "Subsection/Key=value"},
          {{"Material/Conductivity=1,5 * T"}, "comma"},
          {{"Material/Conductivity=1, 2, 3"}, "each of the 2 axes"},
          {{"Material/Conductivity=0"}, "above 0"},
          {{"Material/Conductivity=1 + z"}, "2D"},
          {{"Material/Conductivity=exact"}, "whole value"},
          {{"Material/Heat source=1 / 0"}, "finite"},
          {{"Material/Heat source=exact"}, "needs an 'Exact solution'"},
          {{"Material/Density=2"}, "needs 'Specific heat'"},
          {{"Material/Density=2", "Material/Specific heat=1 + t"}, "the time t"},
          {{"Material/Density=2", "Material/Specific heat=T", "Time/Scheme=ensemble euler"},
           "'second order'"},
          {{"Material/Latent heat=1", "Material/Solidus=2", "Material/Liquidus=2"},
           "above the Solidus"},
          {{"Material/Latent heat=x", "Material/Solidus=1", "Material/Liquidus=2"}, "coordinate x"},
          {{"Material a/Conductivity=1", "Material a/Where=x < p", "Parameters/p=uniform(0, 1)"},
           "differs between members"},
          {{"Initial temperature=T"}, "the temperature T"},
          {{"Initial temperature="}, "needs 'Initial temperature'"},
          {{"Initial temperature=-1", "Temperature unit=kelvin"}, "absolute zero"},
          {{"Boundary xmax/Heat transfer coefficient=1"}, "needs 'Ambient temperature'"},
          {{"Boundary xmax/Emissivity=1", "Boundary xmax/Ambient temperature=1"},
           "Temperature unit"},
          {{"Boundary xmax/Temperature=1", "Boundary xmax/Heat flux=1"}, "no use"},
          {{"Boundary xmx/Temperature=1"}, "no boundary 'xmx'"},
          {{"Boundary xmin/Heat flux=1", "Time/Scheme=steady"}, "singular"},
          {{"Boundary xmin/Temperature=t", "Time/Scheme=steady"}, "no time"},
          {{"Time/Scheme=steady", "Time/Step=1"}, "'Step' is of no use in a steady run"},
          {{"Time/Step="}, "'Step' or 'Tolerance'"},
          {{"Time/Step=1e-12"}, "limit"},
          {{"Time/Step=0,5"}, "comma"},
          {{"Output/Interval=1e-9"}, "frames"},
          {{"Output/Times=0,5"}, "decimal comma"},
          {{"Output/Times=1,5, 2,5"}, "decimal comma"},
          {{"Output/Times=5"}, "after the End"},
          {{"Output/Fields=mean, peek"}, "Did you mean 'peak'?"},
          {{"Mesh/Scale=2"}, "no use on a box"},
          {{"Mesh/Cells=2.5, 1"}, "whole number"},
          {{"Mesh/Cells=2, 1, 1"}, "'Size' has 2"},
          {{"Mesh/Degree=3", "Mesh/Cell type=simplex"}, "degree 1 or 2"},
          {{"Mesh/Geometry=axisymmetric", "Mesh/Origin=-1, 0"}, "radius"},
          {{"Mesh/File=none.msh"}, "none.msh"},
          {{"Dimension=3"}, "the mesh is 2D"},
          {{"Parameters/k=normal(1, -1)", "Material/Conductivity=k", "Ensemble/Seed=2"},
           "deviation must"},
          {{"Parameters/k=2 * uniform(1, 2)"}, "whole value"},
          {{"Parameters/k=unifrom(1, 2)"}, "Did you mean 'uniform'?"},
          {{"Parameters/a=b", "Parameters/b=1"}, "further down"},
          {{"Parameters/T=1"}, "already has a meaning"},
          {{"Parameters/status=values(1, 2)"}, "members.csv"},
          {{"Parameters/a=values(1, 2)", "Parameters/b=values(1, 2, 3)"}, "3 values"},
          {{"Parameters/a=values(1, 2)", "Ensemble/Members=3"}, "gives 2 members"},
          {{"Ensemble/Members=1e9"}, "from 1 to"},
          {{"Ensemble/Seed=2"}, "no parameter is a distribution"},
          {{"Ensemble/Sensitivity=true"}, "no parameter is a distribution"},
          {{"Ensemble/File=none.csv", "Material/Conductivity=k"}, "does not exist"},
          {{"Table k/Values=0: 1, 0: 2, 0: 3, 1: 3", "Material/Conductivity=k(T)"}, "repeated"},
          {{"Table k/Values=0: 1,5, 1: 2"}, "decimal points"},
          {{"Quantities/p=point(2, 0)", "Limits/p=1"}, "outside the body"},
          {{"Quantities/p=avrage()"}, "Did you mean 'average'?"},
          {{"Quantities/time=norm()"}, "column"},
          {{"Quantities/pool=molten_volume()"}, "Nothing can melt"},
          {{"Quantities/size=norm()", "Limits/sise=1"}, "Did you mean 'size'?"},
          {{"Convergence/Levels=2"}, "or Quantities"},
          {{"Convergence/Levels=99", "Convergence/Exact solution=x"}, "from 1 to"},
          {beam + Texts{"Laser/Power=T", "Laser/Position=0, 0"}, "the temperature T"},
          {beam + Texts{"Laser/Power=1", "Laser/Position=0, 0, 0"}, "each of the 2 axes"}};
      for (const auto &[overrides, cause] : cases)
        expect_only(cause, plate, overrides);
    }

    TEST_F(ReadCase, ReportsFaultsOfSyntax)
    {
      expect_only("case.prm:16: This subsection has no 'end'", plate + "subsection Solver\n");
      expect_only("case.prm:1: This subsection has no 'end'",
                  "subsection Solver\n" + plate.substr(29) + plate.substr(0, 29));
      expect_only("case.prm:16: This 'end'", plate + "end\n");
      expect_only("case.prm:17: 'Step' is repeated: line 14",
                  plate + subsection("Time", {"step = 1"}));
      expect_only("The word 'set' is missing", plate + "Dimension = 2\n");
      expect_only("has no value", plate + "set Dimension =\n");
      expect_only("Did you mean 'Parameters'?", plate + subsection("Paramters", {"k = 1"}),
                  {"Material/Conductivity=k"});
      expect_only("case.prm:16: 'case.prm' includes itself", plate + "include case.prm\n");
      expect_only("case.prm:1: 'none.prm' does not exist", "include none.prm\n");
      expect_only("is a folder", "include .\n");
      expect_only("is empty", "\xEF\xBB\xBF \n");
      expect_only("is empty", "# nothing\n");
      for (int i = 0; i < 40; ++i)
        write(fmt::format("{}.prm", i), fmt::format("include {}.prm\n", i + 1));
      expect_only("nested deeper", "include 0.prm\n");

      std::string misspelt = plate;
      misspelt.erase(misspelt.find("Conductivity") + 9, 1);
      expect_only("case.prm:7: There is no key 'Conductivty'", misspelt);
      const std::string all = faults(misspelt, {"Time/End=-1", "Boundary top/Heat flux=q"});
      EXPECT_EQ(std::count(all.begin(), all.end(), '\n'), 3) << all;
    }

    TEST_F(ReadCase, HigherLayersOverrideAndSwitchModes)
    {
      write("lib/k.csv", "T,k\n0,1\n10,2\n");
      write("lib/base.prm", plate + subsection("Table k", {"File = k.csv", "Columns = T, k"}) +
                                subsection("Output", {"Times = 1, 3"}));
      const std::string base = "include lib\\base.prm\n";
      const std::string tabulated = subsection("Material", {"Conductivity = k(T)"});
      EXPECT_EQ(at(read(base + tabulated).materials[0].conductivity[0], 0, 5), 1.5);
      EXPECT_EQ(at(read(tabulated + base).materials[0].conductivity[0], 0, 5), 1.5);
      EXPECT_EQ(at(read(base + tabulated + subsection("Table k", {"Values = 0: 2, 10: 4"}))
                       .materials[0]
                       .conductivity[0],
                   0, 5),
                3);

      EXPECT_EQ(read(base, {"Time/End=2"}).output.times, Numbers{1});
      EXPECT_EQ(read(base, {"time/scheme=steady"}).effective_input.find("Step"), std::string::npos);
      EXPECT_FALSE(read(base, {"Time/Step=", "Time/Tolerance=1"}).time.step);
      EXPECT_TRUE(read(base, {"Boundary XMIN/Temperature="}).boundaries.empty());
      EXPECT_FALSE(read(base, {"Boundary xmin/Heat flux=1"}).boundaries.at(0).temperature);

      write("fine.prm", subsection("Time", {"Step = 0.1"}));
      expect_only("'Step' is repeated", base + "include fine.prm\n");
      EXPECT_EQ(read(base + "include fine.prm\n" + subsection("Time", {"Step = 2"})).time.step, 2);
      EXPECT_EQ(read(base + base).time.step, 0.5);

      write("steel.prm",
            subsection("Table c", {"Values = 0: 1, 1: 2"}) + "set Conductivity = c(T)\n");
      const Case input =
          read(base + "subsection Material steel\ninclude steel.prm\nset Where = 1\nend\n");
      EXPECT_EQ(at(input.materials.at(1).conductivity[0], 0, 1), 2);
    }

    TEST_F(ReadCase, TakesMembersFromAFile)
    {
      const std::string text =
          plate + subsection("Parameters", {"k = normal(5, 1)", "K = 2", "d = 2 * k + extra"}) +
          subsection("Ensemble", {"File = members.csv", "Seed = 3"});
      const Texts uses = {"Material/Conductivity=d * K"};
      write("members.csv",
            "member,k,Extra,p.final,p.peak,status\n1,4,7,1,1,ok\n2,-6,8,,,\"failed: k, at 2\"\n");
      Case input = read(text, uses);
      ASSERT_EQ(input.ensemble.parameters.size(), 3U);
      EXPECT_EQ(input.ensemble.n_members, 2U);
      EXPECT_EQ(input.ensemble.parameters[0].numbers, (Numbers{7, 8}));
      EXPECT_EQ(input.ensemble.parameters[1].kind, Parameter::Kind::column);
      EXPECT_EQ(input.ensemble.parameters[1].numbers, (Numbers{4, -6}));
      EXPECT_EQ(input.warnings.size(), 0U);
      EXPECT_EQ(read(input.effective_input).effective_input, input.effective_input);

      write("members.csv", "extra;kk\n1,5;2\n");
      input = read(text, uses);
      EXPECT_HAS(input.warnings.at(0).message, "'kk' matches no parameter");

      CommandLine line;
      line.case_file = input.file;
      line.member = 2;
      EXPECT_THROW(read_case(line), InputError);
      line.member = 1;
      EXPECT_NO_THROW(read_case(line));
    }

    TEST_F(ReadCase, WarnsOfSeparatePartsUnlessHeatCanCross)
    {
      const Texts gap = {"Mesh/Remove=x > 0.25 && x < 0.5"};
      const Warnings warnings = read(plate, gap).warnings;
      ASSERT_EQ(warnings.size(), 1U);
      EXPECT_HAS(warnings[0].message, "2 separate parts");

      const Texts cavity = {"Temperature unit=celsius", "Boundary removed/Cavity=gap",
                            "Boundary removed/Emissivity=0.8",
                            "Boundary removed/Ambient temperature=20"};
      EXPECT_TRUE(read(plate, gap + cavity).warnings.empty());
    }

    TEST_F(ReadCase, KnowsWhereThePreconditionerIsSet)
    {
      const Case input = read(subsection("Solver", {"Preconditioner = amg"}) + plate);
      EXPECT_EQ(input.solver.where.file, input.file);
      EXPECT_EQ(input.solver.where.line, 2U);
    }

    TEST_F(ReadCase, OrdersAndChecksTables)
    {
      const std::string text = plate + subsection("Table k", {"File = \"k é.csv\""});
      const Texts uses = {"Material/Conductivity=k(T)", "Temperature unit=kelvin"};
      write("k é.csv", "T (°C),k\n10,2\n0,1\n");
      expect_only("is kelvin", text, uses);
      const Case input = read(text, uses + Texts{"Table k/Header units=ignore"});
      EXPECT_EQ(at(input.materials[0].conductivity[0], 0, 5), 1.5);
      EXPECT_EQ(input.warnings.size(), 0U);
      write("k é.csv", "0,1\n10,2\n5,7\n");
      EXPECT_HAS(read(text, uses).warnings.at(0).message, "sorted");
      write("k é.csv", "0,1\n10,2\n10,7\n10,8\n");
      expect_only("k é.csv:4: In Table k, the argument 10 is repeated from line 3", text, uses);
      write("k é.csv", "T,k,c\n0,1,2\n10,2,3\n");
      expect_only("set Columns", text, uses);
      EXPECT_EQ(
          at(read(text, uses + Texts{"Table k/Columns=1, C"}).materials[0].conductivity[0], 0, 5),
          2.5);
    }

    TEST_F(ReadCase, FollowsALaserPath)
    {
      const std::string text = plate + subsection("Laser", {"Path = scan.csv"});
      write("scan.csv",
            "Time [s],X,Y,Power [W]\n1,0,0,10\n2,1,0,30\n2,5,0,0\n3,7,0,0\n3,7,0,8\n3.5,7,0,8\n");
      const Laser laser = read(text, beam).lasers.at(0);
      for (const auto &[time, x, power] : {std::tuple(0.5, 0., 0.),
                                           {1.5, 0.5, 20},
                                           {2, 1, 30},
                                           {2 + 1e-13, 5, 0},
                                           {2.5, 6, 0},
                                           {3.25, 7, 8},
                                           {3.75, 7, 0}})
      {
        EXPECT_NEAR(at(laser.position.at(0), time), x, 1e-12) << time;
        EXPECT_DOUBLE_EQ(at(laser.power, time), power) << time;
      }
      const Numbers switches = find_switches(laser.power.formula, Variable::t, 0, 4, nullptr, 100);
      for (const double time : {1., 2., 3., 3.5})
        EXPECT_TRUE(std::any_of(switches.begin(), switches.end(),
                                [&](const double s) { return std::abs(s - time) < 1e-14; }))
            << time;
      expect_only("power column", text, beam + Texts{"Laser/Power=1"});

      write("scan.csv", "t x y\n2 1 0\n0 0 0\n");
      EXPECT_EQ(at(read(text, beam + Texts{"Laser/Power=3 * t"}).lasers[0].power, 1), 3);
      expect_only("needs 'Power'", text, beam);
      write("scan.csv", "time,x [mm],y,power\n0,0,0,1\n1,1,0,1\n");
      expect_only("'mm'", text, beam);
      write("scan.csv", "time,x,y,power\n0,0,0,1\n2,1,0,1\n1,1,0,1\n3,1,0,1\n");
      expect_only("scan.csv:4: The time 1 is out of order", text, beam);
    }

    TEST_F(ReadCase, TakesLargeTablesAndPaths)
    {
      std::string table = "T;k\n";
      for (int r = 0; r < 1'000'000; ++r)
        table += fmt::format("{};{},5\n", r, 2 * r);
      std::string path = "time,x,y,power\n";
      for (int r = 0; r < 100'000; ++r)
        path += fmt::format("{},{},0,{}\n", (r + 1) / 2, r, r / 2 % 2);
      const Case input = read(plate, beam + Texts{"Table k/File=" + write("k.csv", table),
                                                  "Material/Conductivity=k(T)",
                                                  "Laser/Path=" + write("scan.csv", path)});
      EXPECT_EQ(at(input.materials[0].conductivity[0], 0, 765432.25), 1530865);
      EXPECT_EQ(at(input.lasers[0].position[0], 40001.5), 80002.5);
      EXPECT_EQ(at(input.lasers[0].power, 40001.5), 1);
      EXPECT_GE(
          find_switches(input.lasers[0].power.formula, Variable::t, 0, 5e4, nullptr, 1'000'000)
              .size(),
          49'999U);
    }

    TEST_F(ReadCase, EffectiveInputRunsFromAnotherFolder)
    {
      write("lib/k.csv", "0,1\n10,2\n");
      write("lib/k.prm", subsection("Table k", {"File = k.csv"}));
      const Case first =
          read(plate + "include lib/k.prm\n" + subsection("Output", {"Directory = here"}) +
                   "subsection Convergence\nend\n",
               {"Material/Conductivity=a * k(T)", "Parameters/a=uniform(1, 2)",
                "Quantities/size=norm()"});
      EXPECT_EQ(first.output.directory, (folder / "here").string());
      EXPECT_HAS(first.effective_input, "set Seed        = 1");

      CommandLine line;
      line.case_file = write("here/input.prm", first.effective_input);
      const Case second = read_case(line);
      EXPECT_EQ(second.effective_input, first.effective_input);
      EXPECT_EQ(second.output.directory, "input-output");
      EXPECT_EQ(second.study.value().n_levels, 4U);
      EXPECT_EQ(at(second.materials[0].conductivity[0], 0, 5, {2}), 3);
    }

    TEST_F(ReadCase, DamagedFilesAreRefusedOrReadConsistently)
    {
      const std::string whole =
          plate + subsection("Parameters", {"a = values(1, 2)", "b = normal(1, 2)"}) +
          subsection("Table k", {"Values = 0: 1, 2: 3"}) +
          subsection("Quantities", {"p = point(0, 0)"}) + subsection("Output", {"Times = 1, 2"});
      EXPECT_TRUE(rc::check(
          [&]
          {
            std::string text = whole;
            for (int n = *rc::gen::inRange(1, 4); n > 0; --n)
              text.replace(*rc::gen::resize(100, rc::gen::inRange<std::size_t>(0, text.size())),
                           *rc::gen::inRange(0, 3),
                           *rc::gen::element<std::string>("", " ", "\n", "#", "\\", "=", ",", "(",
                                                          "0", "-", "\"", "\xE9", "\nend\n"));
            if (faults(text).empty())
            {
              const std::string effective = read(text).effective_input;
              RC_ASSERT(read(effective).effective_input == effective);
            }
          }));
    }

    TEST_F(ReadCase, PrintedParametersAreAValidStart)
    {
      EXPECT_EQ(read(default_parameters() + plate).effective_input, read(plate).effective_input);
    }

    TEST(Reference, IsUpToDate)
    {
      const std::string path = "doc/parameters.md";
      if (std::getenv("ENSHEAT_UPDATE_DOCS") != nullptr)
        std::ofstream(path) << parameter_reference();
      EXPECT_EQ(read_text_file(path, 1'000'000, {}), parameter_reference())
          << "The top of the file says how to renew it.";
    }

    CommandLine parse(std::vector<const char *> arguments)
    {
      arguments.insert(arguments.begin(), "ensheat");
      return parse_command_line(arguments.size(), arguments.data());
    }

    TEST(CommandLine, ReadsOptions)
    {
      const CommandLine line = parse({"--set", "Time/Step=1", "a b.prm", "--threads=3", "--check",
                                      "--set", "Time/End=", "--output", "out", "--member", "7"});
      EXPECT_EQ(line.case_file, "a b.prm");
      EXPECT_EQ(line.overrides, (Texts{"Time/Step=1", "Time/End="}));
      EXPECT_EQ(line.threads, 3U);
      EXPECT_EQ(line.member, 7U);
      EXPECT_EQ(line.output, "out");
      EXPECT_TRUE(line.check && !line.quiet);
      EXPECT_TRUE(parse({"-h"}).help);
      EXPECT_HAS(usage(), "--print-parameters");
    }

    TEST(CommandLine, NamesTheFault)
    {
      for (const auto &[arguments, cause] :
           std::vector<std::pair<std::vector<const char *>, std::string>>{
               {{}, "Name a parameter file"},
               {{"a.prm", "b.prm"}, "not both"},
               {{"a.prm", "--thread", "2"}, "Did you mean '--threads'?"},
               {{"a.prm", "--threads", "-1"}, "whole number"},
               {{"a.prm", "--member", "0"}, "whole number"},
               {{"a.prm", "--output"}, "--output"}})
        try
        {
          parse(arguments);
          ADD_FAILURE() << cause;
        }
        catch (const InputError &error)
        {
          EXPECT_HAS(error.what(), cause);
        }
    }
  } // namespace
} // namespace ensheat
