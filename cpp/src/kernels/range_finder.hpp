// One worker's share of widen_ranges, on rows that another kernel has just brought into cache.
#pragma once

#include <memory>

#include "fastsketch/ranges.hpp"
#include "parts.hpp"

namespace fastsketch {

class RangeFinder {
 public:
  virtual ~RangeFinder() = default;

  virtual void add(Range rows) = 0;
  // Writes to the ranges, so workers call it in turn.
  virtual void finish() = 0;
};

std::unique_ptr<RangeFinder> range_finder(const Block& block, const Ranges& ranges);

}  // namespace fastsketch
