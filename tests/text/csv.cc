#include <ensheat/text/csv.h>
#include <ensheat/text/text.h>
#include <ensheat/text/text_file.h>

#include <fmt/format.h>
#include <gtest/gtest.h>
#include <rapidcheck.h>

#include <cmath>
#include <utility>

namespace ensheat
{
  namespace
  {
    using Columns = std::vector<std::vector<double>>;
    using Names = std::vector<std::string>;

    Columns read(const std::string &bytes, const Names &names = {"T", "k"},
                 const TemperatureUnit scale = TemperatureUnit::unstated)
    {
      const CsvFile csv("k.csv", decode_text(bytes, "k.csv"), names, names.size() == 1 ? 1 : 2);
      std::vector<std::size_t> wanted =
          names.empty() ? csv.numeric_columns() : std::vector<std::size_t>();
      for (const std::string &name : names)
        if (const auto column = csv.find(name))
          wanted.push_back(*column);
        else
          throw InputError(csv.header(), csv.lacks(name));
      FaultList faults;
      csv.check_units(wanted, scale, "", faults);
      faults.throw_if_any();
      return csv.read(wanted);
    }

    std::string fault_of(const std::string &bytes, const Names &names = {"T", "k"},
                         const TemperatureUnit scale = TemperatureUnit::unstated)
    {
      try
      {
        read(bytes, names, scale);
      }
      catch (const InputError &error)
      {
        return error.what();
      }
      return "no fault";
    }

    std::string utf16(const std::u16string &text, const bool little_endian)
    {
      std::string bytes;
      for (const char16_t unit : text)
        bytes += little_endian ? std::string{char(unit), char(unit >> 8)}
                               : std::string{char(unit >> 8), char(unit)};
      return bytes;
    }

    const Columns steel = {{-20, 0.5, 1200}, {53.3, 50, 27.25}};

    const Names steel_files = {
        "T,k\n-20,53.3\n0.5,50\n1200,27.25\n",
        "T,k\n-20,53.3\n0.5,50\n1200,27.25",
        "\xEF\xBB\xBFT,k\r\n-20,53.3\r\n0.5,50\r\n1200,27.25\r\n\x1A",
        "T,k\r-20,53.3\r0.5,50\r1200,27.25\r",
        "T,k\n-20,53.3\n\f\n0.5,50\n1200,27.25\n\v",
        "t,K\n-20,53.3\n0.5,50\n1200,27.25\n",
        " T , k \n -20 , 53.3\n+0.5,\t50\n1200, 27.25\n",
        "T, k\n-20, 53.3\n0.5, 50\n1200, 27.25\n",
        "T;k\n-20;53,3\n0,5;50\n1200;27,25\n",
        "T;k\n-20;53.3\n0.5;50\n1200;27.25\n",
        "sep=;\nT;k;\n-20;53,3;\n;;\n0,5;50;\n1.200;27,25;\n",
        "T;k\n−20;53,3\n0,5;50\n1\u00A0200,0;27,25\n",
        "T\tk\n-20\t53,3\n0,5\t50\n1200\t27,25\n",
        "T\tk\n-20\t\t53.3\n0.5\t\t50\n1'200\t27.25\n",
        "  T    k\n-20  53.3\n 0.5 50\n1200\t27.25 # measured\n",
        "T k\n-20 53,3\n0,5 50\n1200 27,25\n",
        "```csv\nT （K）,k\n-２０,53.3\n0.5,50\n1200,27.25\n```\n",
        "T|k\n-20|53.3\n0.5|50\n1200|27.25\n",
        "\"T\",\"k\"\n\"-20\",\"53,3\"\n\"0,5\",\"50\"\n\"1200\",\"27,25\"\n",
        "T,k\n-20,53.3\n0.5,50\n\"1,200\",27.25\n",
        "T,k\n-2.0D+01,5.33d1\n5.0E-01,50.\n1.2e3,.2725E+002\n",
        ("Steel 1.4301, heat 12 of 2019\nSample,7\n\n# by laser flash\nT,k\n-20,53.3\n\n0.5,50\n"
         "# 700,30\n1200,27.25\n,\n"),
        "Measured from 20 to 1200\nT;k\n-20;53,3\n0,5;50\n1200;27,25\nSource: our own\n",
        "# T k\n-20 53.3\n0.5 50\n1200 27.25\n",
        ("T (\xB0"
         "C),k [W/m\xB7K]\n-20,53.3\n0.5,50\n1200,27.25\n"),
        "T (°C)  k [W/(m K)]\n-20 53.3\n0.5 50\n1200 27.25\n",
        "T / K,k in W/mK\n-20,53.3\n0.5,50\n1200,27.25\n",
        "T_degC,k\n-20,53.3\n0.5,50\n1200,27.25\n",
        "T,k\n°C,W/(m K)\n-20,53.3\n0.5,50\n1200,27.25\n",
        "T,k\nK,1\n-20,53.3\n0.5,50\n1200,27.25\n",
        "T    k\n[K]  [W/m K]\n---  ---\n-20 53.3\n0.5 50\n1200 27.25\n",
        "id,T,note,k\nA,-20,\"cold, \"\"dry\"\"\",53.3\nB,0.5,\"two\nlines\",50\nC,1200,,27.25\n",
        ",T,k\n0,-20,53.3\n1,0.5,50\n2,1200,27.25\n",
        ",,\n,T,k\n,-20,53.3\n,0.5,50\n,1200,27.25\n",
        utf16(u"\uFEFFT (°C)\tk\r\n-20\t53.3\r\n0.5\t50\r\n1200\t27.25\r\n", true),
        utf16(u"\uFEFFT,k\n-20,53.3\n0.5,50\n1200,27.25\n", false),
        utf16(u"T,k\n-20,53.3\n0.5,50\n1200,27.25\n", true)};

    TEST(Csv, ReadsFilesAsPeopleSaveThem)
    {
      for (const std::string &file : steel_files)
        for (const Names &names : {Names{"T", "k"}, Names()})
        {
          SCOPED_TRACE(file + (names.empty() ? "without names" : "with names"));
          EXPECT_EQ(fault_of(file, names), "no fault");
          if (fault_of(file, names) == "no fault")
          {
            EXPECT_EQ(read(file, names), steel);
          }
        }
      EXPECT_EQ(read("-20,53.3\n0.5,50\n1200,27.25\n", {}), steel);
      EXPECT_EQ(read("Steel\n-20 53.3\n0.5 50\n1200 27.25\n", {}), steel);
    }

    TEST(Csv, ReadsASingleColumn)
    {
      for (const char *file :
           {"k\n1.5\n2\n", "k\n1,5\n2\n", "k\n1,5\n2,0\n", "Draws\nK [W/m K]\n1,5\n2\n",
            "k;\n1,5;\n2;\n", "member,k,status\n1,1.5,ok\n2,2,\"failed, at 3\"\n"})
        EXPECT_EQ(read(file, {"k"}), (Columns{{1.5, 2}})) << file;
    }

    TEST(Csv, DoesNotTakeDataForUnits)
    {
      EXPECT_EQ(read("k,batch\n1,C\n2,K\n", {"k"}), (Columns{{1, 2}}));
      EXPECT_PRED_FORMAT2(testing::IsSubstring, "k.csv:2: '(3)'", fault_of("k\n(3)\n2\n", {"k"}));
    }

    TEST(Csv, PrefersTheExactLetterCase)
    {
      EXPECT_EQ(read("t,T\n1,2\n", {"T", "t"}), (Columns{{2}, {1}}));
    }

    TEST(Csv, NamesTheCauseAndTheLine)
    {
      for (const auto &[file, cause] : std::vector<std::pair<std::string, std::string>>{
               {"T;k\n0;1,500\n1;2,250\n", "k.csv:2: '1,500' in column 'k' is ambiguous"},
               {"T;k\n1.000;1\n1.200;2\n", "k.csv:2: '1.000' in column 'T' is ambiguous"},
               {"T,k\n0,\"1,500\"\n1,2\n", "ambiguous"},
               {"T,k\n0,1\n1,\n2,3\n", "k.csv:3: The cell in column 'k' is empty"},
               {"T\tk\n0\t1\n\t2\n2\t3\n", "k.csv:3: The cell in column 'T' is empty"},
               {"T k\n0 1\n1\n2 3\n", "k.csv:3: This row has 1 cells"},
               {"T,k\n0,1,5\n1,2,5\n", "decimal point"},
               {"T,k\n2O,1\n30,2\n40,3\n", "k.csv:2: '2O' in column 'T' is not a number"},
               {"T,k\n0,1\n1,nan\n", "k.csv:3: 'nan'"},
               {"T,k\n0,1\n#N/A,2\n3,4\n", "k.csv:3: '#N/A'"},
               {"T,k\n0,1\n1,1e999\n", "k.csv:3: '1e999'"},
               {"T,k\n0,1\n1,20-100\n", "k.csv:3: '20-100'"},
               {"T,k\n0,1\nT,k\n1,2\n", "k.csv:3: 'T'"},
               {"T,k,k\n0,1,2\n", "repeated"},
               {"T,kk\n0,1\n", "Did you mean 'kk'?"},
               {"T,k\n", "no rows"},
               {"PK\x03\x04", "Save it as CSV"}})
        EXPECT_PRED_FORMAT2(testing::IsSubstring, cause, fault_of(file));
      EXPECT_PRED_FORMAT2(testing::IsSubstring, "k.csv:1: '2O'", fault_of("2O,1\n3,2\n4,3\n", {}));

      const std::string both = fault_of("T,k\n0,a\n1,2\n,3\n");
      EXPECT_PRED_FORMAT2(testing::IsSubstring, "k.csv:2:", both);
      EXPECT_PRED_FORMAT2(testing::IsSubstring, "k.csv:4:", both);
    }

    TEST(Csv, RefusesUnitsThatContradictTheCase)
    {
      const auto fault = [](const std::string &header, const TemperatureUnit scale) {
        return fault_of(header + "\n0,1\n1,2\n", {"T", "k"}, scale);
      };
      for (const char *header : {"T (°C),k", "T [degC],k", "T/ºC,k", "T,k\n°C,W/mK", "T_C,k"})
      {
        EXPECT_PRED_FORMAT2(testing::IsSubstring, "is kelvin",
                            fault(header, TemperatureUnit::kelvin));
        EXPECT_EQ(fault(header, TemperatureUnit::celsius), "no fault");
        EXPECT_EQ(fault(header, TemperatureUnit::unstated), "no fault");
      }
      EXPECT_PRED_FORMAT2(testing::IsSubstring, "is celsius",
                          fault("T [K],k", TemperatureUnit::celsius));
      for (const char *header :
           {"T [mm],k", "T (min),k", "T,k [kJ/kgK]", "T,k (W/cm·K)", "T [°F],k", "T,k [g/cm³]",
            "T,k\nµm,-", "T,k [%]", "T,k(T) [W/mmK]"})
        EXPECT_PRED_FORMAT2(testing::IsSubstring, "has the unit",
                            fault(header, TemperatureUnit::unstated))
            << header;
      for (const char *header : {"T,k [W/m°C]", "T,k [W m⁻¹ K⁻¹]", "T,k (measured in the lab)",
                                 "T [s],k [kg/m³]", "T,k [J/kgK]"})
        EXPECT_EQ(fault(header, TemperatureUnit::kelvin), "no fault");
    }

    TEST(Csv, AnyNumbersSurviveAnyDialect)
    {
      EXPECT_TRUE(rc::check(
          []
          {
            const std::string separator =
                *rc::gen::element<std::string>(",", ";", "\t", "  ", ", ");
            const bool decimal_comma = separator[0] != ',' && *rc::gen::arbitrary<bool>();
            const std::string quote = *rc::gen::element<std::string>("", "\"");
            const std::string line_end = *rc::gen::element<std::string>("\n", "\r\n", "\n\n");
            std::string text = *rc::gen::element<std::string>("", "Run 12\n", "# a, b; c\n") + "T" +
                               separator + "k" + line_end;
            Columns expected(2);
            for (int r = *rc::gen::inRange(2, 30); r > 0; --r)
              for (const int c : {0, 1})
              {
                expected[c].push_back(
                    std::ldexp(*rc::gen::arbitrary<int>(), *rc::gen::inRange(-60, 30)));
                std::string cell = fmt::format("{:.17e}", expected[c].back());
                if (decimal_comma)
                  cell[cell.find('.')] = ',';
                text += fmt::format("{0}{1}{0}{2}", quote, cell, c == 0 ? separator : line_end);
              }
            RC_ASSERT(read(text) == expected);
          }));
    }

    TEST(Csv, DamagedFilesGiveNumbersOrAFault)
    {
      EXPECT_TRUE(rc::check(
          []
          {
            for (std::string text : steel_files)
            {
              for (int n = *rc::gen::inRange(1, 6); n > 0; --n)
                text[*rc::gen::resize(100, rc::gen::inRange<std::size_t>(0, text.size()))] =
                    *rc::gen::elementOf(std::string(",;\t \n\"'#([.-e9\xC3\xFF"));
              if (fault_of(text) == "no fault")
                RC_ASSERT(read(text)[0].size() == read(text)[1].size());
            }
          }));
    }
  } // namespace
} // namespace ensheat
