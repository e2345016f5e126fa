#pragma once

#include <ensheat/base/lanes.h>
#include <ensheat/formula/expression.h>

#include <array>

namespace ensheat
{
  /// A condition as logic on the signs of smooth functions, its levels: a < b holds where the
  /// level b - a is positive. The border of where it holds is then found by interpolation.
  class Condition
  {
  public:
    static constexpr unsigned int most_levels = 16;

    /// For each level, the lanes in which it is positive.
    using Signs = std::array<LaneBits, most_levels>;

    explicit Condition(const Expression &formula);

    /// The lanes in which it holds.
    LaneBits holds(const Signs &signs) const { return holds(branches.size() - 1, signs); }

    /// Calls visit(vertices, share) for the pieces of a simplex in which it holds. A vertex has
    /// the value of each level, and after those any others that are to be interpolated.
    using Vertex = std::array<double, most_levels + 2>;
    using Simplex = std::array<Vertex, 4>;
    template <typename Visit>
    void clip(const Simplex &simplex, unsigned int n_vertices, const Visit &visit, double share = 1,
              unsigned int first_level = 0) const;

    /// There may be more than most_levels, and it is then of no use.
    std::vector<Expression> levels;

  private:
    /// A level's sign, a constant, or a choice between two earlier entries by a third.
    struct Branch
    {
      enum class Kind
      {
        level,
        never,
        always,
        choice
      };
      Kind kind;
      std::array<unsigned int, 3> operands = {};
    };

    unsigned int add(const Expression &formula);
    unsigned int add(const Branch &branch);
    unsigned int add_level(const Expression &level);

    /// Where @p level is positive. Interpolation would miss a band that lies between two nodes, so
    /// a level with a kink or a square, or a curved one of the temperature alone, is taken apart.
    unsigned int add_positive(const Expression &level);
    std::optional<unsigned int> add_by_roots(const Expression &level);
    std::optional<unsigned int> add_by_square(const Expression &level);
    std::optional<unsigned int> add_by_branches(const Expression &level);
    unsigned int add_negation(unsigned int entry);
    LaneBits holds(unsigned int entry, const Signs &signs) const;

    std::vector<Branch> branches;
    bool takes_apart = true;
  };

  // Each cut edge splits the simplex in two, until no level cuts any piece.
  template <typename Visit>
  void Condition::clip(const Simplex &simplex, const unsigned int n_vertices, const Visit &visit,
                       const double share, const unsigned int first_level) const
  {
    for (unsigned int k = first_level; k < levels.size(); ++k)
      for (unsigned int i = 0; i < n_vertices; ++i)
        for (unsigned int j = 0; j < n_vertices; ++j)
          if (simplex[i][k] > 0 && simplex[j][k] < 0)
          {
            const double s = simplex[i][k] / (simplex[i][k] - simplex[j][k]);
            Vertex crossing = {};
            for (unsigned int e = 0; e < levels.size() + 2; ++e)
              crossing[e] = simplex[i][e] + s * (simplex[j][e] - simplex[i][e]);
            crossing[k] = 0;
            for (const unsigned int replaced : {i, j})
            {
              Simplex piece = simplex;
              piece[replaced] = crossing;
              clip(piece, n_vertices, visit, share * (replaced == j ? s : 1 - s), k);
            }
            return;
          }

    Signs signs = {};
    for (unsigned int k = 0; k < levels.size(); ++k)
      for (unsigned int i = 0; i < n_vertices; ++i)
        signs[k] |= simplex[i][k] > 0;
    if (has_lane(holds(signs), 0))
      visit(simplex, share);
  }
} // namespace ensheat
