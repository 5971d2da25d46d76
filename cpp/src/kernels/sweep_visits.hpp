// The long rows of a sweep whose model needs a whole run at once, since exp and log are slow on a
// few values. A run is visited twice, for its predictors and then for its sums. Each visit fetches
// half of the next run, so that memory is never idle.
#pragma once

#include "runs.hpp"

namespace fastsketch::sweeping {

// For a part at least a vector wide. A row's last vector overlaps the one before it.
template <class Value>
class Visits {
 public:
  Visits(const DensePart<Value>& part, Range rows, Range next)
      : part_(part), rows_(rows), next_(next), last_(part.width - simd::kLanes) {}

  // predictors += the rows * params
  void add_product(const double* params, double* predictors) const {
    Doubles rest = simd::load(params + last_);
    for (Index lane = 0; lane < round_up(last_, kLanes) - last_; ++lane) rest[lane] = 0;
    in_groups([&]<int Count>(Index i) {
      const Value* const from = row(rows_.begin + i);
      const Value* const ahead[] = {quarter(0, i), quarter(1, i)};
      const Index stride = part_.row_stride;
      Doubles dots[Count];
      for (int r = 0; r < Count; ++r)
        dots[r] = simd::load_doubles(from + r * stride + last_) * rest;
      for (Index j = 0; j < last_; j += kLanes) {
        for (const Value* coming : ahead) simd::prefetch(coming + j);
        const Doubles factors = simd::load(params + j);
        for (int r = 0; r < Count; ++r) {
          dots[r] = simd::multiply_add(simd::load_doubles(from + r * stride + j), factors, dots[r]);
        }
      }
      for (const Value* coming : ahead) simd::prefetch(coming + last_);
      for (int r = 0; r < Count; ++r) predictors[i + r] += simd::sum(dots[r]);
    });
  }

  // gradient += the rows' * scores, and each row's bucket in sketch s takes factors[s] times it.
  template <int Sketches>
  void add_sums(const Run& run, const double* scores, double* gradient,
                const double* const* factors, const Buckets* sketches) const {
    in_groups([&]<int Count>(Index i) {
      const Value* const from = row(rows_.begin + i);
      const Value* const ahead[] = {quarter(2, i), quarter(3, i)};
      const Index stride = part_.row_stride, last = last_;
      // Sum 0 is the gradient, and the others are the rows' buckets.
      constexpr int kSums = 1 + Sketches * Count;
      double* sums[kSums] = {gradient};
      Doubles score[Count], factor[kSums], ends[kSums], totals[kSums];
      for (int r = 0; r < Count; ++r) {
        score[r] = simd::broadcast(scores[i + r]);
        for (int s = 0; s < Sketches; ++s) {
          sums[1 + s * Count + r] = sketches[s].row(run.bucket(i + r));
          factor[1 + s * Count + r] = simd::broadcast(factors[s][i + r]);
        }
      }
      const auto add = [&](Index j, Doubles* to) {
        for (const Value* coming : ahead) simd::prefetch(coming + j);
        to[0] = simd::load(gradient + j);
        for (int r = 0; r < Count; ++r) {
          const Doubles values = simd::load_doubles(from + r * stride + j);
          to[0] = simd::multiply_add(values, score[r], to[0]);
          for (int at = 1 + r; at < kSums; at += Count) {
            to[at] = simd::multiply_add(values, factor[at], simd::load(sums[at] + j));
          }
        }
      };
      // Found first and stored last, so that the overlap is added to only once.
      add(last, ends);
      for (Index j = 0; j < last; j += kLanes) {
        add(j, totals);
        for (int at = 0; at < kSums; ++at) simd::store(sums[at] + j, totals[at]);
      }
      for (int at = 0; at < kSums; ++at) simd::store(sums[at] + last, ends[at]);
    });
  }

 private:
  using Doubles = simd::Doubles;
  static constexpr int kLanes = simd::kLanes;
  static constexpr int kTogether = 4;

  template <class Visit>
  void in_groups(Visit visit) const {
    Index i = 0;
    for (; i + kTogether <= rows_.size(); i += kTogether) visit.template operator()<kTogether>(i);
    for (; i < rows_.size(); ++i) visit.template operator()<1>(i);
  }

  const Value* row(Index i) const { return part_.data + i * part_.row_stride; }

  // The row to fetch from a quarter of the next run, while this run is at its row i.
  const Value* quarter(int which, Index i) const {
    return row(next_.begin + std::min((which * next_.size() + i) / 4, next_.size() - 1));
  }

  DensePart<Value> part_;
  Range rows_;
  Range next_;
  Index last_;
};

}  // namespace fastsketch::sweeping
