#include <atomic>
#include <stdexcept>
#include <thread>
#include <vector>

#include "check.hpp"
#include "fastsketch/workers.hpp"

using fastsketch::Index;
using fastsketch::Workers;

int main() {
  std::vector<int> owners(100, -1);
  Workers(3).run(100, [&](Index task, int worker) { owners[task] = worker; });
  for (int task = 0; task < 100; ++task) CHECK(owners[task] == task % 3);

  CHECK_THROWS(Workers(3).run(9, [](Index task, int) {
    if (task == 4) throw std::runtime_error("from another thread");
  }));

  std::atomic<int> done = 0;
  const Workers stopped(2, [] { throw std::runtime_error("interrupted"); });
  CHECK_THROWS(stopped.run(20'000, [&](Index, int) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    ++done;
  }));
  CHECK(done < 20'000);

  CHECK(Workers(8).for_cost(10).count() == 1);
  CHECK(Workers(8).for_cost(1e30).count() == 8);
  return check::report();
}
