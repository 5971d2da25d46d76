#include "fastsketch/workers.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#if defined(__linux__) && !defined(__ANDROID__)
#include <pthread.h>
#include <sched.h>
#endif

namespace fastsketch {
namespace {

// Linux may queue a new thread behind its maker for milliseconds while another core idles. Barring
// that core for a moment moves the thread, and leaves the scheduler free afterwards.
void move_off_this_core([[maybe_unused]] std::thread& thread) {
#if defined(__linux__) && !defined(__ANDROID__)
  cpu_set_t allowed;
  const int here = sched_getcpu();
  if (here < 0 || sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
  cpu_set_t others = allowed;
  CPU_CLR(here, &others);
  if (pthread_setaffinity_np(thread.native_handle(), sizeof others, &others) != 0) return;
  pthread_setaffinity_np(thread.native_handle(), sizeof allowed, &allowed);
  // If the thread had ended already, the C library may have barred the caller in its place.
  sched_setaffinity(0, sizeof allowed, &allowed);
#endif
}

}  // namespace

Workers::Workers(int count, std::function<void()> poll)
    : count_(std::max(count, 1)),
      poll_(std::move(poll)),
      last_poll_(std::chrono::steady_clock::now()) {}

Workers Workers::at_most(Index count) const {
  Workers fewer = *this;
  fewer.count_ = static_cast<int>(std::clamp<Index>(count, 1, count_));
  return fewer;
}

Workers Workers::for_cost(double operations) const {
  constexpr double kOperationsPerStart = 1e5;
  return at_most(static_cast<Index>(std::min<double>(operations / kOperationsPerStart, count_)));
}

void Workers::poll_if_due() const {
  if (!poll_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - last_poll_ < std::chrono::milliseconds(50)) return;
  last_poll_ = now;
  poll_();
}

void Workers::run(Index tasks, const std::function<void(Index, int)>& task) const {
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
  const auto work = [&](int worker, bool on_caller) {
    try {
      for (Index t = worker; t < tasks && !failed; t += count_) {
        task(t, worker);
        if (on_caller) poll_if_due();
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };

  const int wanted = static_cast<int>(std::min<Index>(count_, tasks));
  std::vector<std::thread> threads;
  threads.reserve(std::max(wanted - 1, 0));
  int started = 1;
  try {
    for (; started < wanted; ++started) {
      move_off_this_core(threads.emplace_back(work, started, false));
    }
  } catch (const std::system_error&) {
    // The system has no more threads to give: the caller takes the remaining shares.
  }
  work(0, true);
  for (int worker = started; worker < wanted; ++worker) work(worker, true);
  for (std::thread& thread : threads) thread.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace fastsketch
