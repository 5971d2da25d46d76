// Sums over the rows of each level, and the look-up that takes effects off the rows again.
// D holds the dummies of the factors. Codes out of range raise std::invalid_argument.
#pragma once

#include "fastsketch/block.hpp"
#include "fastsketch/level_index.hpp"

namespace fastsketch {

// For B = A - shift: sums += D' W B, totals += the diagonal of D' W D, and unless it is null,
// squares += that of B' W B. Only dense columns are shifted; `shift` must be zero for the others.
// The block must outlive the jobs.
Jobs level_sum_jobs(const Block& block, const double* shift, Codes codes,
                    const std::vector<PerLevel<double>>& sums,
                    const std::vector<PerLevel<double>>& totals, double* squares);

// Writes A - shift - D effects, by rows or by columns. Rows that are left out become zero.
void subtract_effects(const Block& block, const double* shift, Codes codes,
                      const std::vector<PerLevel<const double>>& effects, double* out,
                      bool by_columns, const Workers& workers);

}  // namespace fastsketch
