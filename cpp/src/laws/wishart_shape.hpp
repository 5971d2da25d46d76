#pragma once

#include <stdexcept>

#include "fastsketch/index.hpp"

namespace fastsketch::laws {

inline void check_wishart_shape(Index k, Index d) {
  if (d < 1 || k < d) throw std::invalid_argument("a Wishart law needs k >= d >= 1");
}

}  // namespace fastsketch::laws
