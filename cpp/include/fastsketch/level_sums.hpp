// Sums over the rows of each level, and the look-up that takes effects off the rows again.
// D holds the dummies of the factors. Codes out of range raise std::invalid_argument.
#pragma once

#include "fastsketch/block.hpp"
#include "fastsketch/level_index.hpp"

namespace fastsketch {

// A row-major matrix with a row for each level of a factor.
template <class T>
struct PerLevel {
  T* data;
  Index levels;
};

// For B = A - shift: sums += D' W B, totals += the diagonal of D' W D, and squares += that of
// B' W B. Only dense columns are shifted; `shift` must be zero for the others.
void add_level_sums(const Block& block, const double* shift, Codes codes,
                    const std::vector<PerLevel<double>>& sums,
                    const std::vector<PerLevel<double>>& totals, double* squares,
                    const Workers& workers);

// Writes A - shift - D effects, by rows or by columns. Rows that are left out become zero.
void subtract_effects(const Block& block, const double* shift, Codes codes,
                      const std::vector<PerLevel<const double>>& effects, double* out,
                      bool by_columns, const Workers& workers);

// A census has, for each level, the sums modulo 2^64 of its rows' records. A row's record is 1,
// its `marks`, and for each of `clusters` a hash h of its label and h^2.
//
// The first marks are the row's keys. So the census of a level with one row is that row's record,
// and says where else to take it off. A level lies within one cluster if count * sum(h^2) equals
// sum(h)^2.
void add_to_census(Codes codes, const KeyColumns& marks, const KeyColumns& clusters,
                   const std::vector<PerLevel<std::uint64_t>>& census, const Workers& workers);

// Takes off each row that is alone in a level, until there is none. Returns their number.
Index remove_singletons(const std::vector<LevelIndex*>& indexes,
                        const std::vector<PerLevel<std::uint64_t>>& census, Index record_width);

}  // namespace fastsketch
