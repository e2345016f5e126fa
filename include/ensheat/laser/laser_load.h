#pragma once

#include <ensheat/base/lanes.h>
#include <ensheat/model/physics.h>
#include <ensheat/space/discretization.h>
#include <ensheat/stage/heat_system.h>

namespace ensheat
{

  /// The faces of these patches, or all cells for a laser with a depth.
  std::vector<const ElementList *> heated_lists(const Discretization &space, const Laser &laser,
                                                const std::vector<unsigned int> &patches);

  /// The integral of a beam's flux against each shape function, accurate however coarse the mesh
  /// is and however far the beam moves.
  class LaserLoad
  {
  public:
    /// @p patches are those that the laser heats; none if it has a depth.
    LaserLoad(const Discretization &space, const Laser &laser,
              const std::vector<unsigned int> &patches);
    LaserLoad(LaserLoad &&) noexcept;
    LaserLoad &operator=(LaserLoad &&) noexcept;
    ~LaserLoad();

    /// Chooses the weighted sum that add() gives, and does the work that all members share.
    void prepare(const std::vector<WeightedInterval> &intervals);

    /// Subtracts the watts at each node from the residual, and books their sum to the patches, or
    /// to the sources if the laser has a depth. Calls with different slots may overlap.
    ///
    /// Returns the lanes whose data are not finite, outside a table, or outside their physical
    /// range; these get nothing. While power times absorptivity is zero, only those two count.
    LaneBits add(const Lanes *parameters, Residual residual, unsigned int slot) const;

    /// Why add() refused the member with these parameters.
    std::string explain(const double *parameters) const;

  private:
    struct Implementation;
    std::unique_ptr<Implementation> implementation;
  };
} // namespace ensheat
