#include "parts.hpp"

#include <vector>

namespace fastsketch {

Lookahead Lookahead::of(const Block& block, Range rows) {
  Lookahead next;
  for_each_part(block, [&]<class P>(const P& part, Index) {
    if constexpr (Dense<P>) {
      const Index bytes = rows.size() * part.row_stride * Index{sizeof(*part.data)};
      if (!has_long_rows(part) || part.row_stride > 2 * part.width || bytes <= next.bytes_) return;
      next.base_ = part.data + rows.begin * part.row_stride;
      next.bytes_ = bytes;
    }
  });
  return next;
}

double entries_per_row(const Block& block) {
  const double rows = std::max<Index>(block.rows, 1);
  double total = 0;
  for_each_part(block, [&]<class P>(const P& part, Index) {
    if constexpr (!Sparse<P>) {
      total += part.width;
    } else if constexpr (Coded<P>) {
      total += 1 + part.coding.entries / std::max<Index>(part.levels, 1);
    } else if constexpr (ByColumns<P>) {
      total += std::min<double>(part.entries / (rows + part.first), part.width);
    } else {
      const double stored = static_cast<double>(part.starts[block.rows]) - part.starts[0];
      total += std::clamp<double>(stored / rows, 0, part.width);
    }
  });
  return std::max(total, 1.0);
}

bool has_sparse_columns(const Block& block) {
  bool found = false;
  for_each_part(block, [&]<class P>(const P&, Index) { found = found || ByColumns<P>; });
  return found;
}

void load_tile(const Block& block, Range rows, const double* factors, double* out, Index row_stride,
               Index column_stride) {
  const auto factor = [=](Index i) { return factors ? factors[i - rows.begin] : 1.0; };
  for_each_part(block, [&]<class P>(const P& part, Index offset) {
    double* const corner = out + offset * column_stride;
    const auto cell = [=](Index i, Index j) -> double& {
      return corner[(i - rows.begin) * row_stride + j * column_stride];
    };
    if constexpr (Sparse<P>) {
      if (column_stride == 1) {
        for (Index i = rows.begin; i < rows.end; ++i) std::fill_n(&cell(i, 0), part.width, 0.0);
      } else {
        for (Index j = 0; j < part.width; ++j) std::fill_n(&cell(rows.begin, j), rows.size(), 0.0);
      }
      for_each_entry(part, rows, [&](Index i, Index j, double x) { cell(i, j) += factor(i) * x; });
    } else {
      if constexpr (Dense<P>) {
        if (has_long_rows(part) && column_stride == 1) {
          const Index width = part.width;
          for (Index i = rows.begin; i < rows.end; ++i) {
            const auto* from = part.data + i * part.row_stride;
            double* to = &cell(i, 0);
            const double scale = factor(i);
            Index j = 0;
            for (; j + simd::kLanes <= width; j += simd::kLanes) {
              simd::store(to + j, scale * simd::load_doubles(from + j));
            }
            for (; j < width; ++j) to[j] = scale * from[j];
          }
          return;
        }
      }
      for_each_entry(part, rows, [&](Index i, Index j, double x) { cell(i, j) = factor(i) * x; });
    }
  });
}

void load_weighted_tile(const Block& block, Range rows, double* out, Index row_stride,
                        Index column_stride) {
  std::vector<double> roots;
  if (block.weights) {
    roots.resize(rows.size());
    for (Index i = 0; i < rows.size(); ++i) roots[i] = root_weight(block, rows.begin + i);
  }
  load_tile(block, rows, block.weights ? roots.data() : nullptr, out, row_stride, column_stride);
}

}  // namespace fastsketch
