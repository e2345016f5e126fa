#include <ensheat/space/assembly.h>
#include <ensheat/space/cell_lumping.h>
#include <ensheat/space/element_quadrature.h>
#include <ensheat/space/lumping.h>
#include <ensheat/space/node_list.h>
#include <ensheat/space/sparsity.h>

#include <algorithm>
#include <utility>

namespace ensheat
{
  std::optional<SparseMatrix> coupled_lumped_mass(const Discretization &space,
                                                  const CellGroup &cells,
                                                  const Expression &weight_of_position)
  {
    const ReferenceElement &element = *cells.element;
    if (element.degree == 1)
      return std::nullopt;
    CellLumping lumping(space, cells, weight_of_position);
    bool is_diagonal = !element.is_simplex();
    for (std::size_t c = 0; is_diagonal && c < cells.size(); ++c)
    {
      lumping.go_to(c);
      is_diagonal = lumping.lumps_by_rows();
    }
    if (is_diagonal)
      return std::nullopt;

    SparseMatrix matrix = make_pattern(space.n_nodes(), {&cells});
    std::vector<double> local;
    for (std::size_t c = 0; c < cells.size(); ++c)
    {
      lumping.go_to(c);
      lumping.lump(lumping.moments, local);
      add_element_matrix(cells.nodes_of(c), element.n_nodes(), local.data(), matrix);
    }
    return without_zeros(std::move(matrix));
  }

  std::vector<double> cell_masses(const Discretization &space, const CellGroup &cells,
                                  const Expression &weight_of_position, const bool positive)
  {
    const unsigned int n = cells.element->n_nodes();
    std::vector<double> masses(cells.nodes.size());
    CellLumping lumping(space, cells, weight_of_position);
    for (std::size_t c = 0, n_cells = cells.size(); c < n_cells; ++c)
    {
      lumping.go_to(c);
      const bool by_rows = !positive || lumping.lumps_by_rows();
      for (unsigned int i = 0; i < n; ++i)
        masses[c * n + i] =
            by_rows ? lumping.moments.row_sums[i] : lumping.moments.scaled_diagonal(i);
    }
    return masses;
  }

  std::vector<double> sum_at_nodes(const Discretization &space, const CellGroup &cells,
                                   const std::vector<double> &values,
                                   const std::vector<unsigned int> &nodes, const bool pass_on)
  {
    std::vector<double> mass(space.n_nodes(), 0.);
    for (std::size_t i = 0; i < values.size(); ++i)
      mass[cells.nodes[i]] += values[i];
    const SparseMatrix &hanging = space.hanging;
    for (std::size_t h = 0; pass_on && h < hanging.n_rows(); ++h)
    {
      const double share = std::exchange(mass[space.first_hanging() + h], 0.);
      for (std::size_t j = hanging.row_start[h]; j < hanging.row_start[h + 1]; ++j)
        mass[hanging.columns[j]] += hanging.values[j] * share;
    }
    std::vector<double> result(nodes.size());
    for (std::size_t i = 0; i < nodes.size(); ++i)
      result[i] = mass[nodes[i]];
    return result;
  }

  std::vector<double> node_volumes(const Discretization &space)
  {
    std::vector<double> volumes(space.n_nodes(), 0.);
    for (const CellGroup &cells : space.groups)
    {
      const std::vector<unsigned int> nodes = distinct_nodes(space, cells);
      const std::vector<double> shares =
          sum_at_nodes(space, cells, cell_masses(space, cells, 1., true), nodes);
      for (std::size_t i = 0; i < nodes.size(); ++i)
        volumes[nodes[i]] += shares[i];
    }
    return volumes;
  }
} // namespace ensheat
