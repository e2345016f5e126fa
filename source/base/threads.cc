#include <ensheat/base/threads.h>

#include <tbb/global_control.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>
#ifdef __SSE2__
#include <xmmintrin.h>
#endif

#include <algorithm>
#include <atomic>
#include <memory>
#include <vector>

namespace ensheat
{
  namespace
  {
    unsigned int thread_count = 1;
    std::unique_ptr<tbb::global_control> thread_limit;
    std::unique_ptr<tbb::task_arena> arena;
    thread_local bool inside_team = false;

    /// Heat decays exponentially away from a source, and subnormal arithmetic is many times slower.
    class FlushSubnormals
    {
#ifdef __SSE2__
    public:
      FlushSubnormals()
      {
        _mm_setcsr(saved | 0x8040U);
      }
      ~FlushSubnormals()
      {
        _mm_setcsr(saved);
      }

    private:
      unsigned int saved = _mm_getcsr();
#endif
    };

    /// A run of tasks, in a cache line of its own.
    struct alignas(64) Share
    {
      std::atomic<std::size_t> next;
      std::size_t end;
    };

    struct TeamMembership
    {
      TeamMembership() { inside_team = true; }
      ~TeamMembership() { inside_team = false; }
    };
  } // namespace

  unsigned int n_available_cores()
  {
    return tbb::info::default_concurrency();
  }

  void set_n_threads(const unsigned int n)
  {
    thread_count = std::max(n, 1U);
    thread_limit.reset();
    thread_limit = std::make_unique<tbb::global_control>(
        tbb::global_control::max_allowed_parallelism, thread_count);
    arena = std::make_unique<tbb::task_arena>(thread_count);
  }

  unsigned int n_threads()
  {
    return thread_count;
  }

  unsigned int n_idle_threads()
  {
    return inside_team ? 1 : thread_count;
  }

  void parallel_for(const std::size_t n_tasks,
                    const std::function<void(std::size_t, unsigned int)> &task)
  {
    const unsigned int n_workers = std::min<std::size_t>(n_idle_threads(), n_tasks);
    if (n_workers <= 1)
    {
      [[maybe_unused]] const FlushSubnormals flush;
      for (std::size_t i = 0; i < n_tasks; ++i)
        task(i, 0);
      return;
    }

    std::vector<Share> shares(n_workers);
    for (std::size_t w = 0; w < n_workers; ++w)
    {
      shares[w].next = n_tasks * w / n_workers;
      shares[w].end = n_tasks * (w + 1) / n_workers;
    }
    const auto work = [&](const unsigned int slot)
    {
      const TeamMembership membership;
      [[maybe_unused]] const FlushSubnormals flush;
      for (unsigned int k = 0; k < n_workers; ++k)
      {
        Share &share = shares[(slot + k) % n_workers];
        for (std::size_t i = share.next++; i < share.end; i = share.next++)
          task(i, slot);
      }
    };
    arena->execute([&] { tbb::parallel_for(0U, n_workers, work, tbb::static_partitioner()); });
  }

  void parallel_for_pieces(const std::size_t n, const std::size_t least,
                           const unsigned int own_slot,
                           const std::function<void(std::size_t, std::size_t, unsigned int)> &task)
  {
    const std::size_t n_pieces = std::clamp<std::size_t>(n / least, 1, n_idle_threads());
    const auto serve = [&](const std::size_t piece, const unsigned int slot)
    { task(n * piece / n_pieces, n * (piece + 1) / n_pieces, n_pieces == 1 ? own_slot : slot); };
    parallel_for(n_pieces, std::cref(serve));
  }
} // namespace ensheat
