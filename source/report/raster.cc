#include <ensheat/base/communicator.h>
#include <ensheat/base/constants.h>
#include <ensheat/base/geometry.h>
#include <ensheat/model/cell_shape.h>
#include <ensheat/report/raster.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace ensheat
{
  using namespace geometry;

  namespace
  {
    /// Lets both neighbours claim a pixel on their common edge, where rounding could let neither.
    constexpr double overlap = 1e-7;

    std::array<float, 4> weights(const double a, const double b, const double c, const double d)
    {
      return {float(a), float(b), float(c), float(d)};
    }

    unsigned char material_shade(const PlotMesh &mesh, const std::size_t cell)
    {
      return 1 + (cell < mesh.materials.size() ? mesh.materials[cell] % 255 : 0);
    }

    /// Light falls from above the viewer's left shoulder.
    unsigned char brightness(const std::array<Coordinates, 3> &triangle)
    {
      constexpr Coordinates to_light = {-0.48, -0.8, -0.36};
      const Coordinates normal =
          cross(difference(triangle[1], triangle[0]), difference(triangle[2], triangle[0]));
      const double length = std::sqrt(dot(normal, normal));
      const double cosine = length > 0 ? dot(normal, to_light) / length : 0;
      return 128 + std::lround(127 * (normal[2] > 0 ? -cosine : cosine));
    }
  } // namespace

  Raster::Raster(const Kind kind, const View &view, const PlotMesh &mesh,
                 const Communicator &mesh_ranks)
      : kind(kind)
      , view(view)
      , mesh_ranks(mesh_ranks)
      , pixels(view.width * view.height)
  {
    std::vector<Coordinates> images(mesh.points.size());
    if (kind == Kind::surface)
      for (const unsigned int point : mesh.surface)
        images[point] = view.project(mesh.points[point]);
    else
      for (std::size_t point = 0; point < images.size(); ++point)
        images[point] = view.project(mesh.points[point]);

    switch (kind)
    {
      case Kind::plane:
        draw_cells(mesh, images);
        draw_outline(mesh, images);
        break;
      case Kind::surface:
        draw_surface(mesh, images);
        break;
      case Kind::slice:
        draw_slice(mesh, images);
    }

    shades.reserve(pixels.size());
    for (const Pixel &pixel : pixels)
      shades += static_cast<char>(pixel.shade);
    if (mesh_ranks.size() > 1)
      keep_nearest_of_all_ranks();
  }

  std::vector<double> Raster::sample(const std::vector<double> &field) const
  {
    std::vector<double> values(pixels.size(), -infinity);
    for (std::size_t i = 0; i < pixels.size(); ++i)
    {
      const Pixel &pixel = pixels[i];
      if (pixel.shade == 0)
        continue;
      // Differences, since weights in single precision do not add up to exactly 1.
      const double first = field[pixel.points[0]];
      double value = first;
      for (unsigned int k = 1; k < 4; ++k)
        value += pixel.weights[k] * (field[pixel.points[k]] - first);
      if (std::isfinite(value))
        values[i] = value;
    }
    mesh_ranks.max(values.data(), values.size());
    return values;
  }

  /// Calls visit(pixel, x, y) for the pixels whose centre (x, y) lies in the corners' bounding box.
  template <std::size_t n_corners, typename Visitor>
  void Raster::for_pixels_around(const std::array<Coordinates, n_corners> &corners,
                                 const Visitor &visit)
  {
    int first[2], last[2];
    for (unsigned int i = 0; i < 2; ++i)
    {
      double low = corners[0][i], high = low;
      for (const Coordinates &corner : corners)
      {
        low = std::min(low, corner[i]);
        high = std::max(high, corner[i]);
      }
      first[i] = std::max<int>(std::ceil(low - 0.5 - overlap), 0);
      last[i] =
          std::min<int>(std::floor(high - 0.5 + overlap), (i == 0 ? view.width : view.height) - 1);
    }
    for (int row = first[1]; row <= last[1]; ++row)
      for (int column = first[0]; column <= last[0]; ++column)
        visit(pixels[row * view.width + column], column + 0.5, row + 0.5);
  }

  /// Calls visit(pixel, s, t), where s and t are the weights of the second and third corner.
  template <typename Visitor>
  void Raster::for_pixels_in(const std::array<Coordinates, 3> &triangle, const Visitor &visit)
  {
    const Coordinates &origin = triangle[0];
    const Coordinates u = difference(triangle[1], origin), v = difference(triangle[2], origin);
    const double area = u[0] * v[1] - u[1] * v[0];
    if (area == 0)
      return;
    const double scale = 1 / area;
    for_pixels_around(triangle,
                      [&](Pixel &pixel, const double x, const double y)
                      {
                        const double s = ((x - origin[0]) * v[1] - (y - origin[1]) * v[0]) * scale;
                        const double t = ((y - origin[1]) * u[0] - (x - origin[0]) * u[1]) * scale;
                        if (std::min({s, t, 1 - s - t}) >= -overlap)
                          visit(pixel, s, t);
                      });
  }

  void Raster::draw_cells(const PlotMesh &mesh, const std::vector<Coordinates> &images)
  {
    for (std::size_t cell = 0; cell < mesh.cells.size(); ++cell)
    {
      const Span<const unsigned int> p = mesh.cells[cell];
      const auto put = [&](Pixel &pixel, const std::array<float, 4> &weights) {
        pixel = {{p[0], p[1], p[2], p.back()}, weights, 0, material_shade(mesh, cell)};
      };
      const auto put_bilinear = [&](Pixel &pixel, const double x, const double y)
      { put(pixel, weights((1 - x) * (1 - y), x * (1 - y), x * y, (1 - x) * y)); };

      for_pixels_in({images[p[0]], images[p[1]], images[p[2]]},
                    [&](Pixel &pixel, const double s, const double t)
                    {
                      if (p.size() == 3)
                        put(pixel, weights(1 - s - t, s, t, 0));
                      else
                        put_bilinear(pixel, s + t, t);
                    });
      if (p.size() == 4)
        for_pixels_in({images[p[0]], images[p[2]], images[p[3]]},
                      [&](Pixel &pixel, const double s, const double t)
                      { put_bilinear(pixel, s, s + t); });
    }
  }

  /// Shows walls that are thinner than a pixel.
  void Raster::draw_outline(const PlotMesh &mesh, const std::vector<Coordinates> &images)
  {
    if (mesh.surface.empty())
      return;
    std::vector<unsigned char> point_shades(mesh.points.size(), 1);
    for (std::size_t cell = 0; cell < mesh.cells.size(); ++cell)
      for (const unsigned int point : mesh.cells[cell])
        point_shades[point] = material_shade(mesh, cell);

    for (std::size_t i = 0; i < mesh.surface.size(); i += 2)
    {
      const unsigned int a = mesh.surface[i], b = mesh.surface[i + 1];
      const Coordinates along = difference(images[b], images[a]);
      const int n_steps = 1 + 2 * std::hypot(along[0], along[1]);
      for (int step = 0; step <= n_steps; ++step)
      {
        const double s = double(step) / n_steps;
        const int column = std::clamp<int>(images[a][0] + s * along[0], 0, view.width - 1);
        const int row = std::clamp<int>(images[a][1] + s * along[1], 0, view.height - 1);
        Pixel &pixel = pixels[row * view.width + column];
        if (pixel.shade == 0)
          pixel = {{a, b, b, b}, weights(1 - s, s, 0, 0), 1, point_shades[s < 0.5 ? a : b]};
      }
    }
  }

  void Raster::draw_surface(const PlotMesh &mesh, const std::vector<Coordinates> &images)
  {
    for (std::size_t i = 0; i < mesh.surface.size(); i += 3)
    {
      const unsigned int *p = &mesh.surface[i];
      const std::array<Coordinates, 3> face = {images[p[0]], images[p[1]], images[p[2]]};
      unsigned char shade = 0;
      for_pixels_in(face,
                    [&](Pixel &pixel, const double s, const double t)
                    {
                      const float depth =
                          (1 - s - t) * face[0][2] + s * face[1][2] + t * face[2][2];
                      if (depth >= pixel.depth)
                        return;
                      if (shade == 0)
                        shade = brightness(face);
                      pixel = {{p[0], p[1], p[2], p[2]}, weights(1 - s - t, s, t, 0), depth, shade};
                    });
    }
  }

  void Raster::draw_slice(const PlotMesh &mesh, const std::vector<Coordinates> &images)
  {
    const auto meets_plane = [&](const unsigned int *points, const unsigned int n)
    {
      const unsigned int n_behind =
          std::count_if(points, points + n, [&](const unsigned int p) { return images[p][2] > 0; });
      return n_behind > 0 && n_behind < n;
    };

    const auto draw_tetrahedron = [&](const std::array<unsigned int, 4> &p, const std::size_t cell)
    {
      const Coordinates &origin = images[p[0]];
      const Coordinates u = difference(images[p[1]], origin), v = difference(images[p[2]], origin),
                        w = difference(images[p[3]], origin);
      const Coordinates vw = cross(v, w), wu = cross(w, u), uv = cross(u, v);
      const double volume = dot(u, vw);
      if (volume == 0 || !meets_plane(p.data(), 4))
        return;
      const double scale = 1 / volume;
      for_pixels_around(
          std::array{origin, images[p[1]], images[p[2]], images[p[3]]},
          [&](Pixel &pixel, const double x, const double y)
          {
            const Coordinates offset = difference({x, y, 0}, origin);
            const double r = dot(offset, vw) * scale, s = dot(offset, wu) * scale,
                         t = dot(offset, uv) * scale;
            if (std::min({r, s, t, 1 - r - s - t}) >= -overlap)
              pixel = {p, weights(1 - r - s - t, r, s, t), 0, material_shade(mesh, cell)};
          });
    };

    // A hexahedron is six tetrahedra around its diagonal from point 0 to point 6, and the other
    // shapes are collapsed hexahedra.
    constexpr unsigned int ring[7] = {1, 2, 3, 7, 4, 5, 1};
    for (std::size_t cell = 0; cell < mesh.cells.size(); ++cell)
    {
      const Span<const unsigned int> points = mesh.cells[cell];
      if (!meets_plane(points.data(), points.size()))
        continue;
      const auto p = [&](const unsigned int corner)
      { return points[collapsed_corner(shape_with_corners(3, points.size()), corner)]; };
      for (unsigned int k = 0; k < 6; ++k)
        if (std::array corners = {p(0), p(ring[k]), p(ring[k + 1]), p(6)};
            std::set(corners.begin(), corners.end()).size() == 4)
          draw_tetrahedron(corners, cell);
    }
  }

  void Raster::keep_nearest_of_all_ranks()
  {
    std::vector<double> nearest(pixels.size()), all_shades(pixels.size());
    for (std::size_t i = 0; i < pixels.size(); ++i)
      nearest[i] = pixels[i].depth;
    mesh_ranks.min(nearest.data(), nearest.size());
    for (std::size_t i = 0; i < pixels.size(); ++i)
    {
      if (pixels[i].depth > nearest[i])
        pixels[i] = {};
      all_shades[i] = pixels[i].shade;
    }
    mesh_ranks.max(all_shades.data(), all_shades.size());
    for (std::size_t i = 0; i < pixels.size(); ++i)
      shades[i] = static_cast<char>(static_cast<unsigned char>(all_shades[i]));
  }
} // namespace ensheat
