#include <ensheat/kernels/table_kernels.h>

#include <map>

namespace ensheat
{
  using namespace kernel_tools;

  // The number of nodes is a template argument, so that a cell's values stay in registers. A new
  // shape needs only its line here.
  ConductionKernels table_kernels(const CellMetrics &metrics)
  {
    const std::map<std::pair<unsigned int, unsigned int>, ConductionKernels> by_dim_and_nodes = {
        {{2, 3}, kernels_of<TableKernels<2, 3>>()},  {{2, 6}, kernels_of<TableKernels<2, 6>>()},
        {{3, 4}, kernels_of<TableKernels<3, 4>>()},  {{3, 5}, kernels_of<TableKernels<3, 5>>()},
        {{3, 6}, kernels_of<TableKernels<3, 6>>()},  {{3, 10}, kernels_of<TableKernels<3, 10>>()},
        {{3, 18}, kernels_of<TableKernels<3, 18>>()}};
    return by_dim_and_nodes.at({metrics.dim, metrics.shapes.n_functions});
  }
} // namespace ensheat
