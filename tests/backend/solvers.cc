#include <ensheat/backend/cholesky_solver.h>
#include <ensheat/backend/iterative_solvers.h>
#include <ensheat/backend/make_solver.h>
#include <ensheat/base/errors.h>
#include <ensheat/base/threads.h>

#include <gtest/gtest.h>

#include <cstring>

#include "model_problems.h"

namespace
{
  using namespace ensheat;
  using namespace ensheat::testing;
  using Kind = PreconditionerKind;

  /// Right-hand sides made from known solutions.
  struct Blocks
  {
    Blocks(const LinearSystem &system, const unsigned int n_blocks)
    {
      for (unsigned int b = 0; b < n_blocks; ++b)
      {
        exact.push_back(some_solution(system.positions, b));
        values.push_back(multiply(system.matrix, exact.back()));
      }
      for (LaneVector &block : values)
        pointers.push_back(block.data());
    }

    void solve(const SharedSolver &solver, const double tolerance)
    {
      solver.solve(pointers.data(), pointers.size(), tolerance, 0);
    }

    void expect_error_below(const SparseMatrix &matrix, const double bound) const
    {
      for (std::size_t b = 0; b < values.size(); ++b)
      {
        const Lanes error = relative_error(matrix, values[b], exact[b]);
        for (unsigned int l = 0; l < n_lanes; ++l)
          ASSERT_LT(lane(error, l), bound) << "block " << b << ", lane " << l;
      }
    }

    std::vector<LaneVector> exact, values;
    std::vector<Lanes *> pointers;
  };

  std::unique_ptr<SharedSolver> solver_for(const Kind kind, const LinearSystem &system,
                                           const SolverWorkload &workload = {})
  {
    auto solver = make_solver(kind, workload, system.positions);
    solver->set_matrix(system.matrix);
    return solver;
  }

  class EverySolver : public ::testing::TestWithParam<Kind>
  {
    void TearDown() override { set_n_threads(1); }
  };

  INSTANTIATE_TEST_SUITE_P(Kinds, EverySolver,
                           ::testing::Values(Kind::automatic, Kind::cholesky, Kind::amg,
                                             Kind::jacobi));

  TEST_P(EverySolver, RecoversKnownSolutions)
  {
    for (const BoxProblem &box :
         {BoxProblem{1, 1}, BoxProblem{1, 9}, BoxProblem{1, 700, 100}, BoxProblem{2, 40},
          BoxProblem{2, 40, 1e7}, BoxProblem{2, 33, 10, 1, 1, true}, BoxProblem{2, 30, 10, 100},
          BoxProblem{2, 30, 100, 1, 1e4}, BoxProblem{3, 11}, BoxProblem{3, 10, 100, 0.01}})
    {
      SCOPED_TRACE(::testing::Message() << box.dim << "D, " << box.n << " cells");
      const LinearSystem system = assemble(box);
      Blocks blocks(system, 3);
      blocks.solve(*solver_for(GetParam(), system), 1e-10);
      blocks.expect_error_below(system.matrix, 1e-9);
    }
  }

  TEST_P(EverySolver, SolvesNoRowsAndOneRow)
  {
    const LinearSystem empty;
    Blocks(empty, 2).solve(*solver_for(GetParam(), empty), 1e-10);

    const LinearSystem one = {{{0, 1}, {0}, {4.}}, {Coordinates{}}};
    Lanes x(2.), *block = &x;
    solver_for(GetParam(), one)->solve(&block, 1, 1e-10, 0);
    EXPECT_NEAR(lane(x, n_lanes - 1), 0.5, 1e-14);
  }

  TEST_P(EverySolver, TakesANewMatrixInAnyUnits)
  {
    LinearSystem system = assemble({2, 24});
    const auto solver = solver_for(GetParam(), system);
    for (const double unit : {1e-60, 1., 1e60})
    {
      system = assemble({2, 24, 50, 1, 30});
      for (double &value : system.matrix.values)
        value *= unit;
      solver->set_matrix(system.matrix);
      Blocks blocks(system, 2);
      blocks.solve(*solver, 1e-10);
      blocks.expect_error_below(system.matrix, 1e-9);
    }
  }

  TEST_P(EverySolver, KeepsMembersApart)
  {
    const LinearSystem system = assemble({2, 24});
    const auto solver = solver_for(GetParam(), system);
    Blocks plain(system, 3), mixed(system, 3);
    for (Lanes &entry : mixed.values[0])
      lane(entry, 0) = 0;
    lane(mixed.values[0][7], 1) = NAN;
    lane(mixed.values[1][7], 0) = INFINITY;
    lane(mixed.values[2][7], 0) = 1e308;
    plain.solve(*solver, 1e-6);
    mixed.solve(*solver, 1e-6);

    EXPECT_FALSE(std::isfinite(lane(mixed.values[0][7], 1)));
    EXPECT_FALSE(std::isfinite(lane(mixed.values[1][7], 0)));
    for (std::size_t i = 0; i < system.matrix.n_rows(); ++i)
    {
      ASSERT_EQ(lane(mixed.values[0][i], 0), 0);
      ASSERT_EQ(lane(mixed.values[1][i], 1), lane(plain.values[1][i], 1));
      ASSERT_EQ(lane(mixed.values[2][i], 1), lane(plain.values[2][i], 1));
    }
  }

  TEST_P(EverySolver, RefusesIndefiniteMatrices)
  {
    for (const double mass : {-100., -1e9, double(NAN)})
    {
      const LinearSystem system = assemble({2, 24, mass});
      EXPECT_THROW(Blocks(system, 1).solve(*solver_for(GetParam(), system), 1e-10), RunError);
    }
  }

  TEST_P(EverySolver, GivesTheSameBitsAloneAndInATeam)
  {
    set_n_threads(3);
    const LinearSystem system = assemble({2, 90, 3000});
    const auto solver = solver_for(GetParam(), system);
    Blocks alone(system, 4), team(system, 4);
    alone.solve(*solver, 1e-10);
    alone.expect_error_below(system.matrix, 1e-9);
    parallel_for(2, [&](const std::size_t pair, const unsigned int slot)
                 { solver->solve(&team.pointers[2 * pair], 2, 1e-10, slot); });
    for (unsigned int b = 0; b < 4; ++b)
      EXPECT_EQ(std::memcmp(static_cast<void *>(alone.pointers[b]), team.pointers[b],
                            system.matrix.n_rows() * sizeof(Lanes)),
                0);
  }

  TEST(Cholesky, DoesNotRelyOnMeaningfulPositions)
  {
    LinearSystem system = assemble({2, 20});
    Blocks scrambled(system, 1), collapsed(system, 1);
    std::shuffle(system.positions.begin(), system.positions.end(), std::mt19937(1));
    scrambled.solve(*solver_for(Kind::cholesky, system), 0);
    scrambled.expect_error_below(system.matrix, 1e-11);
    system.positions.assign(system.positions.size(), Coordinates{});
    collapsed.solve(*solver_for(Kind::cholesky, system), 0);
    collapsed.expect_error_below(system.matrix, 1e-11);
  }

  // George's nested dissection of a k by k grid has 31/4 k^2 log2(k) entries to leading order.
  // A band has about k^3.
  TEST(Cholesky, FillsNoMoreThanNestedDissection)
  {
    for (const double stretch : {1., 100.})
    {
      const LinearSystem system = assemble({2, 128, 1, stretch});
      EXPECT_LT(CholeskySolver(&system.positions).analyze(system.matrix).n_entries,
                31. / 4 * 128 * 128 * 7);
    }
  }

  TEST(Multigrid, GainsADigitInThreeIterationsOnHardProblems)
  {
    for (const BoxProblem &box :
         {BoxProblem{2, 128}, BoxProblem{2, 128, 1, 100}, BoxProblem{2, 128, 1, 1, 1e4},
          BoxProblem{3, 24}, BoxProblem{3, 24, 1, 100}, BoxProblem{3, 24, 1, 0.01}})
    {
      const LinearSystem system = assemble(box);
      MultigridSolver solver;
      solver.set_matrix(system.matrix);
      for (const int digits : {2, 8})
      {
        const double tolerance = std::pow(10., -digits);
        Blocks blocks(system, 1);
        EXPECT_LE(solver.solve_and_count(blocks.pointers.data(), 1, tolerance, 0), 3 * digits + 1);
        blocks.expect_error_below(system.matrix, 5 * tolerance);
      }
    }
  }

  // CG relies on both, and the cycle finds r . B r from its coarse levels, before it has B r.
  TEST(Multigrid, IsSymmetricAndKnowsItsProduct)
  {
    // With several ranges of rows; with nothing to coarsen; with nothing but the coarse solver.
    for (const BoxProblem &box : {BoxProblem{2, 300, 1, 3, 100}, BoxProblem{3, 20, 10},
                                  BoxProblem{2, 70, 1e9}, BoxProblem{2, 8}})
    {
      const LinearSystem system = assemble(box);
      const std::size_t n = system.matrix.n_rows();
      AlgebraicMultigrid cycle;
      cycle.reinit(system.matrix, Halo(), Communicator());

      const std::array<LaneVector, 2> blocks = {
          {some_solution(system.positions, 0), some_solution(system.positions, 1)}};
      LaneVector r(2 * n), zeros(2 * n, Lanes(0.));
      for (std::size_t k = 0; k < r.size(); ++k)
        r[k] = blocks[k % 2][k / 2];
      std::vector<Singles> z(n, Singles(0.F));
      const LanePair none = lane_pair(0);
      const LanePair claimed = cycle.apply({r.data(), zeros.data(), none, 2}, 0);
      cycle.update_direction({z.data(), {{zeros.data(), zeros.data()}}, r.data(), none, none, 2},
                             0);

      const auto product = [&](const unsigned int a, const unsigned int b, const unsigned int l)
      {
        double sum = 0;
        for (std::size_t i = 0; i < n; ++i)
          sum += lane(blocks[a][i], l) * lane(to_doubles(z[i])[b], l);
        return sum;
      };
      for (unsigned int l = 0; l < n_lanes; ++l)
      {
        const double size = std::sqrt(product(0, 0, l) * product(1, 1, l));
        EXPECT_NEAR(lane(claimed[0], l) / product(0, 0, l), 1, 1e-5) << box.n << " cells";
        EXPECT_NEAR(lane(claimed[1], l) / product(1, 1, l), 1, 1e-5) << box.n << " cells";
        EXPECT_NEAR(product(0, 1, l), product(1, 0, l), 1e-5 * size) << box.n << " cells";
      }
    }
  }

  TEST(Automatic, CountsTheFactorOfASlenderBody)
  {
    // A chain of nodes has a factor of a few entries a row, where a cube of as many has hundreds.
    const LinearSystem chain = assemble({1, 100000});
    SolverWorkload workload;
    workload.dim = 3;
    workload.n_rows = chain.matrix.n_rows();
    workload.n_solves = 1e3;
    const double counted =
        count_solver_memory(Kind::cholesky, workload, chain.matrix, chain.positions);
    EXPECT_GT(counted, 2 * 8 * workload.n_rows);
    EXPECT_LT(counted, predict_solver_memory(Kind::cholesky, workload) / 10);
    EXPECT_EQ(count_solver_memory(Kind::automatic, workload, chain.matrix, chain.positions),
              counted);
  }

  TEST(Automatic, WeighsWorkAndMemory)
  {
    const LinearSystem system = assemble({3, 20});
    SolverWorkload workload;
    workload.dim = 3;
    workload.n_solves = 1e4;
    EXPECT_EQ(solver_for(Kind::automatic, system, workload)->name(), "cholesky");
    workload.memory = 1e7;
    EXPECT_EQ(solver_for(Kind::automatic, system, workload)->name(), "amg");

    workload.memory = 3e9;
    workload.n_rows = 1e6;
    workload.n_blocks = 2;
    EXPECT_LT(predict_solver_memory(Kind::automatic, workload), 1.5e9);
    EXPECT_GT(predict_solver_memory(Kind::cholesky, workload), 5e9);
  }
} // namespace
