#pragma once

#include <ensheat/space/discretization.h>

namespace ensheat
{
  /// The elements at each node, in compressed rows.
  struct Incidence
  {
    struct Entry
    {
      unsigned int list;
      unsigned int element;
    };

    Incidence(std::size_t n_nodes, const std::vector<const ElementList *> &lists);

    std::vector<std::size_t> start;
    std::vector<Entry> entries;
  };

  /// A matrix of zeros with an entry for every two nodes that share an element. A node that is in
  /// no element has an empty row, unless the @p whole_diagonal is asked for.
  SparseMatrix pattern_of(const Incidence &incidence, const std::vector<const ElementList *> &lists,
                          bool whole_diagonal = false);

  /// The same with the whole diagonal, for what hanging nodes pass on to a node without elements.
  SparseMatrix make_pattern(std::size_t n_nodes, const std::vector<const ElementList *> &lists);

  /// The same for the cells of all materials, and across contacts.
  SparseMatrix make_pattern(const Discretization &space);

  SparseMatrix without_zeros(SparseMatrix matrix);
} // namespace ensheat
