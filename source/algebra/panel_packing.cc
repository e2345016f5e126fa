#include <ensheat/algebra/panel_factor.h>
#include <ensheat/base/threads.h>

#include <unistd.h>

#include <algorithm>
#include <numeric>

namespace ensheat
{
  namespace
  {
    constexpr int in_trunk = -1;

    /// An eighth of the second-level cache, which must hold the unknowns as well.
    std::size_t segment_entries()
    {
      constexpr long smallest_cache = 1 << 18, largest_cache = 1 << 20;
      static const long cache = sysconf(_SC_LEVEL2_CACHE_SIZE);
      return (cache > 0 ? std::clamp(cache, smallest_cache, largest_cache) : largest_cache) / 8 /
             sizeof(double);
    }

    /// Below this, waking other threads costs more than they save.
    constexpr double min_parallel_entries = 1e5;

    /// The elimination tree of the supernodes, with the entries in each subtree.
    struct Tree
    {
      explicit Tree(const SupernodalFactor &factor)
          : children(factor.n_supernodes)
          , own_work(factor.n_supernodes)
          , work(factor.n_supernodes)
      {
        const std::int64_t *const starts = factor.column_start;
        for (std::size_t s = 0; s < factor.n_supernodes; ++s)
        {
          const std::int64_t width = starts[s + 1] - starts[s];
          const std::int64_t height = factor.row_start[s + 1] - factor.row_start[s];
          own_work[s] = width * (height - 0.5 * (width - 1));
          work[s] += own_work[s];
          if (height == width)
          {
            roots.push_back(s);
            continue;
          }
          const std::int64_t row = factor.rows[factor.row_start[s] + width];
          const auto parent =
              std::upper_bound(starts + s, starts + factor.n_supernodes, row) - starts - 1;
          children[parent].push_back(s);
          work[parent] += work[s];
        }
      }

      std::vector<std::vector<unsigned int>> children;
      std::vector<double> own_work;
      std::vector<double> work;
      std::vector<unsigned int> roots;
    };

    /// Moves the heaviest root to the trunk again and again, assigns the subtrees to the threads,
    /// and keeps the assignment that ends soonest. Returns each supernode's thread, or in_trunk.
    std::vector<int> assign_subtrees(const SupernodalFactor &factor, const unsigned int n_workers)
    {
      std::vector<int> owner(factor.n_supernodes, in_trunk);
      if (n_workers == 1 || factor.value_start[factor.n_supernodes] < min_parallel_entries)
        return owner;

      const Tree tree(factor);
      std::vector<unsigned int> roots = tree.roots;
      std::vector<std::pair<unsigned int, int>> best_assignment;
      double best_time = 0.9 * std::accumulate(tree.own_work.begin(), tree.own_work.end(), 0.);
      double trunk_work = 0;
      for (unsigned int cut = 0; cut < 16 * n_workers && !roots.empty(); ++cut)
      {
        std::stable_sort(roots.begin(), roots.end(),
                         [&](const auto a, const auto b) { return tree.work[a] > tree.work[b]; });
        std::vector<double> load(n_workers);
        std::vector<std::pair<unsigned int, int>> assignment;
        for (const unsigned int root : roots)
        {
          const auto lightest = std::min_element(load.begin(), load.end());
          *lightest += tree.work[root];
          assignment.emplace_back(root, lightest - load.begin());
        }
        const double time = trunk_work + *std::max_element(load.begin(), load.end());
        if (time < best_time)
        {
          best_time = time;
          best_assignment = assignment;
        }
        const unsigned int heaviest = roots.front();
        trunk_work += tree.own_work[heaviest];
        roots.erase(roots.begin());
        roots.insert(roots.end(), tree.children[heaviest].begin(), tree.children[heaviest].end());
      }

      for (const auto &[root, worker] : best_assignment)
        owner[root] = worker;
      for (std::size_t s = factor.n_supernodes; s-- > 0;)
        if (owner[s] != in_trunk)
          for (const unsigned int child : tree.children[s])
            owner[child] = owner[s];
      return owner;
    }
  } // namespace

  class PanelFactor::Packer
  {
  public:
    Packer(const SupernodalFactor &source, PanelFactor &target)
        : source(source)
        , target(target)
        , owner(assign_subtrees(source, n_threads()))
    {
      const int n_subtrees = *std::max_element(owner.begin(), owner.end()) + 1;
      target.subtrees.resize(n_subtrees);
      if (n_subtrees == 0)
        return;
      trunk_number.assign(source.n_rows, -1);
      int n_trunk_rows = 0;
      for (std::size_t s = 0; s < source.n_supernodes; ++s)
        if (owner[s] == in_trunk)
          for (auto column = source.column_start[s]; column < source.column_start[s + 1]; ++column)
            trunk_number[column] = n_trunk_rows++;
      border_number.assign(n_subtrees, std::vector<int>(n_trunk_rows, -1));
    }

    void pack()
    {
      for (std::size_t s = 0; s < source.n_supernodes; ++s)
      {
        const std::size_t n_columns = source.column_start[s + 1] - source.column_start[s];
        // The narrow panel comes last, where it has the fewest rows.
        for (std::size_t first = 0; first < n_columns; first += max_width)
          pack_panel(s, first, std::min<std::size_t>(max_width, n_columns - first));
      }
      target.n_values = cursor.value;
    }

  private:
    /// A panel never grows, so writing stays behind what is still to be read.
    void pack_panel(const std::size_t s, const std::size_t first, const unsigned int width)
    {
      const std::size_t stride = source.row_start[s + 1] - source.row_start[s];
      const std::size_t height = stride - first;
      const std::int64_t *const rows = source.rows + source.row_start[s] + first;
      const double *in = source.values + source.value_start[s] + first * stride + first;
      double *out = source.values + cursor.value;
      std::size_t in_stride = stride;
      if (out + height * width > in)
      {
        copy.resize(std::max(copy.size(), height * width));
        for (unsigned int j = 0; j < width; ++j)
          std::copy_n(in + j * stride, height, &copy[j * height]);
        in = copy.data();
        in_stride = height;
      }

      for (unsigned int i = 0; i < width; ++i)
      {
        for (unsigned int j = 0; j < i; ++j)
          *out++ = in[j * in_stride + i];
        *out++ = 1 / in[i * in_stride + i];
      }

      // The rows are a path to the root, so those of the trunk come last.
      Panel panel = {width, 0, 0, 0};
      for (std::size_t i = width; i < height; ++i)
      {
        bool is_padding = true;
        for (unsigned int j = 0; j < width; ++j)
        {
          out[j] = in[j * in_stride + i];
          is_padding &= out[j] == 0;
        }
        if (is_padding)
          continue;
        out += width;
        const bool on_border = owner[s] != in_trunk && trunk_number[rows[i]] >= 0;
        target.indices.push_back(on_border ? border_index(owner[s], rows[i])
                                           : source.permutation[rows[i]]);
        ++(on_border ? panel.n_border_rows : panel.n_rows);
      }
      if (first > 0)
        reuse_indices(panel);
      target.panels.push_back(panel);
      advance(owner[s] == in_trunk ? target.trunk : target.subtrees[owner[s]].segments,
              {target.panels.size(), cursor.column + width, target.indices.size(),
               std::size_t(out - source.values)});
    }

    /// Within a supernode, each panel mostly has the rows of the one before, less its own.
    void reuse_indices(Panel &panel)
    {
      const std::size_t n = panel.n_rows + panel.n_border_rows;
      const auto own = target.indices.end() - n;
      if (n + margin > cursor.index || !std::equal(own, target.indices.end(), own - n))
        return;
      target.indices.resize(cursor.index);
      panel.n_reused_indices = n;
    }

    unsigned int border_index(const int subtree, const std::int64_t row)
    {
      std::vector<unsigned int> &border = target.subtrees[subtree].border;
      int &number = border_number[subtree][trunk_number[row]];
      if (number < 0)
      {
        number = border.size();
        border.push_back(source.permutation[row]);
      }
      return number;
    }

    void advance(std::vector<Segment> &segments, const Cursor &next)
    {
      if (segments.empty() || segments.back().end.panel != cursor.panel ||
          next.value - segments.back().begin.value > segment_entries())
        segments.push_back({cursor, cursor});
      segments.back().end = cursor = next;
    }

    const SupernodalFactor &source;
    PanelFactor &target;
    const std::vector<int> owner;
    std::vector<int> trunk_number;
    std::vector<std::vector<int>> border_number;
    std::vector<double> copy;
    Cursor cursor = {0, margin, margin, 0};
  };

  void PanelFactor::reinit(const SupernodalFactor &factor)
  {
    panels.clear();
    indices.clear();
    subtrees.clear();
    trunk.clear();
    n_values = n_border_rows = 0;
    values = factor.values;
    border_copies.resize(n_threads());
    if (factor.n_rows == 0)
      return;

    columns.assign(factor.n_rows + 2 * margin, 0);
    std::copy_n(factor.permutation, factor.n_rows, columns.begin() + margin);
    indices.reserve(factor.value_start[factor.n_supernodes] / max_width +
                    factor.row_start[factor.n_supernodes] + 2 * margin);
    indices.resize(margin);
    Packer(factor, *this).pack();
    indices.resize(indices.size() + margin);
    for (Subtree &subtree : subtrees)
    {
      subtree.border_start = n_border_rows;
      n_border_rows += subtree.border.size();
    }
  }
} // namespace ensheat
