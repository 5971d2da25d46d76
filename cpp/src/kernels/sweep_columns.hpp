// The contiguous columns of a sweep, from any number of parts. A run's values go to consecutive
// buckets, so a column-major tile of the sketch takes them a vector at a time.
#pragma once

#include <tuple>

#include "buffer.hpp"
#include "runs.hpp"

namespace fastsketch::sweeping {

class Columns {
 public:
  template <class Value>
  void include(const DensePart<Value>& part, Index offset) {
    for (Index j = 0; j < part.width; ++j) {
      std::get<List<Value>>(lists_).push_back({part.data + j * part.column_stride, count()});
      places_.push_back(offset + j);
    }
  }

  // To be called once all are included. A tile has `room` for the buckets of a group.
  void make_tiles(int tiles, Index room) {
    room_ = room;
    tiles_ = Buffer<double>::zeros(tiles * count() * room);
  }

  Index count() const { return places_.size(); }

  // predictors += these columns * params
  void add_product(Range rows, const double* params, double* predictors) const {
    in_groups([&]<int Count>(const auto* columns) {
      multiply<Count>(columns, rows, params, predictors);
    });
  }

  // gradient += these columns' * scores, and tile t takes factors[t] times each row. Meanwhile the
  // run that lies `ahead` rows further on is fetched.
  template <int Tiles>
  void add_run(const Run& run, Index ahead, const double* scores, const double* const* factors,
               double* gradient) const {
    in_groups([&]<int Count>(const auto* columns) {
      gather<Count, Tiles>(columns, run, ahead, scores, factors, gradient);
    });
  }

  // Moves a tile to the buckets of its group.
  void flush(int tile, Index buckets, Buckets to) const {
    for_each_step({0, count()}, 8, [&](Range some) {
      for (Index j = some.begin; j < some.end; ++j) {
        double* const sums = tile_column(tile, j);
        for (Index b = buckets; b < buckets + simd::kLanes; ++b) sums[b % buckets] += sums[b];
      }
      for (Index b = 0; b < buckets; ++b) {
        double* const row = to.row(b);
        simd::prefetch(row + places_[some.begin], simd::kLineBytes);
        for (Index j = some.begin; j < some.end; ++j) row[places_[j]] += tile_column(tile, j)[b];
      }
      std::fill_n(tile_column(tile, some.begin), some.size() * room_, 0.0);
    });
  }

 private:
  template <class Value>
  struct Column {
    const Value* data;
    Index number;
  };
  template <class Value>
  using List = std::vector<Column<Value>>;

  static constexpr int kTogether = 4;

  double* tile_column(int tile, Index number) const {
    return &tiles_[(tile * count() + number) * room_];
  }

  template <class Visit>
  void in_groups(Visit visit) const {
    const auto one_list = [&](const auto& list) {
      Index at = 0;
      for (; at + kTogether <= std::ssize(list); at += kTogether) {
        visit.template operator()<kTogether>(&list[at]);
      }
      for (; at < std::ssize(list); ++at) visit.template operator()<1>(&list[at]);
    };
    std::apply([&](const auto&... lists) { (one_list(lists), ...); }, lists_);
  }

  template <int Count, class Value>
  void multiply(const Column<Value>* columns, Range rows, const double* params,
                double* predictors) const {
    const Value* from[Count];
    simd::Doubles factors[Count];
    for (int c = 0; c < Count; ++c) {
      from[c] = columns[c].data + rows.begin;
      factors[c] = simd::broadcast(params[places_[columns[c].number]]);
    }
    Index i = 0;
    for (; i + simd::kLanes <= rows.size(); i += simd::kLanes) {
      simd::Doubles total = simd::load(predictors + i);
      for (int c = 0; c < Count; ++c) {
        total = simd::multiply_add(simd::load_doubles(from[c] + i), factors[c], total);
      }
      simd::store(predictors + i, total);
    }
    for (; i < rows.size(); ++i) {
      for (int c = 0; c < Count; ++c) predictors[i] += from[c][i] * factors[c][0];
    }
  }

  template <int Count, int Tiles, class Value>
  void gather(const Column<Value>* columns, const Run& run, Index ahead, const double* scores,
              const double* const* factors, double* gradient) const {
    using simd::Doubles;
    using simd::kLanes;
    const Index size = run.rows.size();
    const Index ahead_bytes = ahead * Index{sizeof(Value)};
    const Value* from[Count];
    double* sums[Count];
    Doubles dots[Count] = {};
    for (int c = 0; c < Count; ++c) {
      from[c] = columns[c].data + run.rows.begin;
      sums[c] = Tiles ? tile_column(0, columns[c].number) : nullptr;
    }
    const Index tile_size = count() * room_;
    const Index turn = run.turn;
    const Index buckets = run.group.size();
    Index i = 0;
    for (; i + kLanes <= size; i += kLanes) {
      // A vector that wraps around spills past the group's last bucket, and `flush` folds it back.
      const Index bucket = turn + i < buckets ? turn + i : turn + i - buckets;
      const Doubles score = simd::load(scores + i);
      Doubles factor[Tiles + 1];
      for (int t = 0; t < Tiles; ++t) factor[t] = simd::load(factors[t] + i);
      if (i * sizeof(Value) % simd::kLineBytes == 0) {
        for (int c = 0; c < Count; ++c) simd::prefetch(from[c] + i, ahead_bytes);
      }
      for (int c = 0; c < Count; ++c) {
        const Doubles values = simd::load_doubles(from[c] + i);
        dots[c] = simd::multiply_add(values, score, dots[c]);
        for (int t = 0; t < Tiles; ++t) {
          double* const to = sums[c] + t * tile_size + bucket;
          simd::store(to, simd::multiply_add(values, factor[t], simd::load(to)));
        }
      }
    }
    for (int c = 0; c < Count; ++c) {
      simd::prefetch(from[c] + size - 1, ahead_bytes);
      double total = simd::sum(dots[c]);
      for (Index last = i; last < size; ++last) {
        total += from[c][last] * scores[last];
        for (int t = 0; t < Tiles; ++t) {
          sums[c][t * tile_size + run.bucket(last)] += from[c][last] * factors[t][last];
        }
      }
      gradient[places_[columns[c].number]] += total;
    }
  }

  std::tuple<List<double>, List<float>, List<std::int8_t>, List<std::uint8_t>> lists_;
  // Each one's column in X.
  std::vector<Index> places_;
  Index room_ = 0;
  Buffer<double> tiles_;
};

}  // namespace fastsketch::sweeping
