#pragma once

#include <ensheat/base/box_tree.h>
#include <ensheat/space/facets.h>

namespace ensheat
{
  /// What a face sees of another when it looks along its normal.
  struct FaceOverlap
  {
    struct Point
    {
      /// On the reference elements of the face and of the other.
      Coordinates own, far;
      double weight;
    };

    unsigned int other;
    double gap;

    /// Of the face's area.
    double share;

    /// A convex polygon, in the face's plane.
    std::vector<std::array<double, 2>> polygon;
  };

  /// Finds the nearest faces of one side of a contact that lie opposite those of the other.
  class OverlapFinder
  {
  public:
    /// Keeps a reference to @p others.
    explicit OverlapFinder(const std::vector<Facet> &others);

    /// @p reach is the widest gap.
    std::vector<FaceOverlap> find(const Facet &face, double reach) const;

    /// About how far the surface that one of the others stands for may lie from it.
    double sag(unsigned int k) const;

    /// A quadrature on an overlap, from a @p rule on the reference triangle. Its weights add up to
    /// the share.
    std::vector<FaceOverlap::Point> points(const Facet &face, const FaceOverlap &overlap,
                                           const QuadratureRule &rule) const;

  private:
    const std::vector<Facet> &others;
    BoxTree tree;
    Bounds all;
  };
} // namespace ensheat
