#pragma once

#include <ensheat/laws/boundary_law.h>
#include <ensheat/terms/exchange.h>
#include <ensheat/terms/load.h>

namespace ensheat
{
  /// 1 where a boundary's data are physical.
  Expression boundary_validity(const Case &input, const BoundaryCondition &condition);

  /// A Neumann boundary, kappa grad T . n = q(x, t): the load (q, v) on a patch. The arguments are
  /// the patch, its entry in Case::boundaries, and the law of that.
  class NeumannBoundary : public Load
  {
  public:
    NeumannBoundary(const TermContext &context, unsigned int patch, unsigned int condition,
                    const BoundaryLaw &law);
  };

  /// A Robin boundary, kappa grad T . n = beta - alpha T, of which convection, radiation and a flux
  /// that depends on T are forms. It adds (alpha T - beta, v) to the residual, and alpha_max B to
  /// the shared matrix.
  class RobinBoundary : public Exchange
  {
  public:
    RobinBoundary(const TermContext &context, unsigned int patch, unsigned int condition,
                  const BoundaryLaw &law);
  };
} // namespace ensheat
