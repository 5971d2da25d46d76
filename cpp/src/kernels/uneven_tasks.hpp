#pragma once

#include <atomic>

#include "fastsketch/workers.hpp"

namespace fastsketch {

// Calls task(t) for each t in [0, tasks), on whichever worker is free. Results repeat to the last
// bit as long as the tasks share no output.
template <class Task>
void run_uneven(const Workers& workers, Index tasks, Task task) {
  std::atomic<Index> next = 0;
  workers.run(std::min<Index>(workers.count(), tasks), [&](Index, int) {
    for (Index t = next++; t < tasks; t = next++) task(t);
  });
}

}  // namespace fastsketch
