#include <ensheat/backend/mpi_session.h>
#include <ensheat/base/constants.h>
#include <ensheat/base/geometry.h>
#include <ensheat/base/memory.h>
#include <ensheat/base/threads.h>
#include <ensheat/base/unroll.h>
#include <ensheat/radiation/ray_scene.h>
#include <ensheat/radiation/view_factors.h>
#include <ensheat/space/findings.h>

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <mutex>

namespace ensheat
{
  using namespace geometry;

  namespace
  {
    /// Point @p k of Kronecker's sequence in 2, 3 or 4 dimensions, of which the first is evenly
    /// spaced.
    std::array<double, 4> lattice_point(const unsigned int n_axes, const std::size_t k,
                                        const std::size_t n, const Coordinates &shift)
    {
      constexpr double steps[3][3] = {{0.6180339887498949},
                                      {0.7548776662466927, 0.5698402909980532},
                                      {0.8191725133961645, 0.6710436067037893, 0.5497004779019703}};
      std::array<double, 4> point = {(k + 0.5) / n};
      for (unsigned int d = 0; d + 1 < n_axes; ++d)
      {
        const double x = shift[d] + k * steps[n_axes - 2][d];
        point[d + 1] = x - std::floor(x);
      }
      return point;
    }

    /// Rays that are even over a face's area, and follow Lambert's law.
    struct Ray
    {
      Ray(const Facet &facet, const bool is_axisymmetric, const std::array<double, 4> &u)
      {
        const auto &[a, b, c, d] = facet.corners;
        Coordinates across = cross(facet.normal, difference(b, a));
        across = scaled(1 / length(across), across);
        const Coordinates along = cross(across, facet.normal);
        if (facet.n_corners == 2 && !is_axisymmetric)
        {
          // In a plane, the sine of the angle is even.
          origin = between(a, b, u[1]);
          direction = scaled(2 * u[0] - 1, along);
          add_scaled(direction, 2 * std::sqrt(u[0] * (1 - u[0])), facet.normal);
          return;
        }

        direction = scaled(std::sqrt(1 - u[0]), facet.normal);
        add_scaled(direction, std::sqrt(u[0]) * std::cos(2 * pi * u[1]), along);
        add_scaled(direction, std::sqrt(u[0]) * std::sin(2 * pi * u[1]), across);
        if (facet.n_corners == 2)
        {
          const double radius = std::sqrt(a[0] * a[0] + u[2] * (b[0] * b[0] - a[0] * a[0]));
          origin = between(a, b, u[2] * (a[0] + b[0]) / (a[0] + radius));
          return;
        }
        // Embree cuts a quadrilateral along the same diagonal.
        const auto area = [](const Coordinates &p, const Coordinates &q, const Coordinates &r)
        { return length(cross(difference(q, p), difference(r, p))); };
        const double first =
            facet.n_corners == 3 ? 1 : area(a, b, c) / (area(a, b, c) + area(d, b, c));
        origin = between(u[2] < first ? a : d, between(b, c, u[3]),
                         std::sqrt(u[2] < first ? u[2] / first : (1 - u[2]) / (1 - first)));
      }

      Coordinates origin, direction;
    };

    /// Ray @p k of the @p n from face @p i.
    RayScene::Hit send_ray(const Discretization &space, const std::vector<Facet> &facets,
                           const RayScene &scene, const std::size_t i, const std::size_t k,
                           const std::size_t n)
    {
      const unsigned int n_axes = space.dim == 2 && !space.axisymmetric ? 2 : space.dim + 1;
      const Ray ray(facets[i], space.axisymmetric,
                    lattice_point(n_axes, k, n, evenly_spread_point(i * i)));
      return scene.trace(ray.origin, facets[i].normal, ray.direction);
    }

    /// Few faces get more rays each, as far as that is cheap. Between close mirrors it is not.
    std::size_t rays_per_face(const Discretization &space, const std::vector<Facet> &facets,
                              const RayScene &scene)
    {
      constexpr std::size_t n_trials = 256, cheap_reflections = 4;
      const std::size_t n = facets.size();
      std::size_t n_reflections = 0;
      for (std::size_t k = 0; k < n_trials; ++k)
        n_reflections += send_ray(space, facets, scene, k * 7919 % n, k, n_trials).n_reflections;
      const std::size_t cost =
          n * std::max<std::size_t>(1, n_reflections / n_trials / cheap_reflections);
      if (space.dim == 2 && !space.axisymmetric)
        return std::clamp<std::size_t>(8 * n, std::max<std::size_t>(2048, 400'000 / cost), 400'000);
      return std::max<std::size_t>(4096, (space.dim == 2 ? 2'000'000 : 4'000'000) / cost);
    }

    void check_mirrors(const Cavity &cavity, const std::vector<Facet> &facets,
                       const unsigned int dim)
    {
      Bounds box;
      for (const Facet &facet : facets)
        box.include(facet.box());
      const double hair = 1e-7 * box.longest_side();
      for (unsigned int d = 0; d < dim; ++d)
      {
        const std::vector<double> &planes = cavity.mirrors[d];
        const bool is_cut =
            std::any_of(planes.begin(), planes.end(),
                        [&](const double plane)
                        { return plane > box.low[d] + hair && plane < box.high[d] - hair; });
        if (is_cut || (planes.size() == 2 &&
                       (planes[0] > box.low[d] + hair || planes[1] < box.high[d] - hair)))
          throw InputError(
              cavity.where,
              fmt::format("The faces of the cavity {} run from {} = {:g} to {:g}, so some lie "
                          "behind its Mirror {}. Put the mirrors at their ends.",
                          cavity.name, "xyz"[d], box.low[d], box.high[d], "xyz"[d]));
      }
    }
  } // namespace

  ViewFactors::ViewFactors(const Discretization &space, const Case &input,
                           const Assignment &assignment, const unsigned int index,
                           const ProcessGrid &ranks)
  {
    const Cavity &cavity = input.cavities[index];
    const auto is_inside = [&](const unsigned int patch)
    {
      return assignment.patch_conditions[patch] &&
             input.boundaries[*assignment.patch_conditions[patch]].cavity == index;
    };
    facets = gather_facets(space, ranks.mesh,
                           [&](const unsigned int patch, const ContactFaces::Part &)
                           { return is_inside(patch); });
    if (std::any_of(facets.begin(), facets.end(),
                    [&](const Facet &facet) { return space.patches[facet.patch].interior; }))
      throw InputError(
          cavity.where,
          fmt::format(
              "The cavity {} has faces inside the body, which see nothing. Name outer boundaries.",
              cavity.name));
    // Those on the axis have no area.
    facets.erase(std::remove_if(facets.begin(), facets.end(),
                                [&](const Facet &facet) {
                                  return space.axisymmetric &&
                                         facet.centre[0] < 1e-9 * facet.box().longest_side();
                                }),
                 facets.end());
    if (facets.empty())
      return;
    check_mirrors(cavity, facets, space.dim);

    const double bytes = 4. * size() * size(),
                 available = ranks.all.min(available_memory(n_ranks_on_machine(ranks.all.size())));
    if (bytes > 0.7 * available)
      throw InputError(
          cavity.where,
          fmt::format("The view factors of the {} faces of the cavity {} need {} of memory, and "
                      "there are {}. Use a coarser mesh there, or mirrors.",
                      size(), cavity.name, format_bytes(bytes), format_bytes(available)));
    areas.assign(size() * (size() + 1) / 2, 0.);
    openings.assign(size(), 0.);
    trace(space, cavity,
          gather_facets(space, ranks.mesh,
                        [&](const unsigned int patch, const ContactFaces::Part &)
                        { return !space.patches[patch].interior && !is_inside(patch); }),
          ranks);
    balance();
  }

  void ViewFactors::trace(const Discretization &space, const Cavity &cavity,
                          std::vector<Facet> obstacles, const ProcessGrid &ranks)
  {
    obstacles.insert(obstacles.begin(), facets.begin(), facets.end());
    const RayScene scene(obstacles, space.axisymmetric, cavity.mirrors);
    const std::size_t n = size(), n_rays = rays_per_face(space, facets, scene);

    // For each face, one outside the cavity that it sees: its number plus one.
    std::vector<double> obstacle_seen(n, 0.), kept_shares(n, 0.);
    std::vector<std::vector<unsigned int>> counts(n_threads());
    std::mutex guard;
    parallel_for(n,
                 [&](const std::size_t i, const unsigned int slot)
                 {
                   if (i % ranks.all.size() != ranks.all.rank())
                     return;
                   counts[slot].assign(n, 0);
                   double n_kept = 0, n_escaped = 0;
                   for (std::size_t k = 0; k < n_rays; ++k)
                   {
                     const RayScene::Hit hit = send_ray(space, facets, scene, i, k, n_rays);
                     n_kept += hit.kind != RayScene::Hit::Kind::lost;
                     if (hit.kind == RayScene::Hit::Kind::face && hit.facet < n)
                       ++counts[slot][hit.facet];
                     else if (hit.kind != RayScene::Hit::Kind::lost)
                     {
                       ++n_escaped;
                       obstacle_seen[i] =
                           hit.kind == RayScene::Hit::Kind::face ? hit.facet + 1 : obstacle_seen[i];
                     }
                   }
                   kept_shares[i] = n_kept / n_rays;
                   openings[i] = n_escaped / std::max(n_kept, 1.);

                   // The estimate of the smaller face, whose rays are denser, has the greater
                   // weight.
                   // An entry has two terms, so the order of the threads does not change its bits.
                   const std::lock_guard lock(guard);
                   for (std::size_t j = 0; j < n; ++j)
                     if (counts[slot][j] > 0)
                       entry(i, j) += (i == j ? 2 : 1) * counts[slot][j] / n_kept /
                                      (1 / facets[i].area + 1 / facets[j].area);
                 });
    constexpr std::size_t longest_message = 1 << 24;
    for (std::size_t first = 0; first < areas.size(); first += longest_message)
      ranks.all.sum(&areas[first], std::min(longest_message, areas.size() - first));
    ranks.all.sum(openings.data(), n);
    ranks.all.sum(obstacle_seen.data(), n);
    ranks.all.sum(kept_shares.data(), n);
    if (const auto blindest = std::min_element(kept_shares.begin(), kept_shares.end());
        *blindest < 0.01)
      blind_face = blindest - kept_shares.begin();

    // A few rays slip through the seams by rounding.
    constexpr double notable_leak = 4e-3;
    if (const std::size_t worst =
            std::max_element(openings.begin(), openings.end()) - openings.begin();
        !cavity.is_open && openings[worst] > notable_leak)
      throw InputError(
          cavity.where,
          fmt::format(
              "The cavity {} leaks: {:.2g}% of the radiation from the face at {} meets {}. "
              "Add the missing faces to the cavity, give it a Mirror in 'subsection Cavity "
              "{}', or open it with an Ambient temperature.",
              cavity.name, 100 * openings[worst], describe_place(facets[worst].centre, space.dim),
              obstacle_seen[worst] > 0
                  ? "faces that are not in it, such as that at " +
                        describe_place(obstacles[std::size_t(obstacle_seen[worst]) - 1].centre,
                                       space.dim)
                  : "no face",
              cavity.name));
    for (std::size_t i = 0; i < n; ++i)
      openings[i] *= cavity.is_open ? facets[i].area : 0;
  }

  // Sinkhorn's scaling, on both sides alike. What it leaves counts as a face's view of itself,
  // which exchanges nothing.
  void ViewFactors::balance()
  {
    constexpr unsigned int n_iterations = 8;
    const std::size_t n = size();
    std::vector<double> factors(n, 1.);
    for (unsigned int iteration = 0; iteration <= n_iterations; ++iteration)
    {
      totals.assign(n, 0.);
      for (std::size_t i = 0; i < n; ++i)
      {
        double *const row = &entry(i, 0);
        for (std::size_t j = 0; j < i; ++j)
        {
          row[j] *= factors[i] * factors[j];
          totals[i] += row[j];
          totals[j] += row[j];
        }
        row[i] *= factors[i] * factors[i];
      }
      for (std::size_t i = 0; i < n; ++i)
      {
        const double seen = totals[i] + entry(i, i), wanted = facets[i].area - openings[i];
        // Few rays find a face that is nearly all open, and they say little.
        factors[i] = seen > 0 && wanted > 0.1 * facets[i].area
                         ? std::sqrt(std::clamp(wanted / seen, 0.9, 1.1))
                         : 1;
        totals[i] += openings[i];
      }
    }
  }

  void ViewFactors::apply(const ConstLaneSpan radiosities, const LaneSpan losses) const
  {
    // Several rows at a time, as each entry serves its row and its column.
    constexpr std::size_t height = 4;
    const Lanes *const x = radiosities.data();
    Lanes *const y = losses.data();
    for (std::size_t first = 0; first < size(); first += height)
    {
      const std::size_t end = std::min(first + height, size());
      const double *rows[height];
      Lanes own[height], sums[height];
      for (std::size_t k = 0; k < height; ++k)
      {
        const std::size_t i = std::min(first + k, end - 1);
        rows[k] = &areas[i * (i + 1) / 2];
        own[k] = first + k < end ? x[i] : Lanes(0.);
        sums[k] = totals[i] * own[k];
      }
      for (std::size_t j = 0; j < first; ++j)
      {
        const Lanes other = x[j];
        Lanes sum = y[j];
        ENSHEAT_UNROLL
        for (std::size_t k = 0; k < height; ++k)
        {
          const Lanes area(rows[k][j]);
          sums[k] -= area * other;
          sum -= area * own[k];
        }
        y[j] = sum;
      }
      ENSHEAT_UNROLL
      for (std::size_t k = 0; k < height; ++k)
        if (first + k < end)
          y[first + k] = sums[k];
      for (std::size_t i = first; i < end; ++i)
        for (std::size_t j = first; j < i; ++j)
        {
          y[i] -= areas[i * (i + 1) / 2 + j] * x[j];
          y[j] -= areas[i * (i + 1) / 2 + j] * x[i];
        }
    }
  }
} // namespace ensheat
