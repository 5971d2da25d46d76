// Solves D' W D G = D' W V for the effects G, without the rows. The system is singular but
// consistent, and any solution gives the same D G.
#pragma once

#include "fastsketch/cross_table.hpp"
#include "fastsketch/level_sums.hpp"

namespace fastsketch {

// D' W D. There is a finished table for each two factors, and the factor `eliminated`, best the one
// with the most levels, has the rows of all its tables.
struct LevelSystem {
  std::vector<PerLevel<const double>> totals;
  std::vector<Crossing> crossings;
  Index eliminated;
};

struct LevelSolution {
  // An estimate of the squared weighted length of the error in each column of D G.
  std::vector<double> errors;
  // The most steps of conjugate gradients that a column took.
  Index steps = 0;
  // The size of the Cholesky factors; 0 if the diagonal was preconditioner enough.
  Index factor_entries = 0;
};

// Replaces `sums`, which has `width` columns, by the effects. It stops at errors of `allowed`, at
// the limit of rounding, or after `most_steps`.
//
// Unless it is null, `reduced` gets the other factors' sums less what the eliminated one explains
// of them, with the factors in the order of their tables with that one.
LevelSolution solve_levels(const LevelSystem& system, const std::vector<PerLevel<double>>& sums,
                           Index width, const double* allowed, Index most_steps, double* reduced,
                           const Workers& workers);

}  // namespace fastsketch
