#include <ensheat/base/constants.h>
#include <ensheat/base/geometry.h>
#include <ensheat/radiation/ray_scene.h>

#if __has_include(<embree4/rtcore.h>)
#include <embree4/rtcore.h>
#else
#include <embree3/rtcore.h>
#endif

#include <cmath>
#include <limits>
#include <numeric>

namespace ensheat
{
  using namespace geometry;

  struct RayScene::Handles
  {
    RTCDevice device = rtcNewDevice(nullptr);
    RTCScene scene = device ? rtcNewScene(device) : nullptr;
  };

  Coordinates RayScene::to_scene(const Coordinates &point) const
  {
    return scaled(scale, difference(point, centre));
  }

  RayScene::RayScene(const std::vector<Facet> &facets, const bool is_axisymmetric, Mirrors planes)
      : facets(facets)
      , is_axisymmetric(is_axisymmetric)
      , mirrors(std::move(planes))
      , handles(std::make_unique<Handles>())
  {
    if (!handles->scene)
      throw RunError(
          "Embree, which traces the rays for view factors, does not start on this processor.");
    Bounds box;
    for (const Facet &facet : facets)
      box.include(facet.box());
    if (is_axisymmetric)
      box.low[0] = -box.high[0];
    centre = {box.centre(0), box.centre(1), box.centre(2)};
    scale = 1 / box.longest_side();
    for (unsigned int d = 0; d < 3; ++d)
      for (double &plane : mirrors[d])
        plane = scale * (plane - centre[d]);

    std::vector<float> corners;
    const auto add_quad = [&](const unsigned int f, const std::array<Coordinates, 4> &quad)
    {
      for (const Coordinates &corner : quad)
        corners.insert(corners.end(), corner.begin(), corner.end());
      facet_of_quad.push_back(f);
    };
    constexpr unsigned int n_sectors = 192;
    for (unsigned int f = 0; f < facets.size(); ++f)
    {
      const Facet &facet = facets[f];
      // One that lies in a mirror is behind it.
      const auto lies_in = [&](const unsigned int d)
      {
        return std::any_of(mirrors[d].begin(), mirrors[d].end(),
                           [&](const double plane)
                           {
                             return std::abs(facet.normal[d]) > 0.999 &&
                                    std::abs(to_scene(facet.centre)[d] - plane) < 1e-7;
                           });
      };
      if (lies_in(0) || lies_in(1) || lies_in(2) || !(facet.area > 0))
        continue;
      const Coordinates a = to_scene(facet.corners[0]), b = to_scene(facet.corners[1]);
      const auto turned = [](const Coordinates &point, const unsigned int sector)
      {
        const double angle = 2 * pi * (sector % n_sectors) / n_sectors;
        return Coordinates{point[0] * std::cos(angle), point[1], point[0] * std::sin(angle)};
      };
      if (facet.n_corners > 2)
        add_quad(f,
                 {a, b, to_scene(facet.corners[facet.n_corners - 1]), to_scene(facet.corners[2])});
      else if (!is_axisymmetric)
        add_quad(f, {{{a[0], a[1], -1}, {b[0], b[1], -1}, {b[0], b[1], 1}, {a[0], a[1], 1}}});
      else
        for (unsigned int k = 0; k < n_sectors; ++k)
          add_quad(f, {turned(a, k), turned(b, k), turned(b, k + 1), turned(a, k + 1)});
    }

    RTCGeometry geometry = rtcNewGeometry(handles->device, RTC_GEOMETRY_TYPE_QUAD);
    const std::size_t n = facet_of_quad.size();
    auto *const vertices = static_cast<float *>(rtcSetNewGeometryBuffer(
        geometry, RTC_BUFFER_TYPE_VERTEX, 0, RTC_FORMAT_FLOAT3, 3 * sizeof(float), 4 * n));
    auto *const indices = static_cast<unsigned int *>(rtcSetNewGeometryBuffer(
        geometry, RTC_BUFFER_TYPE_INDEX, 0, RTC_FORMAT_UINT4, 4 * sizeof(unsigned int), n));
    if (n > 0 && vertices && indices)
    {
      std::copy(corners.begin(), corners.end(), vertices);
      std::iota(indices, indices + 4 * n, 0U);
      rtcCommitGeometry(geometry);
      rtcAttachGeometry(handles->scene, geometry);
    }
    rtcReleaseGeometry(geometry);
    rtcSetSceneFlags(handles->scene, RTC_SCENE_FLAG_ROBUST);
    rtcCommitScene(handles->scene);
    if (rtcGetDeviceError(handles->device) != RTC_ERROR_NONE)
      throw RunError(
          "There is not enough memory to trace the rays for view factors. Use a coarser mesh.");
  }

  RayScene::~RayScene()
  {
    rtcReleaseScene(handles->scene);
    rtcReleaseDevice(handles->device);
  }

  RayScene::Hit RayScene::trace(Coordinates origin, const Coordinates &normal,
                                Coordinates direction) const
  {
    constexpr double clearance = 5e-7;
    constexpr unsigned int most_reflections = 2000;
    origin = to_scene(origin);
    add_scaled(origin, clearance, normal);
    for (unsigned int n_reflections = 0; n_reflections < most_reflections; ++n_reflections)
    {
      double reach = std::numeric_limits<float>::max();
      std::optional<unsigned int> axis;
      for (unsigned int d = 0; d < 3; ++d)
        for (const double plane : mirrors[d])
          if (const double distance = (plane - origin[d]) / direction[d];
              distance > 0 && distance < reach)
          {
            reach = distance;
            axis = d;
          }

      RTCRayHit query = {};
      query.ray = {float(origin[0]),
                   float(origin[1]),
                   float(origin[2]),
                   0,
                   float(direction[0]),
                   float(direction[1]),
                   float(direction[2]),
                   0,
                   float(reach),
                   -1U,
                   0,
                   0};
      query.hit.geomID = RTC_INVALID_GEOMETRY_ID;
#if RTC_VERSION_MAJOR >= 4
      rtcIntersect1(handles->scene, &query);
#else
      RTCIntersectContext context;
      rtcInitIntersectContext(&context);
      rtcIntersect1(handles->scene, &context, &query);
#endif
      if (query.hit.geomID != RTC_INVALID_GEOMETRY_ID)
      {
        const unsigned int f = facet_of_quad[query.hit.primID];
        Coordinates outwards = facets[f].normal;
        add_scaled(origin, query.ray.tfar, direction);
        if (const double radius = std::hypot(origin[0], origin[2]); is_axisymmetric && radius > 0)
          outwards = {outwards[0] * origin[0] / radius, outwards[1],
                      outwards[0] * origin[2] / radius};
        return {dot(outwards, direction) < 0 ? Hit::Kind::face : Hit::Kind::lost, f, n_reflections};
      }
      if (!axis)
        return {Hit::Kind::nothing, 0, n_reflections};

      add_scaled(origin, reach, direction);
      direction[*axis] = -direction[*axis];
      origin[*axis] += std::copysign(clearance, direction[*axis]);
      if (!(length(origin) < 1e3))
        return {Hit::Kind::nothing, 0, n_reflections};
    }
    return {Hit::Kind::lost, 0, most_reflections};
  }
} // namespace ensheat
