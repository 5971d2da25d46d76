#pragma once

#include "fastsketch/ranges.hpp"
#include "views.hpp"

namespace fastsketch::bindings {

// From the tuple (response, lower, upper, lows, highs).
inline Ranges to_ranges(const py::tuple& fields, const Block& block) {
  return {Contiguous<const double>(fields[0], "response", {block.rows}).data,
          fields[1].cast<double>(), fields[2].cast<double>(),
          Contiguous<double>(fields[3], "lows", {2, block.width()}).data,
          Contiguous<double>(fields[4], "highs", {2, block.width()}).data};
}

}  // namespace fastsketch::bindings
