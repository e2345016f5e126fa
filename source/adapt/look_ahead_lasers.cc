#include <ensheat/adapt/error_indicator.h>
#include <ensheat/adapt/look_ahead.h>
#include <ensheat/base/bounds.h>
#include <ensheat/base/geometry.h>
#include <ensheat/laser/spots.h>
#include <ensheat/laws/data_rules.h>

#include <set>

namespace ensheat
{
  namespace
  {
    /// The error of interpolation that a beam's flux may have, as a share of its peak.
    constexpr double allowed_share_of_peak = 1e-2;

    /// A place that a beam heats: its position, then its radius and its depth.
    using Footprint = std::array<double, 5>;

    /// Rounded, so that members and times whose beams nearly coincide count once.
    Footprint footprint_of(const Spot &spot)
    {
      const auto round_length = [](const double length)
      { return length > 0 ? std::exp2(std::round(8 * std::log2(length)) / 8) : 0.; };
      Footprint footprint = {0, 0, 0, round_length(spot.radius), round_length(spot.depth)};
      for (unsigned int d = 0; d < 3; ++d)
      {
        const double spacing =
            (spot.depth > 0 ? std::min(footprint[3], footprint[4]) : footprint[3]) / 8;
        footprint[d] = spacing * std::round(spot.position[d] / spacing);
      }
      return footprint;
    }

    bool varies_by_member(const Laser &laser)
    {
      bool varies = false;
      for (const DataRule &rule : laser_rules(laser))
        varies = varies || rule.datum->formula.depends_on(on_member);
      return varies;
    }

    std::vector<Footprint> find_footprints(const LookAhead &look, const Laser &laser)
    {
      const std::vector<double> &times = look.times;
      std::vector<WeightedInterval> intervals;
      for (std::size_t i = 1; i < times.size(); ++i)
        intervals.push_back({times[i - 1], times[i], 1.});
      if (intervals.empty())
        intervals.push_back({times[0], times[0], 1.});

      std::set<Footprint> footprints;
      std::vector<Spot> spots;
      const auto add = [&](const double *parameters)
      {
        // Unusable data fail the member when a step gets there.
        find_spots(laser, parameters, intervals, 0, spots);
        for (const Spot &spot : spots)
          if (spot.front == 0)
            footprints.insert(footprint_of(spot));
          else
            // Goldak's source is a row of round ones, which fall off about as fast.
            for (double ahead = -spot.rear; ahead <= spot.front;
                 ahead += std::max(spot.narrowest_radius(), spot.rear / 16))
            {
              Spot round = {1, spot.position, spot.narrowest_radius(), 3 * spot.depth};
              geometry::add_scaled(round.position, ahead, {spot.heading[0], spot.heading[1], 0});
              footprints.insert(footprint_of(round));
            }
      };
      if (!varies_by_member(laser))
        add(nullptr);
      else
        for (std::size_t b = 0; b < look.blocks.size(); ++b)
          for (unsigned int l = 0; l < n_lanes; ++l)
            if (has_lane(look.blocks.active(b), l))
              add(look.blocks.members.parameters_of(look.blocks.first_run(b) + l));
      return {footprints.begin(), footprints.end()};
    }

    /// Whether a cell within @p bounds is too large for the part of the beam that it may get.
    bool is_too_coarse(const LookAhead &look, const Bounds &bounds, const Footprint &footprint)
    {
      const double radius = footprint[3], depth = footprint[4];
      const unsigned int last = look.space.dim - 1;
      double decay = 0;
      for (unsigned int d = 0; d <= last; ++d)
      {
        const double gap =
            std::max({bounds.low[d] - footprint[d], footprint[d] - bounds.high[d], 0.});
        const bool below = depth > 0 && d == last && bounds.high[d] < footprint[d];
        decay += below ? gap / depth : 2 * (gap / radius) * (gap / radius);
      }
      // A Gaussian's derivatives grow about this fast with their order.
      const double steepness =
          std::max(2.5 * bounds.longest_side() / radius,
                   depth > 0 ? (bounds.high[last] - bounds.low[last]) / depth : 0.);
      const unsigned int degree = look.space.degree;
      const double error =
          std::min(1., interpolation_constant(degree) * std::pow(steepness, degree + 1));
      return decay < std::log(error / (allowed_share_of_peak * look.tolerance_factor));
    }

    void descend(const LookAhead &look, const Forest::StartingCell &start, const CellKey &key,
                 const std::vector<Footprint> &candidates, std::vector<CellKey> &parents)
    {
      const unsigned int dim = look.space.dim;
      Bounds bounds;
      for (unsigned int v = 0; v < 1U << dim; ++v)
        bounds.include(
            start.position(key, {1. * (v & 1U), 1. * (v >> 1 & 1U), 1. * (v >> 2)}, dim));
      std::vector<Footprint> near;
      for (const Footprint &footprint : candidates)
        if (is_too_coarse(look, bounds, footprint))
          near.push_back(footprint);
      if (near.empty())
        return;
      parents.push_back(key);
      look.require_room(parents.size() << dim);
      for (unsigned int c = 0; c < 1U << dim && key.level + 1 < look.forest.finest_level; ++c)
        descend(look, start, key.child(c), near, parents);
    }
  } // namespace

  void LookAhead::follow_lasers(std::vector<CellKey> &parents) const
  {
    for (const Laser &laser : input.lasers)
      if (const std::vector<Footprint> footprints = find_footprints(*this, laser);
          !footprints.empty())
        for (const Forest::StartingCell &start : forest.starting_cells)
          descend(*this, start, start.key, footprints, parents);
  }
} // namespace ensheat
