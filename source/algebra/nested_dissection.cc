#include <ensheat/algebra/nested_dissection.h>
#include <ensheat/algebra/separator.h>
#include <ensheat/base/constants.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ensheat
{
  namespace
  {
    constexpr std::size_t leaf_size = 8;
    constexpr int max_bins = 64;

    /// The normals of the cutting planes: the axes, and the diagonals between two of them in
    /// units of the nodes' typical @p spacing.
    std::vector<Coordinates> cutting_directions(const Coordinates &spacing)
    {
      std::vector<Coordinates> directions;
      for (unsigned int a = 0; a < 3; ++a)
      {
        if (!(spacing[a] > 0))
          continue;
        Coordinates axis = {};
        axis[a] = 1 / spacing[a];
        directions.push_back(axis);
        for (unsigned int b = 0; b < a; ++b)
          if (spacing[b] > 0)
            for (const double sign : {-1., 1.})
            {
              axis[b] = sign / spacing[b];
              directions.push_back(axis);
              axis[b] = 0;
            }
      }
      return directions;
    }

    class Dissection
    {
    public:
      Dissection(const SparseMatrix &matrix, const std::vector<Coordinates> &positions)
          : matrix(matrix)
          , order(matrix.n_rows())
          , scratch(matrix.n_rows())
          , mark(matrix.n_rows(), 0)
          , shrinker(matrix, mark)
      {
        const std::size_t n = matrix.n_rows();
        Coordinates spacing = {};
        for (std::size_t i = 0; i < n; i += 1 + n / 1000)
          for (std::size_t k = matrix.row_start[i]; k < matrix.row_start[i + 1]; ++k)
            for (unsigned int a = 0; a < 3; ++a)
              spacing[a] += std::abs(positions[matrix.columns[k]][a] - positions[i][a]);
        for (const Coordinates &d : cutting_directions(spacing))
        {
          std::vector<Span> &span = spans.emplace_back(n);
          for (std::size_t i = 0; i < n; ++i)
            span[i].place = d[0] * (positions[i][0] - positions[0][0]) +
                            d[1] * (positions[i][1] - positions[0][1]) +
                            d[2] * (positions[i][2] - positions[0][2]);
          for (std::size_t i = 0; i < n; ++i)
          {
            float reach = span[i].place;
            for (std::size_t k = matrix.row_start[i]; k < matrix.row_start[i + 1]; ++k)
              reach = std::max(reach, span[matrix.columns[k]].place);
            span[i].reach = reach;
          }
        }
        std::iota(order.begin(), order.end(), 0U);
      }

      std::vector<unsigned int> run()
      {
        dissect(order.data(), order.size());
        return std::move(order);
      }

    private:
      /// Where a node and its farthest neighbour lie along a direction.
      struct Span
      {
        float place;
        float reach;
      };

      struct Cut
      {
        double cost = infinity;
        const Span *span = nullptr;
        float start = 0;
        float scale = 0;
        int n_bins = 0;
        int last_bin = 0;

        int bin(const float place) const
        {
          return std::min(std::max(0.F, (place - start) * scale + 1), float(n_bins + 1));
        }
      };

      /// A node is in the separator of every plane between its place and its reach, so two
      /// histograms price all planes of one direction.
      Cut best_cut(const Span *span, const unsigned int *nodes, const std::size_t n) const
      {
        float low = span[nodes[0]].place, high = low;
        if (n < 256)
          for (std::size_t i = 0; i < n; ++i)
          {
            low = std::min(low, span[nodes[i]].place);
            high = std::max(high, span[nodes[i]].place);
          }
        else
        {
          // Quantiles, so that the bins follow a graded mesh.
          std::array<float, 48> sample;
          for (std::size_t k = 0; k < sample.size(); ++k)
            sample[k] = span[nodes[(k * 2654435761U) % n]].place;
          std::sort(sample.begin(), sample.end());
          low = sample[8];
          high = sample[39];
        }
        Cut cut;
        if (!(high > low))
          return cut;
        cut.span = span;
        cut.n_bins = std::min<std::size_t>(max_bins, 8 + n / 8);
        cut.start = low;
        cut.scale = cut.n_bins / (high - low);

        std::array<unsigned int, max_bins + 2> places = {}, reaches = {};
        for (std::size_t i = 0; i < n; ++i)
        {
          ++places[cut.bin(span[nodes[i]].place)];
          ++reaches[cut.bin(span[nodes[i]].reach)];
        }
        double not_right = 0, left = 0;
        for (int bin = 0; bin <= cut.n_bins; ++bin)
        {
          not_right += places[bin];
          left += reaches[bin];
          const double right = n - not_right;
          if (std::min(left, right) < 0.05 * n)
            continue;
          const double cost = (not_right - left + 0.01) / (left * right);
          if (cost < cut.cost)
          {
            cut.cost = cost;
            cut.last_bin = bin;
          }
        }
        return cut;
      }

      /// Marks the nodes on each side of the cut, and lists those between.
      void separate(const Cut &cut, const unsigned int *nodes, const std::size_t n,
                    const unsigned int left_mark, const unsigned int right_mark)
      {
        for (std::size_t i = 0; i < n; ++i)
          mark[nodes[i]] =
              cut.bin(cut.span[nodes[i]].place) > cut.last_bin ? right_mark : left_mark;
        const auto touches_right = [&](const unsigned int node)
        {
          for (std::size_t k = matrix.row_start[node]; k < matrix.row_start[node + 1]; ++k)
            if (mark[matrix.columns[k]] == right_mark)
              return true;
          return false;
        };
        separator.clear();
        for (const unsigned int *node = nodes; node != nodes + n; ++node)
          if (mark[*node] == left_mark && cut.bin(cut.span[*node].reach) > cut.last_bin &&
              touches_right(*node))
          {
            mark[*node] = 0;
            separator.push_back(*node);
          }
      }

      /// Pushes the separator to and fro while it shrinks.
      void shrink_separator(unsigned int ahead, unsigned int behind)
      {
        constexpr std::size_t least_size = 20;
        constexpr unsigned int most_passes = 8;
        for (unsigned int pass = 0; pass < most_passes && separator.size() >= least_size; ++pass)
        {
          if (shrinker.advance(separator, ahead, behind) == 0 && pass > 0)
            return;
          std::swap(ahead, behind);
        }
      }

      void dissect(unsigned int *nodes, const std::size_t n)
      {
        if (n <= leaf_size)
          return;
        Cut cut;
        for (const std::vector<Span> &span : spans)
          if (const Cut other = best_cut(span.data(), nodes, n); other.cost < cut.cost)
            cut = other;
        if (cut.cost == Cut().cost)
          return;

        const unsigned int left_mark = ++n_marks, right_mark = ++n_marks;
        separate(cut, nodes, n, left_mark, right_mark);
        shrink_separator(right_mark, left_mark);
        std::size_t n_left = 0, n_right = 0, n_separator = 0;
        for (std::size_t i = 0; i < n; ++i)
        {
          const unsigned int node = nodes[i];
          if (mark[node] == right_mark)
            scratch[n_right++] = node;
          else if (mark[node] != left_mark)
            scratch[n - ++n_separator] = node;
          else
            nodes[n_left++] = node;
        }
        std::copy_n(scratch.data(), n_right, nodes + n_left);
        std::reverse_copy(scratch.data() + n - n_separator, scratch.data() + n,
                          nodes + n_left + n_right);
        if (n_left == n || n_right == n)
          return;
        dissect(nodes, n_left);
        dissect(nodes + n_left, n_right);
      }

      const SparseMatrix &matrix;
      std::vector<std::vector<Span>> spans;
      std::vector<unsigned int> order;
      std::vector<unsigned int> scratch;
      std::vector<unsigned int> mark;
      unsigned int n_marks = 0;
      std::vector<unsigned int> separator;
      SeparatorShrinker shrinker;
    };
  } // namespace

  std::vector<unsigned int> nested_dissection(const SparseMatrix &matrix,
                                              const std::vector<Coordinates> &positions)
  {
    return Dissection(matrix, positions).run();
  }
} // namespace ensheat
