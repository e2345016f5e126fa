#pragma once

#include <ensheat/formula/switches.h>

namespace ensheat
{
  /// Cuts a step where a formula of measures, totals and t jumps, kinks or turns. Its symbols
  /// follow straight lines within the step, but its parts of t alone may switch any number of
  /// times.
  class StepPieces
  {
  public:
    /// Times that are nearer than this, relative to their size, lie on the same side of no jump.
    static constexpr double hair = 1e-13;
    static constexpr std::size_t most_knots = 1'000'000;

    /// The symbols are those from @p n_parameters up to @p n_symbols.
    StepPieces(const Expression &formula, unsigned int n_parameters, unsigned int n_symbols);

    /// Returns false if the parts of t alone have more than most_knots up to @p end.
    bool start_run(const double *parameters, double end);

    /// The values of a symbol at the ends of the step that is to be cut.
    void set_line(unsigned int symbol, double before, double after);

    /// Rising times from @p from to @p to. A knot of t on either end is listed once more.
    const std::vector<double> &cut(double from, double to);

    /// Whether the formula is a straight line in each piece.
    bool is_straight = true;

  private:
    struct Watched
    {
      Trigger trigger;
      /// Its derivative, unless that is constant in each piece.
      std::optional<Expression> slope;
    };

    void watch(const Expression &moving, unsigned int n_symbols);
    double value(const Expression &f, double time) const;
    std::optional<double> turn(const Expression &slope, double from, double to) const;
    void add_crossings(const Trigger &trigger, double from, double to);

    /// Lets @p search add times within each of the present pieces.
    template <typename Search>
    void refine(const Search &search);

    unsigned int n_parameters;

    /// Of t and the parameters alone.
    std::vector<Expression> time_parts;
    std::vector<double> knots;
    bool keeps_knots = false, has_all_knots = true;

    /// Inner ones first, so that each is continuous in the pieces that it meets.
    std::vector<Watched> watched;
    std::optional<Expression> slope;

    /// The parameters, each symbol at the start of the step, its change, and the step's ends.
    std::vector<double> lines;
    std::vector<double> ends;
  };
} // namespace ensheat
