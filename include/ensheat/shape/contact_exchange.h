#pragma once

#include <ensheat/model/physics.h>
#include <ensheat/shape/stretch.h>
#include <ensheat/space/element_quadrature.h>
#include <ensheat/space/thread_evaluators.h>

namespace ensheat
{
  /// The heat that crosses some faces of a contact, point by point.
  class ContactExchange
  {
  public:
    /// One face. The arrays have an entry for each point.
    struct Face
    {
      std::size_t index;

      /// The temperature on this side, and how much it exceeds that opposite.
      const Lanes *temperature, *jump;

      /// The true area that a point stands for, times the conductance.
      const Lanes *conductance;
    };

    /// Keeps references to @p faces. It is collective if the mesh is @p displaced.
    ContactExchange(const Discretization &space, const ContactFaces &faces, const Contact &contact,
                    const DisplacedMesh *displaced);

    /// Returns the lanes whose conductance is unusable; it counts as zero there.
    LaneBits for_faces(Block block, const Lanes *parameters, double time, ConstLaneSpan temperature,
                       const std::function<void(const Face &)> &visit) const;

    /// The sum of the weights of a face's points.
    double area_of(std::size_t f) const;

    const ContactFaces &faces;
    ElementQuadrature points;
    const Stretch stretch;

  private:
    ThreadEvaluators conductance;
    std::vector<LaneVector> stretches;
  };
} // namespace ensheat
