#include "fastsketch/products.hpp"

#include <optional>

#include "buffer.hpp"
#include "matvec.hpp"
#include "tile_products.hpp"

namespace fastsketch {
namespace {

constexpr Index kTaskElements = 1 << 22;

// From this many vectors on, copying a dense tile for a matrix product pays.
bool is_matrix_product(const Block& block, Index count) {
  return count >= 4 && entries_per_row(block) > 0.25 * block.width();
}

// A tile is read twice, so it should stay in cache, unless its widest part is fused.
Index tile_rows(const Block& block, Index count) {
  // Finding a tile in a sparse column takes a search.
  if (has_sparse_columns(block)) return 1 << 15;
  return count == 1 && matvec::fused_offset(block) >= 0 ? 2048 : 512;
}

class NormalProducts {
 public:
  NormalProducts(const Block& block, const double* vectors, Index count)
      : block_(block),
        vectors_(vectors),
        count_(count),
        width_(block.width()),
        tile_rows_(tile_rows(block, count)),
        fused_(matvec::fused_offset(block)),
        images_(2 * tile_rows_),
        recent_(count * (width_ + 1)),
        totals_(Buffer<double>::zeros(recent_.size())) {
    if (is_matrix_product(block, count)) matrix_.emplace(vectors, count, width_);
  }

  // Sums are taken in two levels, which keeps rounding errors near those of a pairwise sum.
  void add(Range piece) {
    for_each_step(piece, std::max<Index>(tile_rows_, 4096), [&](Range rows) {
      recent_.clear();
      for_each_step(rows, tile_rows_, [&](Range tile) {
        if (matrix_) return add_as_matrix(tile);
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

  void add_as_matrix(Range all) {
    double* __restrict const squares = &recent_[count_ * width_];
    for_each_step(all, TileProducts::kMostRows, [&](Range rows) {
      matrix_->load(block_, rows, Lookahead::after(block_, rows));
      for (Index i = 0; i < rows.size(); ++i) {
        const double weight = block_.weights ? block_.weights[rows.begin + i] : 1.0;
        double* __restrict const images = matrix_->images(i);
        for (Index v = 0; v < count_; ++v) {
          squares[v] += weight * images[v] * images[v];
          images[v] *= weight;
        }
      }
      matrix_->add_transposed();
    });
    matrix_->move_sums_to(recent_.data());
  }

  const Block& block_;
  const double* vectors_;
  Index count_;
  Index width_;
  Index tile_rows_;
  Index fused_;
  std::optional<TileProducts> matrix_;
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
      TileProducts matrix(vectors, count, width);
      for_each_step(piece, TileProducts::kMostRows, [&](Range rows) {
        matrix.load(block, rows, Lookahead::after(block, rows));
        for (Index v = 0; v < count; ++v) {
          double* const to = out + v * block.rows + rows.begin;
          for (Index i = 0; i < rows.size(); ++i) to[i] = matrix.images(i)[v];
        }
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
