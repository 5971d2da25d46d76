// Threads for one call. None outlives run(), so the library is safe across fork().
#pragma once

#include <chrono>
#include <functional>

#include "fastsketch/index.hpp"

namespace fastsketch {

class Workers {
 public:
  // `poll` runs on the calling thread between tasks, about 20 times a second. It stops the work
  // by throwing.
  explicit Workers(int count = 1, std::function<void()> poll = {});

  int count() const { return count_; }

  // At most `count` of these workers, and at least one.
  Workers at_most(Index count) const;

  // As many as pay for their start on a job of about `operations` simple steps.
  Workers for_cost(double operations) const;

  // Calls task(t, t % count()) for each t in [0, tasks); each worker goes in increasing order. The
  // assignment is fixed, so sums repeat to the last bit. Rethrows the first exception.
  void run(Index tasks, const std::function<void(Index task, int worker)>& task) const;

 private:
  void poll_if_due() const;

  int count_;
  std::function<void()> poll_;
  mutable std::chrono::steady_clock::time_point last_poll_;
};

}  // namespace fastsketch
