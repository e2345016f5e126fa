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
    /// This share of a time is more than the error with which a jump is found.
    static constexpr double hair = 1e-13;
    static constexpr std::size_t most_knots = 1'000'000;

    /// The symbols are those from @p n_parameters up to @p n_symbols.
    StepPieces(const Expression &formula, unsigned int n_parameters, unsigned int n_symbols);

    /// Returns false if a part of t alone has more than @p most knots up to @p end.
    bool start_run(const double *parameters, double end, std::size_t most = most_knots);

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

    void sort_time_parts(const Expression &marked);
    void watch(const Expression &moving);
    double value(const Expression &f, double time) const;
    std::optional<double> turn(const Expression &slope, double from, double to) const;
    void add_crossings(const Trigger &trigger, double from, double to);

    /// Lets @p search add times within each of the present pieces.
    template <typename Search>
    void refine(const Search &search);

    /// Places in `lines`, after the parameters and each symbol's value at the start of the step.
    unsigned int change_of(const unsigned int symbol) const { return n_symbols + symbol; }
    unsigned int start_of_step() const { return 2 * n_symbols; }
    unsigned int end_of_step() const { return 2 * n_symbols + 1; }

    unsigned int n_parameters, n_symbols;
    bool has_symbols = false, has_curve = false;

    /// Of t alone, and of t and the parameters. The knots of the first are found once.
    std::vector<Expression> shared_parts, own_parts;
    std::optional<std::vector<double>> shared_knots;
    bool has_all_shared_knots = true;
    std::vector<double> knots;

    /// Inner ones first, so that each is continuous in the pieces that it meets.
    std::vector<Watched> watched;
    std::optional<Expression> slope;

    std::vector<double> lines;
    std::vector<double> ends;
  };
} // namespace ensheat
