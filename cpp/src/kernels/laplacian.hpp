// Randomized Cholesky factors of graph Laplacians, after Kyng and Sachdeva (2016).
//
// Eliminating a node joins all its neighbours to each other. Here a random tree with the same
// expectation takes the place of that clique, so that the graph never gains edges.
#pragma once

#include <vector>

#include "fastsketch/cross_table.hpp"
#include "simd.hpp"

namespace fastsketch {

// One value for each of four right-hand sides.
using Quad = simd::Vector<double, 4>;

// The graph on the columns of a table that is left when its rows are eliminated. An edge is an
// entry whose row is the smaller node.
CrossTable eliminate_rows(const CrossTable& table, const Workers& workers);

class LaplacianFactor {
 public:
  // The factor holds at most so many entries for each node and edge of the graph. The nodes that
  // are left by then keep their diagonal alone.
  static constexpr Index kFill = 8;

  // An entry (r, c) of `edges` joins the nodes r and first_column + c.
  LaplacianFactor(const CrossTable& edges, Index first_column, Index nodes, const Workers& workers);

  // Replaces b, which sums to zero over each component, by a rough solution of L x = b.
  void solve(Quad* values) const;

  Index entries() const { return std::ssize(neighbours_); }

 private:
  struct Pivot {
    Code node;
    Code neighbours;
    double inverse;
  };

  std::vector<Pivot> pivots_;
  std::vector<Code> neighbours_;
  // Each neighbour's part of the pivot's weight.
  std::vector<double> shares_;
};

}  // namespace fastsketch
