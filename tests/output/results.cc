#include <ensheat/output/result_files.h>
#include <ensheat/output/terminal.h>
#include <ensheat/uq/draw.h>

#include <gtest/gtest.h>
#include <nlohmann/json.hpp>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <fstream>
#include <sstream>

using namespace ensheat;
namespace fs = std::filesystem;

namespace
{
  class Results : public ::testing::Test
  {
  protected:
    Results()
    {
      problem.ensemble.n_members = 3;
      problem.ensemble.parameters = {{"b", {}, Parameter::Kind::listed, {0.1, 0.2, 2}, {}}};
      problem.quantities.resize(1);
      problem.quantities[0].name = "T_1";
      problem.quantities[0].limit = Limit::above(4);
      problem.output.member_histories = true;
      members = draw_members(problem.ensemble);
      record.times = {0, 0.1};
      record.values = {{5, 3, 100}, {2, 2, undefined}};
      record.failures = {{2, 0.1, "too \xff hot"}};
    }

    ~Results() override { fs::remove_all(root); }

    std::string read(const std::string &name) const
    {
      std::ostringstream text;
      text << std::ifstream(root / name).rdbuf();
      return text.str();
    }

    void write_as_user(const std::string &name) const
    {
      fs::create_directories((root / name).parent_path());
      std::ofstream(root / name) << "mine";
    }

    nlohmann::json write_all() const
    {
      OutputFolder folder(root);
      write_results(folder, problem, members, record, compute_statistics(problem, members, record));
      return nlohmann::json::parse(read("summary.json"));
    }

    std::set<std::string> files() const
    {
      std::set<std::string> names;
      for (const auto &entry : fs::recursive_directory_iterator(root))
        names.insert(entry.path().lexically_relative(root).string());
      return names;
    }

    const fs::path root = ::testing::TempDir() + "ensheat-results-" + std::to_string(getpid());
    Case problem;
    Members members;
    RunRecord record;
  };

  using Names = std::set<std::string>;

  void expect_in(const std::string &text, const std::string &part)
  {
    EXPECT_NE(text.find(part), std::string::npos) << text;
  }
} // namespace

TEST_F(Results, LeaveOutAFailedMember)
{
  const nlohmann::json summary = write_all();
  EXPECT_EQ(summary["members"], 3);
  EXPECT_EQ(summary["failed_members"].dump(), "[3]");
  EXPECT_EQ(summary["failures"][0]["parameters"]["b"], 2);
  EXPECT_EQ(summary["quantities"]["T_1"]["peak"]["mean"], 4);
  // It had passed the limit before it failed.
  EXPECT_EQ(summary["quantities"]["T_1"]["exceedance"]["probability"], 2. / 3);
  EXPECT_EQ(read("history.csv"),
            "time,T_1.mean,T_1.deviation,T_1.minimum,T_1.maximum,T_1.q05,T_1.q50,T_1.q95\n"
            "0,4,1.4142135623730951,3,5,3.1,4,4.9\n0.1,2,0,2,2,2,2,2\n");
  EXPECT_EQ(read("members.csv"), "member,b,T_1.final,T_1.peak,status,T_1.least\n1,0.1,2,5,ok,2\n2,"
                                 "0.2,2,3,ok,2\n3,2,,,failed,\n");
  EXPECT_EQ(read("member_history.csv"),
            "time,member,T_1\n0,1,5\n0,2,3\n0,3,100\n0.1,1,2\n0.1,2,2\n");

  expect_in(failure_report(problem, members, record), "member 3 (b = 2): too");
  expect_in(failure_report(problem, members, record), "biased");
  expect_in(final_summary(problem, members, record, compute_statistics(problem, members, record)),
            "T_1 > 4    2 of 3");
}

TEST_F(Results, AreValidWhenAllFailOrNothingWasSolved)
{
  record.failures = {{1, 0, ""}, {2, 0, ""}, {0, 0, ""}};
  EXPECT_TRUE(write_all()["quantities"]["T_1"]["final"]["mean"].is_null());
  expect_in(failure_report(problem, members, record), "All members failed");
  record = {};
  problem.quantities[0].name = "a,\"b";
  EXPECT_TRUE(write_all()["final_time"].is_null());
  EXPECT_EQ(read("member_history.csv"), "time,member,\"a,\"\"b\"\n");
}

TEST_F(Results, OfOneMemberSpareTheFileThatItCameFrom)
{
  write_all();
  const std::string all_members = read("members.csv");
  problem.ensemble.file = root / "members.csv";
  members = single_member(members, 2);
  record = {};
  EXPECT_EQ(write_all()["members"], 1);
  EXPECT_EQ(read("members.csv"), all_members);
}

TEST_F(Results, OfAStudyHaveRatesFromTheSecondLevel)
{
  const std::vector<StudyLevel> levels = {{1, {}, 4, 0.5, 1, {3}}, {0.5, {}, 9, 0.125, 0.5, {2}}};
  const StudyAnalysis analysis = analyse_study(problem, levels);
  OutputFolder folder(root);
  write_study(folder, problem, levels, analysis);
  EXPECT_EQ(read("convergence.csv"),
            "level,h,step,dofs,l2_max,l2_max_rate,h1_l2,h1_l2_rate,T_1,T_1.rate,T_1.extrapolated\n"
            "1,1,,4,0.5,,1,,3,,\n2,0.5,,9,0.125,2,0.5,1,2,,\n");
  expect_in(read("convergence.tex"), R"(2 & $0.5$ & 9 & $1.250 \times 10^{-1}$ & $2.00$)");
  expect_in(read("convergence.tex"), R"(T\_1)");
  expect_in(study_table(problem, levels, analysis), "1.250e-01   2.00");
}

TEST_F(Results, FolderRefusesForeignFilesAndWritesNothing)
{
  for (const char *name : {"summary.json", "input.prm", "frames/solution-0001.vtu", "checkpoint"})
  {
    write_as_user(name);
    const Names before = files();
    EXPECT_THROW(OutputFolder{root}, InputError) << name;
    EXPECT_EQ(files(), before);
    fs::remove_all(root);
  }
  write_as_user("file");
  EXPECT_THROW(OutputFolder{root / "file" / "results"}, InputError);
}

TEST_F(Results, FolderClearsOnlyItsOwnFiles)
{
  write_all();
  OutputFolder(root).write("frames/solution-0001.vtu", "old");
  write_as_user("frames/part.vtu");
  write_as_user("checkpoint.prm");
  {
    OutputFolder folder(root);
    folder.clear_earlier_results();
    folder.remove("checkpoint.prm");
    EXPECT_THROW(folder.write("checkpoint.prm", ""), RunError);
  }
  EXPECT_EQ(read("checkpoint.prm"), "mine");
  EXPECT_EQ(files(), Names({".ensheat-files", "checkpoint.prm", "frames", "frames/part.vtu",
                            "input.prm", "members.csv"}));
  write_as_user("history.csv");
  EXPECT_THROW(OutputFolder{root}, InputError);
}

TEST_F(Results, FolderIsHeldByOneRunAndLeavesNoTraceIfUnused)
{
  {
    const OutputFolder folder(root);
    EXPECT_THROW(OutputFolder{root}, InputError);
    EXPECT_THROW(OutputFolder{root}, InputError);
  }
  EXPECT_FALSE(fs::exists(root));
}

TEST_F(Results, FailedWriteKeepsTheOldFile)
{
  OutputFolder folder(root);
  folder.write("history.csv", "old");
  rlimit limit = {};
  getrlimit(RLIMIT_FSIZE, &limit);
  const rlimit small = {1000, limit.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &small);
  EXPECT_THROW(folder.write("history.csv", std::string(5000, 'x')), RunError);
  setrlimit(RLIMIT_FSIZE, &limit);
  std::signal(SIGXFSZ, handler);
  EXPECT_EQ(read("history.csv"), "old");
  EXPECT_EQ(files(), Names({".ensheat-files", "history.csv"}));
}

TEST_F(Results, FolderSurvivesAKillAtAnyMoment)
{
  for (int trial = 0; trial < 40; ++trial)
  {
    const pid_t writer = fork();
    ASSERT_GE(writer, 0);
    if (writer == 0)
    {
      alarm(60);
      for (OutputFolder folder(root);; folder.clear_earlier_results())
        for (const char *name : {"input.prm", "frames/solution-0001.vtu", "summary.json"})
          folder.write(name, "whole");
    }
    usleep(1000 + 137 * trial);
    kill(writer, SIGKILL);
    waitpid(writer, nullptr, 0);

    OutputFolder folder(root);
    EXPECT_TRUE(!fs::exists(root / "summary.json") || read("summary.json") == "whole");
    folder.clear_earlier_results();
    folder.write("input.prm", "");
    EXPECT_EQ(files(), Names({".ensheat-files", "input.prm"}));
  }
}
