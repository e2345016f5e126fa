#pragma once

#include <ensheat/laws/heat_content.h>
#include <ensheat/laws/temperature_bounds.h>
#include <ensheat/model/member_blocks.h>
#include <ensheat/space/thread_evaluators.h>

namespace ensheat
{
  /// The heat that a point gives off on its way down from its peak P: the integral of c(s, P) over
  /// s from T to P. Below its peak a point's past does not change, so this is exact for any
  /// history.
  ///
  /// The capacity is cut where it compares T with P. Each piece is a sum of curves in T times
  /// functions of P, and Gauss's rule takes what is not.
  class CoolingHeat
  {
  public:
    /// P is the capacity's second temperature.
    CoolingHeat(const Expression &capacity, const MemberBlocks &blocks,
                const TemperatureClamp &clamp, double reference_temperature);

    /// For up to Evaluator::batch_size temperatures that are not above their @p peak.
    void evaluate(Block block, std::size_t n, const Lanes *temperature, const Lanes *peak,
                  Lanes *heat, Lanes *capacity) const;

  private:
    /// In the formulas of a piece, P is field 0.
    struct Piece
    {
      ThreadEvaluators low, high;
      std::vector<std::pair<ThreadEvaluators, HeatContent>> products;
      ThreadEvaluators rest;
    };

    /// In these arguments P is x, as the capacity depends on no position.
    void add_pieces(const Expression &capacity, const Expression &low, const Expression &high,
                    unsigned int depth);
    void add_piece(const Expression &capacity, const Expression &low, const Expression &high);

    const MemberBlocks &blocks;
    const TemperatureClamp clamp;
    const double reference_temperature;
    std::vector<Piece> pieces;
  };
} // namespace ensheat
