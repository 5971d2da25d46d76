// The total weight of each pair of levels of two factors that occurs: a block of D' W D.
#pragma once

#include <algorithm>
#include <vector>

#include "fastsketch/level_index.hpp"

namespace fastsketch {

// A sparse matrix that grows by additions. Its rows lie in bands, each of which sums its repeated
// pairs by itself. So no step copies the whole table, and memory follows the distinct pairs: 12
// bytes each, or 4 where a band's weights are all 1, and while adding up to 16 more.
class CrossTable {
 public:
  static constexpr Index kBandRows = 4096;

  // `weights` is null if all are 1. The columns are distinct, in no particular order.
  struct Row {
    const Code* columns;
    const double* weights;
    Index size;

    double weight(Index entry) const { return weights ? weights[entry] : 1.0; }
  };

  // Consecutive rows. `columns` may be read up to kPadding entries past their end.
  struct Rows {
    const Index* starts;
    const Code* columns;
    const double* weights;
    Index count;
  };
  static constexpr Index kPadding = 24;

  // Skips negative codes. `weights` may be null.
  void add(const Code* rows, const Code* columns, const double* weights, Index count);

  // Adds another table, which must be finished, with its codes translated; null keeps them.
  void add(const CrossTable& other, const Code* new_rows, const Code* new_columns, bool transpose);

  // Sums all repeated pairs. What follows is valid until the next addition.
  void finish();

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  Index entries() const;
  // Valid at any time.
  Index bytes() const;

  // At most `count` rows, which must lie in one band. Those that it leaves off are empty.
  Rows rows_from(Index first, Index count) const {
    const auto number = static_cast<std::size_t>(first) / kBandRows;
    const auto at = static_cast<std::size_t>(first) % kBandRows;
    if (number >= bands_.size() || at + 1 >= bands_[number].starts.size()) return {};
    const Band& band = bands_[number];
    return {band.starts.data() + at, band.columns.data(),
            band.weights.empty() ? nullptr : band.weights.data(),
            std::min<Index>(count, band.starts.size() - 1 - at)};
  }

  Row row(Index index) const {
    const Rows one = rows_from(index, 1);
    if (one.count == 0) return {};
    const Index start = one.starts[0];
    return {one.columns + start, one.weights ? one.weights + start : nullptr,
            one.starts[1] - start};
  }

 private:
  struct Entry {
    Code row;
    Code column;
    double weight;
  };
  struct Band {
    std::vector<Index> starts;
    std::vector<Code> columns;
    std::vector<double> weights;
    std::vector<Entry> pending;

    Index size() const { return starts.empty() ? 0 : starts.back(); }
  };

  void add_to_bands(const Code* rows, const Code* columns, const double* weights, Index count);
  void empty_cells();
  void settle(Index band);

  std::vector<Band> bands_;
  Index rows_ = 0;
  Index columns_ = 0;
  // While the table is small, additions go to this dense matrix first.
  std::vector<double> cells_;
  // Scratch memory for `settle`. A column is in the current row if its place is not before the
  // row's start; places count on from one call to the next, so they need no clearing.
  std::vector<Index> places_;
  Index placed_ = 0;
  Band merged_;
};

// A table, and the factors that its rows and columns are the levels of.
struct Crossing {
  Index row_factor;
  Index column_factor;
  CrossTable* table;
};

// They add some rows to each table.
Jobs table_jobs(Codes codes, const double* weights, const std::vector<Crossing>& crossings);

// Numbers the sets of levels that pairs connect, in the order of their first columns, and returns
// how many there are. Rows without entries get kNoLevel. `of_rows` may be null.
Index find_components(const CrossTable& table, Index rows, Index columns, Code* of_rows,
                      Code* of_columns);

}  // namespace fastsketch
