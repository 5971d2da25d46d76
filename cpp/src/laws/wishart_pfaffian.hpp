// The exact probability that every Wishart eigenvalue lies in an interval.
#pragma once

#include <functional>

#include "fastsketch/index.hpp"

namespace fastsketch::laws {

// Maps 0 <= low < high <= infinity to the logarithm of that probability.
using LogWithin = std::function<double(double low, double high)>;

LogWithin pfaffian_law(Index k, Index d);

}  // namespace fastsketch::laws
