// The families and links of generalized linear models, row by row and at a scale of 1.
#pragma once

#include <memory>
#include <span>

#include "fastsketch/row_model.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

struct Family {
  // `log` is the log link with a variance of mean^power.
  enum class Link { identity, logit, probit, cloglog, log };

  Link link;
  // From 1 (Poisson) to 2 (gamma).
  double power = 1;
  // Whether a row's weight is minus the second derivative of its log-likelihood, as in Newton's
  // method, or the expectation of that.
  bool observed = false;
};

struct FamilyTotals {
  double pearson = 0;
  double deviance = 0;
};

// One entry per row. Scores and weights include the prior weights, which may be null for ones.
struct FamilyRows {
  Index count;
  const double* predictor;
  const double* response;
  const double* prior_weights;
  double* mean;
  double* score;
  double* weight;
};

// Responses must lie in the family's range, except in rows of weight 0. Means stop at e^300 and
// e^-300, so that every result is finite whatever the predictor.
FamilyTotals evaluate_family(const Family& family, const FamilyRows& rows, const Workers& workers);

// The same inside a sweep. Its totals are Pearson's statistic and the deviance.
std::unique_ptr<RowModel> family_model(const Family& family);

// Adds each row's weight, or 1, to totals[y], and returns the number of rows of positive weight. It
// gives up, with -1, at a response that is not a whole number below totals.size().
Index tally_counts(std::span<const double> response, const double* weights,
                   std::span<double> totals);

}  // namespace fastsketch
