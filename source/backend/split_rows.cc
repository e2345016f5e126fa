#include <ensheat/backend/messages.h>
#include <ensheat/backend/split_rows.h>

#include <algorithm>
#include <map>
#include <numeric>

namespace ensheat
{
  namespace
  {
    Halo make_halo(const Communicator &ranks, std::map<unsigned int, Halo::Link> &&links)
    {
      Halo halo;
      for (auto &[peer, link] : links)
      {
        halo.peers.push_back(peer);
        halo.links.push_back(std::move(link));
      }
      halo.swap_messages = [&ranks, peers = halo.peers](Halo::Buffers &out, Halo::Buffers &in)
      { exchange_with(ranks, peers, out, in); };
      return halo;
    }

    /// One rank's entry for a key.
    struct Holding
    {
      std::size_t key;
      unsigned int rank;
      unsigned int entry;
    };

    /// Tells a rank that one of its entries is linked to another rank's.
    struct Notice
    {
      unsigned int entry;
      unsigned int peer;
      unsigned int is_owner;
    };
  } // namespace

  Halo link_equal_keys(const Communicator &ranks, const std::size_t *keys, const std::size_t n)
  {
    if (ranks.size() == 1)
      return {};

    // Each rank keeps the directory for one stretch of keys.
    const std::size_t largest = ranks.max<double>(n > 0 ? *std::max_element(keys, keys + n) : 0);
    std::vector<std::vector<Holding>> lists(ranks.size());
    for (unsigned int i = 0; i < n; ++i)
      lists[keys[i] / (largest / ranks.size() + 1)].push_back({keys[i], ranks.rank(), i});
    std::vector<Holding> directory;
    for (const std::vector<Holding> &list : all_to_all(ranks, std::move(lists)))
      directory.insert(directory.end(), list.begin(), list.end());
    std::sort(directory.begin(), directory.end(),
              [](const Holding &a, const Holding &b)
              { return std::pair(a.key, a.rank) < std::pair(b.key, b.rank); });

    std::vector<std::vector<Notice>> notices(ranks.size());
    for (std::size_t first = 0, i = 1; i < directory.size(); ++i)
    {
      const Holding &owner = directory[first], &copy = directory[i];
      if (copy.key != owner.key)
      {
        first = i;
        continue;
      }
      notices[owner.rank].push_back({owner.entry, copy.rank, 1});
      notices[copy.rank].push_back({copy.entry, owner.rank, 0});
    }

    // Both ends of a link get their notices in the order of the keys.
    std::map<unsigned int, Halo::Link> links;
    for (const std::vector<Notice> &list : all_to_all(ranks, std::move(notices)))
      for (const Notice &notice : list)
      {
        Halo::Link &link = links[notice.peer];
        (notice.is_owner ? link.owned : link.copies).push_back(notice.entry);
      }
    return make_halo(ranks, std::move(links));
  }

  SplitRows::SplitRows(const Communicator &ranks, const std::size_t n_owned)
      : ranks(ranks)
      , starts(ranks.size() + 1, 0)
  {
    std::vector<double> sizes(ranks.size(), 0.);
    sizes[ranks.rank()] = n_owned;
    ranks.sum(sizes.data(), sizes.size());
    std::partial_sum(sizes.begin(), sizes.end(), starts.begin() + 1);
  }

  unsigned int SplitRows::owner(const unsigned int row) const
  {
    return std::upper_bound(starts.begin(), starts.end(), row) - starts.begin() - 1;
  }

  Halo SplitRows::make_columns_local(SparseMatrix &matrix) const
  {
    if (ranks.size() == 1)
      return {};
    const unsigned int begin = first(), n = n_owned();
    const auto is_owned = [&](const unsigned int row) { return row >= begin && row < begin + n; };
    std::vector<unsigned int> foreign;
    std::remove_copy_if(matrix.columns.begin(), matrix.columns.end(), std::back_inserter(foreign),
                        is_owned);
    std::sort(foreign.begin(), foreign.end());
    foreign.erase(std::unique(foreign.begin(), foreign.end()), foreign.end());

    for (std::size_t i = 0; i < matrix.n_rows(); ++i)
    {
      // Lower ranks' columns move behind the owned ones.
      unsigned int *const columns = matrix.columns.data() + matrix.row_start[i];
      double *const values = matrix.values.data() + matrix.row_start[i];
      unsigned int *const end = matrix.columns.data() + matrix.row_start[i + 1];
      const std::size_t own_begin = std::lower_bound(columns, end, begin) - columns;
      const std::size_t own_end = std::lower_bound(columns, end, begin + n) - columns;
      std::rotate(columns, columns + own_begin, columns + own_end);
      std::rotate(values, values + own_begin, values + own_end);
    }
    for (unsigned int &column : matrix.columns)
      column =
          is_owned(column)
              ? column - begin
              : n + (std::lower_bound(foreign.begin(), foreign.end(), column) - foreign.begin());

    std::map<unsigned int, Halo::Link> links;
    std::vector<std::vector<unsigned int>> requests(ranks.size());
    for (unsigned int k = 0; k < foreign.size(); ++k)
    {
      const unsigned int peer = owner(foreign[k]);
      links[peer].copies.push_back(n + k);
      requests[peer].push_back(foreign[k] - starts[peer]);
    }
    requests = all_to_all(ranks, std::move(requests));
    for (unsigned int peer = 0; peer < requests.size(); ++peer)
      if (!requests[peer].empty())
        links[peer].owned = std::move(requests[peer]);
    return make_halo(ranks, std::move(links));
  }

  std::vector<unsigned int> SplitRows::numbers(const Halo &halo) const
  {
    std::vector<unsigned int> result(n_owned() + halo.n_copies());
    std::iota(result.begin(), result.begin() + n_owned(), first());
    halo.update(result.data());
    return result;
  }
} // namespace ensheat
