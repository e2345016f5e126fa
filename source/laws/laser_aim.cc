#include <ensheat/formula/switches.h>
#include <ensheat/laws/laser_aim.h>
#include <ensheat/model/assignment.h>
#include <ensheat/model/mesh_bounds.h>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <stdexcept>

namespace ensheat
{
  namespace
  {
    /// How far a beam reaches. Its flux has fallen to 2e-8 and 5e-5 of the peak there.
    constexpr double reach_in_radii = 3;
    constexpr double reach_in_depths = 10;

    constexpr std::size_t n_periods = 256;
    constexpr std::size_t most_runs = 16;
    constexpr std::size_t most_switches = 100'000;

    /// Where the beams of all members are during one period of the run.
    struct BeamRange
    {
      Bounds positions;
      double radius = 0;
      double depth = 0;
    };

    /// Between two of these the beam neither switches nor turns a corner.
    std::vector<double> sample_times(const Laser &laser, const double *parameters, const double end)
    {
      std::vector<double> times;
      for (std::size_t i = 0; i <= n_periods; ++i)
        times.push_back(end * i / n_periods);
      std::vector<Datum> data = laser.position;
      data.push_back(laser.power);
      for (const Datum &datum : data)
        if (datum.formula.depends_on(on_time))
          for (const double time :
               find_switches(datum.formula, Variable::t, 0, end, parameters, most_switches))
            times.push_back(time);
      std::sort(times.begin(), times.end());
      return times;
    }

    void follow_beam(const Laser &laser, const double *parameters, const double end,
                     std::vector<BeamRange> &beam_ranges)
    {
      const std::vector<double> times = sample_times(laser, parameters, end);
      for (std::size_t i = 1; i < times.size(); ++i)
        // Off the middle, so that a periodic beam is not always met in the same phase.
        for (const double fraction : {1e-9, 0.382, 1 - 1e-9})
        {
          const Arguments at = {
              0, {}, times[i - 1] + fraction * (times[i] - times[i - 1]), parameters};
          if (!(laser.power.formula.value(at) * laser.absorptivity.formula.value(at) > 0))
            continue;
          Coordinates position = {};
          for (std::size_t d = 0; d < laser.position.size(); ++d)
            position[d] = laser.position[d].formula.value(at);
          if (!std::isfinite(position[0] + position[1] + position[2]))
            continue;
          const auto period = static_cast<std::size_t>(end > 0 ? at.time / end * n_periods : 0);
          BeamRange &beam_range = beam_ranges[std::min(period, n_periods - 1)];
          beam_range.positions.include(position);
          beam_range.radius = std::max(beam_range.radius, laser.radius.formula.value(at));
          for (const std::optional<Datum> &length : {laser.front, laser.rear})
            beam_range.radius = std::max(beam_range.radius, length ? length->formula.value(at) : 0);
          beam_range.depth =
              std::max(beam_range.depth, laser.depth ? laser.depth->formula.value(at) : 0);
        }
    }

    /// Those in which the beam is on. None if it switches too often to be followed.
    std::vector<BeamRange> find_ranges(const Laser &laser, const Members &members, const double end)
    {
      std::vector<BeamRange> beam_ranges(n_periods);
      try
      {
        for (std::size_t run = 0; run < std::min(members.n_members, most_runs); ++run)
          follow_beam(laser, members.parameters_of(run), end, beam_ranges);
      }
      catch (const std::length_error &)
      {
        return {};
      }
      const auto is_off = [](const BeamRange &beam_range)
      { return beam_range.positions.is_empty(); };
      beam_ranges.erase(std::remove_if(beam_ranges.begin(), beam_ranges.end(), is_off),
                        beam_ranges.end());
      return beam_ranges;
    }

    bool reaches(const BeamRange &beam_range, const Bounds &target, const unsigned int dim)
    {
      const Bounds &beam = beam_range.positions;
      const unsigned int last = dim - 1;
      if (beam_range.depth > 0 && (target.low[last] >= beam.high[last] ||
                                   beam.gap(target, last) > reach_in_depths * beam_range.depth))
        return false;
      double squared_distance = 0;
      for (unsigned int d = 0; d < (beam_range.depth > 0 ? last : dim); ++d)
        squared_distance += beam.gap(target, d) * beam.gap(target, d);
      return std::sqrt(squared_distance) <= reach_in_radii * beam_range.radius;
    }

    /// A box around each face of the @p patches, or around the body if there are none.
    std::vector<Bounds> find_targets(const MeshDescription &mesh,
                                     const std::vector<unsigned int> &patches)
    {
      if (patches.empty())
        return {box_around(mesh)};
      // Which faces a Where takes is not known yet.
      for (const MeshDescription::Selection &selection : mesh.selections)
        if (std::count(patches.begin(), patches.end(), selection.patches[0]) > 0)
          return {box_around(mesh)};

      std::vector<Bounds> targets;
      if (mesh.box)
        for (const unsigned int patch : patches)
        {
          Bounds &side = targets.emplace_back(box_around(mesh));
          const unsigned int d = patch / 2;
          side.low[d] = side.high[d] = patch % 2 == 0 ? side.low[d] : side.high[d];
        }

      for (std::size_t f = 0; f < mesh.face_patches.size(); ++f)
        if (std::count(patches.begin(), patches.end(), mesh.face_patches[f]) > 0)
          targets.push_back(box_around(mesh.vertices, mesh.faces[f]));
      return targets;
    }

    /// As in "x = 0 to 0.1, y = 0.1".
    std::string describe_extent(const std::vector<Bounds> &boxes, const unsigned int dim)
    {
      Bounds all;
      for (const Bounds &box : boxes)
        all.include(box);
      std::vector<std::string> ranges;
      for (unsigned int d = 0; d < dim; ++d)
      {
        const std::string low = fmt::format("{:.4g}", all.low[d]);
        const std::string high = fmt::format("{:.4g}", all.high[d]);
        ranges.push_back(fmt::format("{} = {}{}", "xyz"[d], low, low == high ? "" : " to " + high));
      }
      return fmt::format("{}", fmt::join(ranges, ", "));
    }
  } // namespace

  bool may_reach(const Laser &laser, const Case &input, const Members &members,
                 const std::vector<Bounds> &targets)
  {
    const std::vector<BeamRange> beam_ranges = find_ranges(laser, members, input.time.end);
    for (const BeamRange &beam_range : beam_ranges)
      for (const Bounds &target : targets)
        if (reaches(beam_range, target, input.dim))
          return true;
    return beam_ranges.empty() && !targets.empty();
  }

  Warnings stray_laser_warnings(const Case &input, const Members &members)
  {
    const MeshDescription &mesh = *input.mesh.meshes.front();
    FaultList reported_before;
    const Assignment assignment = assign_names(input, mesh, reported_before);

    Warnings warnings;
    for (std::size_t l = 0; l < input.lasers.size(); ++l)
    {
      const Laser &laser = input.lasers[l];
      const std::vector<Bounds> targets = find_targets(mesh, assignment.laser_patches[l]);
      std::vector<Bounds> positions;
      bool hits = false;
      for (const BeamRange &beam_range : find_ranges(laser, members, input.time.end))
      {
        positions.push_back(beam_range.positions);
        hits = hits || std::any_of(targets.begin(), targets.end(),
                                   [&](const Bounds &target)
                                   { return reaches(beam_range, target, mesh.dim); });
      }
      if (hits || positions.empty() || targets.empty())
        continue;
      warnings.push_back(
          {laser.position[0].where, "stray laser",
           fmt::format(
               "The laser{} misses {}, and so heats nothing. While it is on it is at {}, but {} is "
               "at {}. Check its {}, which is in metres{}.",
               laser.name.empty() ? "" : " '" + laser.name + "'",
               laser.depth ? "the body" : "its boundary", describe_extent(positions, mesh.dim),
               laser.depth ? "the body" : "the boundary", describe_extent(targets, mesh.dim),
               laser.position[0].key, laser.depth ? "; only what lies below it is heated" : "")});
    }
    return warnings;
  }
} // namespace ensheat
