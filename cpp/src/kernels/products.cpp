#include "fastsketch/products.hpp"

#include "buffer.hpp"
#include "eigen.hpp"
#include "matvec.hpp"

namespace fastsketch {
namespace {

constexpr Index kTaskElements = 1 << 22;

// From this many vectors on, copying a dense tile for Eigen's matrix product pays.
bool is_matrix_product(const Block& block, Index count) {
  return count >= 6 && entries_per_row(block) > 0.25 * block.width();
}

// The first column of the widest part with long rows, or -1. Its two products are fused.
Index fused_offset(const Block& block) {
  Index found = -1;
  Index widest = 0;
  for_each_part(block, [&]<class P>(const P& part, Index offset) {
    if constexpr (Dense<P>) {
      if (!has_long_rows(part) || part.width <= widest) return;
      found = offset;
      widest = part.width;
    }
  });
  return found;
}

// A tile is read twice, so it should stay in cache, unless its widest part is fused.
Index tile_rows(const Block& block, Index count) {
  // Finding a tile in a sparse column takes a search.
  if (has_sparse_columns(block)) return 1 << 15;
  return count == 1 && fused_offset(block) >= 0 ? 2048 : 512;
}

class NormalProducts {
 public:
  NormalProducts(const Block& block, const double* vectors, Index count)
      : block_(block),
        vectors_(vectors),
        count_(count),
        width_(block.width()),
        as_matrix_(is_matrix_product(block, count)),
        tile_rows_(as_matrix_ ? 128 : tile_rows(block, count)),
        fused_(fused_offset(block)),
        tile_(as_matrix_ ? tile_rows_ * width_ : 0),
        images_(tile_rows_ * (as_matrix_ ? count : 2)),
        recent_(count * (width_ + 1)),
        totals_(Buffer<double>::zeros(recent_.size())) {}

  // Sums are taken in two levels, which keeps rounding errors near those of a pairwise sum.
  void add(Range piece) {
    for_each_step(piece, std::max<Index>(tile_rows_, 4096), [&](Range rows) {
      recent_.clear();
      for_each_step(rows, tile_rows_, [&](Range tile) {
        if (as_matrix_) return add_as_matrix(tile);
        for (Index v = 0; v < count_; ++v) add_one(tile, v);
      });
      simd::add_scaled(totals_.data(), 1.0, recent_.data(), recent_.size());
    });
  }

  void add_totals_to(double* products, double* squares) const {
    simd::add_scaled(products, 1.0, totals_.data(), count_ * width_);
    simd::add_scaled(squares, 1.0, totals_.data() + count_ * width_, count_);
  }

 private:
  void add_one(Range rows, Index which) {
    const double* const v = vectors_ + which * width_;
    double* const g = &recent_[which * width_];
    double* const u = images_.data();
    std::fill_n(u, rows.size(), 0.0);
    for_each_part(block_, [&](const auto& part, Index offset) {
      if (offset != fused_) matvec::add_product(part, rows, v + offset, u);
    });
    for_each_part(block_, [&]<class P>(const P& part, Index offset) {
      if constexpr (Dense<P>) {
        if (offset != fused_) return;
        matvec::add_both_products(part, rows, v + offset, block_.weights, u, g + offset);
      }
    });
    double* weighted = u;
    if (block_.weights) {
      weighted = u + tile_rows_;
      for (Index i = 0; i < rows.size(); ++i) weighted[i] = block_.weights[rows.begin + i] * u[i];
    }
    matvec::add_dots<1>(u, 0, rows.size(), weighted, &recent_[count_ * width_ + which], 0);
    for_each_part(block_, [&](const auto& part, Index offset) {
      if (offset != fused_) matvec::add_transposed_product(part, rows, weighted, g + offset);
    });
  }

  void add_as_matrix(Range rows) {
    load_weighted_tile(block_, rows, tile_.data(), width_, 1);
    const auto transposed = column_major(tile_.data(), width_, rows.size(), width_);
    auto images = column_major(images_.data(), rows.size(), count_, rows.size());
    images.noalias() = transposed.transpose() * column_major(vectors_, width_, count_, width_);
    column_major(recent_.data(), width_, count_, width_).noalias() += transposed * images;
    for (Index v = 0; v < count_; ++v) recent_[count_ * width_ + v] += images.col(v).squaredNorm();
  }

  const Block& block_;
  const double* vectors_;
  Index count_;
  Index width_;
  bool as_matrix_;
  Index tile_rows_;
  Index fused_;
  Buffer<double> tile_;
  Buffer<double> images_;
  // The products, then the squares.
  Buffer<double> recent_;
  Buffer<double> totals_;
};

template <class Visit>
void run_products(const Block& block, Index count, const Workers& team, Visit visit) {
  const Index most = kTaskElements / (entries_per_row(block) * count);
  run_in_pieces(team, block.rows, std::max(most, tile_rows(block, count)), visit);
}

}  // namespace

void multiply(const Block& block, const double* vectors, Index count, double* out,
              const Workers& workers) {
  if (count == 0) return;
  const Index width = block.width();
  const Workers team = workers.for_cost(block.rows * entries_per_row(block) * count / 2);
  run_products(block, count, team, [&](Range piece, int) {
    if (is_matrix_product(block, count)) {
      const Buffer<double> tile(128 * width);
      for_each_step(piece, 128, [&](Range rows) {
        load_tile(block, rows, nullptr, tile.data(), width, 1);
        column_major(out + rows.begin, rows.size(), count, block.rows).noalias() =
            column_major(tile.data(), width, rows.size(), width).transpose() *
            column_major(vectors, width, count, width);
      });
      return;
    }
    for_each_step(piece, tile_rows(block, count), [&](Range rows) {
      for (Index v = 0; v < count; ++v) {
        double* const u = out + v * block.rows + rows.begin;
        std::fill_n(u, rows.size(), 0.0);
        for_each_part(block, [&](const auto& part, Index offset) {
          matvec::add_product(part, rows, vectors + v * width + offset, u);
        });
      }
    });
  });
}

void add_normal_products(const Block& block, const double* vectors, Index count, double* products,
                         double* squares, const Workers& workers) {
  if (count == 0) return;
  const Workers team = workers.for_cost(block.rows * entries_per_row(block) * count / 2);
  PerWorker<NormalProducts> sums(team.count());
  run_products(block, count, team, [&](Range piece, int worker) {
    sums.get(worker, block, vectors, count).add(piece);
  });
  sums.for_each([&](const NormalProducts& own) { own.add_totals_to(products, squares); });
}

}  // namespace fastsketch
