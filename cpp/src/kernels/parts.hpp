// Walking the parts of a block.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "fastsketch/block.hpp"
#include "fastsketch/workers.hpp"
#include "simd.hpp"

namespace fastsketch {

struct Range {
  Index begin;
  Index end;

  Index size() const { return end - begin; }
  // The i-th of `count` nearly equal pieces.
  Range piece(Index i, Index count) const {
    return {begin + size() * i / count, begin + size() * (i + 1) / count};
  }
};

// Calls visit(piece) for consecutive pieces of `step` rows; the last may be shorter.
template <class Visit>
void for_each_step(Range rows, Index step, Visit visit) {
  for (Index begin = rows.begin; begin < rows.end; begin += step) {
    visit(Range{begin, std::min(begin + step, rows.end)});
  }
}

// Calls visit(piece, worker) for pieces of at most `most` rows, as many for each worker.
template <class Visit>
void run_in_pieces(const Workers& workers, Index rows, Index most, Visit visit) {
  const Index pieces = round_up(ceil_div(rows, std::max<Index>(most, 1)), workers.count());
  workers.run(pieces, [&](Index i, int worker) {
    const Range piece = Range{0, rows}.piece(i, pieces);
    if (piece.size() > 0) visit(piece, worker);
  });
}

template <class P>
concept Dense = requires(P part) { part.column_stride; };
template <class P>
concept Constant = std::is_same_v<P, ConstantPart>;
template <class P>
concept Coded = std::is_same_v<P, CodedPart>;
template <class P>
concept ByColumns = requires(P part) { part.first; };
template <class P>
concept Sparse = !Dense<P> && !Constant<P>;

// Whether to walk a dense part row by row. Rows shorter than a few vectors go by columns.
template <class Value>
bool has_long_rows(const DensePart<Value>& part) {
  return part.column_stride == 1 && part.width >= 4;
}

// Calls visit(part, the block's column at which it starts).
template <class Visit>
void for_each_part(const Block& block, Visit visit) {
  Index offset = 0;
  for (const Part& any : block.parts) {
    std::visit(
        [&](const auto& part) {
          if (part.width > 0) visit(part, offset);
          offset += part.width;
        },
        any);
  }
}

FASTSKETCH_INLINE Index checked(Index index, Index limit) {
  if (static_cast<std::uint64_t>(index) >= static_cast<std::uint64_t>(limit)) [[unlikely]] {
    throw_bad_index();
  }
  return index;
}

// The entries of a row of CSR, or of a column of CSC.
template <class P>
FASTSKETCH_INLINE Range stored_range(const P& part, Index i) {
  const Index end = checked(part.starts[i + 1], part.entries + 1);
  return {checked(part.starts[i], end + 1), end};
}

// Calls visit(column, value) for the stored entries of one row.
template <class Value, class Offset, class Visit>
FASTSKETCH_INLINE void for_each_in_row(const SparseRowsPart<Value, Offset>& part, Index row,
                                       Visit visit) {
  const Range stored = stored_range(part, row);
  for (Index e = stored.begin; e < stored.end; ++e) {
    visit(checked(part.columns[e], part.width), static_cast<double>(part.values[e]));
  }
}

template <class Visit>
FASTSKETCH_INLINE void for_each_in_row(const CodedPart& part, Index row, Visit visit) {
  const Index level = checked(part.codes[row], part.levels);
  const double scale = part.scale ? part.scale[row] : 1.0;
  if (!part.only_entry.empty()) {
    visit(part.only_entry[level].column, part.only_entry[level].value * scale);
  } else {
    for_each_in_row(part.coding, level, [&](Index j, double value) { visit(j, value * scale); });
  }
}

// Calls visit(row, value) for the stored entries of one column that lie within `rows`.
template <class Value, class Offset, class Visit>
FASTSKETCH_INLINE void for_each_in_column(const SparseColumnsPart<Value, Offset>& part,
                                          Index column, Range rows, Visit visit) {
  const Range stored = stored_range(part, column);
  const Index first = part.first + rows.begin;
  Index e = std::lower_bound(part.rows + stored.begin, part.rows + stored.end, first) - part.rows;
  for (; e < stored.end && part.rows[e] < part.first + rows.end; ++e) {
    visit(rows.begin + checked(part.rows[e] - first, rows.size()),
          static_cast<double>(part.values[e]));
  }
}

// Calls visit(row, column, value) for the stored entries within `rows`, in the order of memory.
template <class P, class Visit>
FASTSKETCH_INLINE void for_each_entry(const P& part, Range rows, Visit visit) {
  if constexpr (Constant<P>) {
    for (Index i = rows.begin; i < rows.end; ++i) visit(i, 0, 1.0);
  } else if constexpr (Dense<P>) {
    if (has_long_rows(part)) {
      for (Index i = rows.begin; i < rows.end; ++i) {
        const auto* row = part.data + i * part.row_stride;
        for (Index j = 0; j < part.width; ++j) visit(i, j, static_cast<double>(row[j]));
      }
      return;
    }
    for (Index j = 0; j < part.width; ++j) {
      const auto* column = part.data + j * part.column_stride;
      for (Index i = rows.begin; i < rows.end; ++i) {
        visit(i, j, static_cast<double>(column[i * part.row_stride]));
      }
    }
  } else if constexpr (ByColumns<P>) {
    for (Index j = 0; j < part.width; ++j) {
      for_each_in_column(part, j, rows, [&](Index i, double value) { visit(i, j, value); });
    }
  } else {
    for (Index i = rows.begin; i < rows.end; ++i) {
      for_each_in_row(part, i, [&](Index j, double value) { visit(i, j, value); });
    }
  }
}

inline double root_weight(const Block& block, Index row) {
  return block.weights ? std::sqrt(block.weights[row]) : 1.0;
}

// The memory of the next tile's rows, to be asked for a little at a time while this one is in use.
class Lookahead {
 public:
  // For the widest part with long rows, if there is one.
  static Lookahead of(const Block& block, Range rows);
  // As many rows again.
  static Lookahead after(const Block& block, Range rows) {
    return of(block, {rows.end, std::min(rows.end + rows.size(), block.rows)});
  }

  FASTSKETCH_INLINE void fetch(Index bytes) {
    if (done_ >= bytes_) return;
    for (Index line = 0; line < bytes; line += simd::kLineBytes)
      simd::prefetch(base_, done_ + line);
    done_ += bytes;
  }

 private:
  const void* base_ = nullptr;
  Index bytes_ = 0;
  Index done_ = 0;
};

// Roughly how many values a row stores, by which work is divided.
double entries_per_row(const Block& block);

bool has_sparse_columns(const Block& block);

// Writes factors[i - rows.begin] * A[i, j] to out[(i - rows.begin) * row_stride + j *
// column_stride]. One of the strides is 1. Null `factors` are ones.
void load_tile(const Block& block, Range rows, const double* factors, double* out, Index row_stride,
               Index column_stride);

// The same with the factors of W^(1/2).
void load_weighted_tile(const Block& block, Range rows, double* out, Index row_stride,
                        Index column_stride);

}  // namespace fastsketch
