#pragma once

#include <ensheat/formula/expression.h>
#include <ensheat/space/discretization.h>

#include <optional>

namespace ensheat
{
  /// A lumped mass matrix with this weight, if it cannot be the diagonal of its row sums because
  /// some of those are not clearly positive. It keeps the row sums, which are also the weights of a
  /// uniform load, so that an even source keeps a body even.
  ///
  /// A quadratic simplex is lumped by row sums in the Bernstein basis, where all are positive. Any
  /// other cell gets its exact mean, and a scaled diagonal (Hinton, Rock and Zienkiewicz) for the
  /// differences from that mean.
  std::optional<SparseMatrix> coupled_lumped_mass(const Discretization &space,
                                                  const CellGroup &cells,
                                                  const Expression &weight_of_position);

  /// For every node, a positive share of the volume of all cells.
  std::vector<double> node_volumes(const Discretization &space);

  /// For each node of each cell, what the cell adds to the row sum of the mass matrix. With
  /// @p positive, a cell whose row sums are not all clearly positive gives its scaled diagonal.
  std::vector<double> cell_masses(const Discretization &space, const CellGroup &cells,
                                  const Expression &weight_of_position, bool positive);

  /// Adds up such values at each of @p nodes. With @p pass_on, hanging nodes give their share to
  /// those that they depend on, so that a lumped matrix is still diagonal without them.
  std::vector<double> sum_at_nodes(const Discretization &space, const CellGroup &cells,
                                   const std::vector<double> &values,
                                   const std::vector<unsigned int> &nodes, bool pass_on = false);
} // namespace ensheat
