#pragma once

#include <cstdint>

namespace fastsketch {

// Every size and offset. Signed, so that differences need no care.
using Index = std::int64_t;

constexpr Index ceil_div(Index value, Index divisor) { return (value + divisor - 1) / divisor; }
constexpr Index round_up(Index value, Index step) { return ceil_div(value, step) * step; }

}  // namespace fastsketch
