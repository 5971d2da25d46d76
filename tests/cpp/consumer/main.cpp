#include <cmath>
#include <cstdio>
#include <fastsketch/countsketch.hpp>
#include <vector>

int main() {
  using namespace fastsketch;
  const Index n = 100'000, d = 3, k = 2000;
  const std::vector<double> A(n * d, 1.0);
  const Block block{{DensePart<double>{A.data(), d, /*row_stride=*/d, /*column_stride=*/1}}, n};
  std::vector<double> SA(k * d);
  add_countsketch(block, Key(/*seed=*/42), k, /*bands=*/1, nullptr, SA.data(), Workers(2));

  double ratio = 0;
  for (const double value : SA) ratio += value * value / (n * d);
  std::printf("|SA|^2 / |A|^2 = %.3f\n", ratio);
  return std::abs(ratio - 1) < 4 * std::sqrt(2.0 / k) ? 0 : 1;
}
