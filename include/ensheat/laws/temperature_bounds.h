#pragma once

#include <ensheat/base/lanes.h>
#include <ensheat/laws/data_rules.h>

namespace ensheat
{
  /// What the maximum principle allows one member's exact temperature, anywhere and at any time.
  /// An end is infinite where sources or fluxes set none.
  struct TemperatureBounds
  {
    TemperatureBounds(const Case &input, const double *parameters);

    double floor;
    double ceiling;
    /// The extremes of the initial, fixed and ambient temperatures.
    double coldest_given;
    double hottest_given;
  };

  /// Keeps a scheme's own undershoots and overshoots away from where some data have no valid
  /// value, such as (T - 20)^0.25 below 20. The data are then taken at a clamped temperature. It
  /// differs from T only beyond the member's bounds, by an eighth of the way to the invalid values.
  class TemperatureClamp
  {
  public:
    /// The ends for a block.
    struct Ends
    {
      void apply(const std::size_t n, Lanes *temperature) const
      {
        for (std::size_t i = 0; acts && i < n; ++i)
          temperature[i] =
              xsimd::select(temperature[i] < low, low,
                            xsimd::select(temperature[i] > high, high, temperature[i]));
      }

      bool acts = false;
      Lanes low = Lanes(0.);
      Lanes high = Lanes(0.);
    };

    /// Leaves every temperature as it is.
    TemperatureClamp() = default;
    /// There are @p bounds for each run, or one for all.
    TemperatureClamp(const Case &input, const Members &members,
                     const std::vector<TemperatureBounds> &bounds, const DataRules &rules);

    Ends of_block(std::size_t first_run) const;
    double apply(std::size_t run, double temperature) const;

    /// A factor of the heat capacity, clamped at the widest ends of any member. Below them it is
    /// the larger of its values there and at the hottest given temperature: the stored heat must
    /// go on falling, and with a tiny capacity the least undershoot of heat would be a huge one of
    /// T.
    Expression extend_capacity(const Expression &capacity, const Members &members) const;

  private:
    /// For each run, or one for all; empty if all are infinite.
    std::vector<std::pair<double, double>> ends;
    double hottest_given = 0;
  };

  /// The clamp for each term of a case.
  struct DataClamps
  {
    /// Clamps that leave every temperature as it is.
    explicit DataClamps(const Case &input);

    DataClamps(const Case &input, const Members &members);

    /// The first three by material, and the others by boundary condition and by laser.
    std::vector<TemperatureClamp> conduction, storage, sources, boundaries, lasers;
  };
} // namespace ensheat
