// A census has, for each level, the sums modulo 2^64 of its rows' records. A row's record is 1,
// its `marks`, and for each of its cluster labels a hash h and h^2.
//
// The first marks are the row's keys. So the census of a level with one row is that row's record,
// and says where else to take it off. A level lies within one cluster if count * sum(h^2) equals
// sum(h)^2.
#pragma once

#include "fastsketch/level_index.hpp"

namespace fastsketch {

using Census = std::vector<PerLevel<std::uint64_t>>;

// They add some rows to a census.
Jobs census_jobs(Codes codes, const KeyColumns& marks, const KeyColumns& clusters,
                 const Census& census);

// Takes off each row that is alone in a level, until there is none. Returns their number.
Index remove_singletons(const std::vector<LevelIndex*>& indexes, const Census& census,
                        Index record_width);

}  // namespace fastsketch
