#pragma once

#include <cstring>
#include <functional>
#include <vector>

namespace ensheat
{
  /// Links the entries of a vector of which other ranks hold copies. Each has one owner. A default
  /// Halo links nothing; for any other, calls are collective and must not overlap.
  class Halo
  {
  public:
    /// What this rank has in common with another, which lists the entries in the same order.
    struct Link
    {
      std::vector<unsigned int> owned;
      std::vector<unsigned int> copies;
    };

    using Buffers = std::vector<std::vector<char>>;

    bool empty() const { return links.empty(); }

    std::size_t n_copies() const
    {
      std::size_t n = 0;
      for (const Link &link : links)
        n += link.copies.size();
      return n;
    }

    /// Gives the copies their owners' values. An entry is @p width values.
    template <typename T>
    void update(T *values, const unsigned int width = 1) const
    {
      send(values, width, &Link::owned, &Link::copies, [](const T &, const T &got) { return got; });
    }

    /// Replaces each owner's value with combine(it, a copy's), for one copy after the other.
    template <typename T, typename Combine = std::plus<>>
    void collect(T *values, const Combine &combine = {}) const
    {
      send(values, 1, &Link::copies, &Link::owned, combine);
    }

    /// Both, which leaves the same bits on all ranks.
    template <typename T, typename Combine = std::plus<>>
    void combine(T *values, const Combine &operation = {}) const
    {
      collect(values, operation);
      update(values);
    }

    /// The other rank of each link, in rising order.
    std::vector<unsigned int> peers;
    std::vector<Link> links;
    /// Swaps one message with each peer.
    std::function<void(Buffers &outgoing, Buffers &incoming)> swap_messages;

  private:
    using List = std::vector<unsigned int> Link::*;

    template <typename T, typename Combine>
    void send(T *values, const std::size_t width, const List from, const List to,
              const Combine &combine) const
    {
      if (empty())
        return;
      const std::size_t size = width * sizeof(T);
      outgoing.resize(links.size());
      incoming.resize(links.size());
      for (std::size_t p = 0; p < links.size(); ++p)
      {
        const std::vector<unsigned int> &entries = links[p].*from;
        outgoing[p].resize(entries.size() * size);
        incoming[p].resize((links[p].*to).size() * size);
        for (std::size_t i = 0; i < entries.size(); ++i)
          std::memcpy(&outgoing[p][i * size], values + entries[i] * width, size);
      }
      swap_messages(outgoing, incoming);
      for (std::size_t p = 0; p < links.size(); ++p)
      {
        const char *next = incoming[p].data();
        for (const unsigned int entry : links[p].*to)
          for (T *value = values + entry * width, *end = value + width; value != end; ++value)
          {
            T received;
            std::memcpy(static_cast<void *>(&received), next, sizeof(T));
            *value = combine(*value, received);
            next += sizeof(T);
          }
      }
    }

    mutable Buffers outgoing, incoming;
  };
} // namespace ensheat
