#pragma once

#include <ensheat/model/physics.h>
#include <ensheat/space/facets.h>

#include <memory>
#include <optional>

namespace ensheat
{
  /// Faces as obstacles for rays, in Embree. A segment stands for its revolution, or for a wall
  /// along z. Traces may overlap.
  class RayScene
  {
  public:
    using Mirrors = decltype(Cavity::mirrors);

    RayScene(const std::vector<Facet> &facets, bool is_axisymmetric, Mirrors mirrors);
    RayScene(const RayScene &) = delete;
    RayScene &operator=(const RayScene &) = delete;
    ~RayScene();

    struct Hit
    {
      enum class Kind
      {
        face,
        nothing,
        /// It has met the back of a face, or grazed the mirrors for ever.
        lost
      };

      Kind kind;
      unsigned int facet = 0;
      unsigned int n_reflections = 0;
    };

    /// From a point on a facet with this @p normal.
    Hit trace(Coordinates origin, const Coordinates &normal, Coordinates direction) const;

  private:
    struct Handles;

    /// Embree has single precision, so it gets the scene centred and of size one.
    Coordinates to_scene(const Coordinates &point) const;

    const std::vector<Facet> &facets;
    const bool is_axisymmetric;
    Mirrors mirrors;
    Coordinates centre = {};
    double scale = 1;
    std::vector<unsigned int> facet_of_quad;
    std::unique_ptr<Handles> handles;
  };
} // namespace ensheat
