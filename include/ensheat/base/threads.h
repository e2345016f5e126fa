#pragma once

#include <cstddef>
#include <functional>

namespace ensheat
{
  /// The cores that this process may use.
  unsigned int n_available_cores();

  /// Call before any parallel work. The default is one thread.
  void set_n_threads(unsigned int n);

  unsigned int n_threads();

  /// Calls task(i, slot) for i < n_tasks. No two calls with the same slot, which is below
  /// n_threads(), overlap, so a slot can select a workspace. Subnormal numbers count as zero in a
  /// task. A parallel_for inside a task runs serially with slot 0, unless the outer one has just
  /// one task, which then also gets slot 0. Each thread starts on its own run of consecutive tasks,
  /// so that passes over the same data find it in the same cache, and then helps the others.
  void parallel_for(std::size_t n_tasks,
                    const std::function<void(std::size_t, unsigned int)> &task);

  /// Cuts @p n items into a piece for each idle thread, but none shorter than @p least, and calls
  /// task(begin, end, slot) for each. A single piece gets the caller's slot, @p own_slot.
  void parallel_for_pieces(std::size_t n, std::size_t least, unsigned int own_slot,
                           const std::function<void(std::size_t, std::size_t, unsigned int)> &task);

  /// The threads that a parallel_for would use if it were called here.
  unsigned int n_idle_threads();
} // namespace ensheat
