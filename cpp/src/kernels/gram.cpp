#include "fastsketch/gram.hpp"

#include <optional>
#include <vector>

#include "buffer.hpp"
#include "packed_gram.hpp"
#include "syrk.hpp"

namespace fastsketch {
namespace {

// The block's columns, parted into those that fill a dense tile and those that stay sparse.
struct Columns {
  explicit Columns(const Block& block) {
    for_each_part(block, [&]<class P>(const P& part, Index offset) {
      for (Index j = 0; j < part.width; ++j) (Sparse<P> ? sparse : dense).push_back(offset + j);
      if constexpr (Dense<P>) by_columns = by_columns && part.row_stride == 1;
    });
    padded = round_up(dense.size(), syrk::kPadding);
    packed = padded > syrk::kWidestUnpacked;
    tile_rows = packed ? (by_columns ? 256 : 32) : std::max<Index>(3072 / (padded + 1), 48);
    by_columns = by_columns && sparse.empty() && padded <= 32;
    // Not a power of two, which would put the columns in the same cache sets.
    if (by_columns) tile_rows = 264;
    // Finding a tile in a sparse column takes a search.
    if (has_sparse_columns(block)) tile_rows = std::max(tile_rows, (1 << 16) / (padded + 1));
  }

  std::vector<Index> dense;
  std::vector<Index> sparse;
  Index padded;
  Index tile_rows;
  bool packed;
  // Whether the tile is column-major.
  bool by_columns = true;
};

class GramSums {
 public:
  GramSums(const Block& block, const Columns& columns, const double* shift, double* half)
      : block_(block),
        columns_(columns),
        width_(block.width()),
        shift_(shift),
        half_(half),
        roots_(columns.tile_rows),
        tile_(Buffer<double>::zeros(columns.tile_rows * columns.padded)),
        dense_(Buffer<double>::zeros(columns.packed ? 0 : columns.padded * columns.padded)),
        mixed_(Buffer<double>::zeros(columns.sparse.empty() ? 0 : width_ * columns.padded)) {
    std::fill_n(roots_.data(), roots_.size(), 1.0);
    if (columns.packed) packed_.emplace(columns.dense.size());
  }

  void add(Range rows) {
    for (Index i = 0; block_.weights && i < rows.size(); ++i) {
      roots_[i] = root_weight(block_, rows.begin + i);
    }
    if (columns_.by_columns) return add_by_columns(rows);
    load_dense(rows);
    if (packed_) {
      for (Index i = 0; i < rows.size(); ++i) {
        packed_->pack(&tile_[i * columns_.padded], nullptr);
        if (packed_->is_full()) packed_->multiply(following(rows.begin + i + 1));
      }
    } else {
      const Lookahead next = Lookahead::after(block_, rows);
      syrk::add_upper(tile_.data(), rows.size(), columns_.padded, dense_.data(), next);
    }
    if (!columns_.sparse.empty()) add_sparse(rows);
  }

  // Moves the sums that involve dense columns to their places.
  void finish() {
    const std::vector<Index>& dense = columns_.dense;
    const auto place = [&](Index i, Index j, double sum) {
      half_[dense[i] * width_ + dense[j]] += i == j ? sum / 2 : sum;
    };
    if (packed_) {
      packed_->multiply({});
      packed_->for_each_sum(place);
    }
    for (Index i = 0; i < std::ssize(dense); ++i) {
      for (Index j = i; !packed_ && j < std::ssize(dense); ++j) {
        place(i, j, dense_[i * columns_.padded + j]);
      }
      double* const to = half_ + dense[i] * width_;
      for (const Index j : columns_.sparse) to[j] += mixed_[j * columns_.padded + i];
    }
  }

 private:
  struct Entry {
    Index column;
    double value;
  };

  // As many rows from `first` on as the second-level cache can take.
  Lookahead following(Index first) const {
    return Lookahead::of(block_, {first, std::min(first + (1 << 15) / width_, block_.rows)});
  }

  void add_by_columns(Range rows) {
    const Index stride = columns_.tile_rows;
    const Index size = rows.size();
    const Index padded_size = round_up(size, simd::kLanes);
    const double* __restrict const roots = roots_.data();
    for_each_part(block_, [&]<class P>(const P& part, Index offset) {
      for (Index j = 0; j < part.width; ++j) {
        double* __restrict const to = &tile_[(offset + j) * stride];
        const double centre = shift_[offset + j];
        if constexpr (Constant<P>) {
          for (Index i = 0; i < size; ++i) to[i] = (1 - centre) * roots[i];
        } else if constexpr (Dense<P>) {
          const auto* const from = part.data + j * part.column_stride + rows.begin;
          for (Index i = 0; i < size; ++i) to[i] = (from[i] - centre) * roots[i];
          for (Index i = 0; i < size; i += 8) simd::prefetch(from + i, size * sizeof(*from));
        }
        std::fill(to + size, to + padded_size, 0.0);
      }
    });
    syrk::add_upper_by_columns(tile_.data(), padded_size, stride, columns_.padded, dense_.data());
  }

  void load_dense(Range rows) {
    const Index stride = columns_.padded;
    const double* const roots = roots_.data();
    double* corner = tile_.data();
    for_each_part(block_, [&]<class P>(const P& part, Index offset) {
      if constexpr (Constant<P>) {
        const double value = 1 - shift_[offset];
        for (Index i = 0; i < rows.size(); ++i) corner[i * stride] = value * roots[i];
      } else if constexpr (Dense<P>) {
        load_shifted(part, rows, shift_ + offset, corner);
      }
      if constexpr (!Sparse<P>) corner += part.width;
    });
  }

  template <class Value>
  void load_shifted(const DensePart<Value> part, Range rows, const double* shift, double* corner) {
    const Index stride = columns_.padded;
    if (has_long_rows(part)) {
      for (Index i = 0; i < rows.size(); ++i) {
        const Value* const from = part.data + (rows.begin + i) * part.row_stride;
        double* const to = corner + i * stride;
        const double root = roots_[i];
        Index j = 0;
        for (; j + simd::kLanes <= part.width; j += simd::kLanes) {
          simd::store(to + j, (simd::load_doubles(from + j) - simd::load(shift + j)) * root);
        }
        for (; j < part.width; ++j) to[j] = (from[j] - shift[j]) * root;
      }
      return;
    }
    const double* const roots = roots_.data();
    const Index ahead = rows.size() * part.row_stride * Index{sizeof(Value)};
    for (Index j = 0; j < part.width; ++j) {
      const Value* const from = part.data + rows.begin * part.row_stride + j * part.column_stride;
      const double centre = shift[j];
      for (Index i = 0; i < rows.size(); i += 8) simd::prefetch(from + i * part.row_stride, ahead);
      for (Index i = 0; i < rows.size(); ++i) {
        corner[i * stride + j] = (from[i * part.row_stride] - centre) * roots[i];
      }
    }
  }

  template <class Visit>
  void for_each_sparse_entry(Range rows, Visit visit) const {
    for_each_part(block_, [&]<class P>(const P& part, Index offset) {
      if constexpr (Sparse<P>) {
        for_each_entry(part, rows, [=](Index i, Index j, double value) {
          visit(i - rows.begin, offset + j, value);
        });
      }
    });
  }

  // Brings each row's sparse entries together, and multiplies them by its dense ones and by each
  // other.
  void add_sparse(Range rows) {
    ends_.assign(rows.size() + 1, 0);
    Index* const ends = ends_.data();
    for_each_sparse_entry(rows, [=](Index i, Index, double) { ++ends[i + 1]; });
    for (Index i = 0; i < rows.size(); ++i) ends[i + 1] += ends[i];
    entries_.resize(ends[rows.size()]);
    Entry* const entries = entries_.data();
    const double* const roots = roots_.data();
    const Index total = entries_.size();
    for_each_sparse_entry(rows, [=](Index i, Index j, double value) {
      entries[checked(ends[i]++, total)] = {j, value * roots[i]};
    });

    const Index stride = columns_.padded;
    for (Index i = 0, e = 0; i < rows.size(); ++i) {
      for (const Index end = ends[i]; e < end; ++e) {
        const auto [column, value] = entries[e];
        simd::add_scaled(&mixed_[column * stride], value, &tile_[i * stride], stride);
        double* const to = half_ + column * width_;
        to[column] += 0.5 * value * value;
        for (Index f = e + 1; f < end; ++f) to[entries[f].column] += value * entries[f].value;
      }
    }
  }

  const Block& block_;
  const Columns& columns_;
  Index width_;
  const double* shift_;
  double* half_;
  Buffer<double> roots_;
  Buffer<double> tile_;
  // The sums of the dense columns are in one of these.
  Buffer<double> dense_;
  std::optional<PackedGram<double>> packed_;
  // Row j: sparse column j times the dense columns.
  Buffer<double> mixed_;
  std::vector<Index> ends_;
  std::vector<Entry> entries_;
};

}  // namespace

void add_gram(const Block& block, const double* shift, double* halves, Index copies,
              const Workers& workers) {
  const Index size = block.width() * block.width();
  const Columns columns(block);
  const double entries = entries_per_row(block);
  const double row_cost = entries * (1 + entries / 16);
  const Workers team = workers.at_most(copies).for_cost(block.rows * row_cost);
  PerWorker<GramSums> sums(team.count());
  const Index most =
      std::max<Index>((1 << 24) / row_cost, std::max<Index>(4 * columns.tile_rows, 1024));
  run_in_pieces(team, block.rows, most, [&](Range piece, int worker) {
    GramSums& own = sums.get(worker, block, columns, shift, halves + worker * size);
    for_each_step(piece, columns.tile_rows, [&](Range rows) { own.add(rows); });
  });
  sums.for_each([](GramSums& own) { own.finish(); });
}

}  // namespace fastsketch
