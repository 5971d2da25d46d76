// The system that is left for the other factors once the largest is eliminated: S = M - C' T^-1 C,
// with T that factor's totals, C its cross-tables and M the rest of D' W D. S is never formed,
// since a level of the largest factor with d entries would fill d^2.
#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "buffer.hpp"
#include "fastsketch/level_solver.hpp"
#include "laplacian.hpp"
#include "parts.hpp"

namespace fastsketch {

// Up to four neighbouring columns of the sums or effects of every factor.
struct Panel {
  const std::vector<PerLevel<double>>& values;
  Index width;
  Index first;

  Index lanes() const { return std::min<Index>(width - first, 4); }
  Quad get(Index factor, Index level) const;
  void set(Index factor, Index level, Quad quad) const;
};

// Its vectors hold the levels of the other factors, one factor after another.
class Schur {
 public:
  // For about so many products.
  Schur(const LevelSystem& system, Index products, const Workers& workers);

  Index size() const { return std::ssize(totals_); }
  // The diagonal of M.
  const std::vector<double>& totals() const { return totals_; }
  // The entries that a product reads.
  Index entries() const { return entries_; }

  void reduce(const Panel& sums, Quad* out);
  void multiply(const Quad* x, Quad* out);
  // Replaces the sums by the effects that go with the solution x.
  void expand(const Quad* x, const Panel& sums);

  // Removes what rounding has put outside the range of S, as far as components show it.
  void project(Quad* residual);

  void precondition(const Quad* residual, Quad* out);
  // The number of edges that `factor` would work on. It costs a few products to find.
  Index count_edges();
  // From now on, precondition by a sum of factored Laplacians, one for each two large factors.
  // Returns their entries.
  Index factor();

 private:
  // A table of the eliminated factor, with the place of its columns in a vector.
  struct Side {
    const CrossTable* table;
    Index factor;
    Index start;
    Index levels;
    CrossTable graph;
    bool folded = false;
  };
  // A block of S above its diagonal, that products read as it is.
  struct Coupling {
    const CrossTable* table;
    Index top;
    Index left;
  };
  // With the signs of its second factor flipped, the block of M for two factors is a Laplacian.
  struct Part {
    LaplacianFactor factor;
    Index first_start, first_levels;
    Index second_start, second_levels;
  };

  template <class Visit>
  void scatter(Quad* out, Visit visit);
  Index task_count() const;
  // For some levels of the eliminated factor: sums = C x, and out -= C' T^-1 sums.
  // Products leave out the sides that are folded.
  void gather(Range levels, const Quad* x, Quad* sums, bool with_folded) const;
  void spread(Range levels, Quad* sums, Quad* out, bool with_folded) const;
  void fold(Side& side);
  void find_diagonal(const Side& side);
  Index levels_of(Index factor) const { return system_.totals[factor].levels; }

  const LevelSystem& system_;
  Workers team_;
  std::vector<Side> sides_;
  std::vector<Crossing> inner_;
  std::vector<Coupling> couplings_;
  std::deque<CrossTable> folds_;
  std::vector<Index> starts_;
  Index entries_ = 0;
  std::optional<Index> edges_;
  std::vector<double> inverse_totals_;  // of the eliminated factor
  std::vector<double> totals_;
  std::vector<double> inverse_diagonal_;
  std::vector<Code> components_;
  std::vector<double> component_totals_;
  std::vector<Part> parts_;
  Buffer<Quad> partial_sums_;
  Buffer<Quad> scratch_;
};

}  // namespace fastsketch
