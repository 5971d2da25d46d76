#include "fastsketch/countsketch.hpp"

#include <functional>
#include <stdexcept>
#include <tuple>

#include "panels.hpp"
#include "scatter.hpp"
#include "slabs.hpp"

namespace fastsketch {
namespace {

using scatter::Output;
using scatter::Targets;

// Rows this long are read about as fast in any order.
constexpr Index kLongRowBytes = 1024;
// An output up to this size stays in the last-level cache, even with a copy for each worker.
constexpr Index kCachedBytes = 10 << 20;
// And up to this size, in the second-level cache.
constexpr Index kNearBytes = 400 << 10;
constexpr Index kMostTargets = 1 << 20;

// Writes the buckets and multipliers of some rows.
using Aim = std::function<void(Range rows, std::uint32_t* buckets, double* multipliers)>;

// How a dense part reaches the output.
enum class Route { streamed, gathered, slabs, panels };

template <class Value>
Route route_of(const DensePart<Value>& part, Index rows, Index layers, Output out) {
  const Index bytes = out.rows * out.stride * Index{sizeof(double)};
  const bool fills_buckets = rows * layers >= 2 * out.rows;
  if (layers > 2 && part.width >= 8 && bytes > kNearBytes && fills_buckets) return Route::slabs;
  if (!has_long_rows(part)) return Route::panels;
  const bool long_rows = part.width * Index{sizeof(Value)} >= kLongRowBytes;
  return layers == 1 && long_rows && bytes > kCachedBytes ? Route::gathered : Route::streamed;
}

// Sends chunks of rows to an output, by tasks that each write to cells of their own.
class Sender {
 public:
  // With `own_output`, the sums go to a private copy of `out`.
  Sender(const Block& block, Index chunk_rows, Index layers, Output out, bool own_output,
         const Workers& workers)
      : block_(block),
        chunk_rows_(chunk_rows),
        buckets_(chunk_rows * layers),
        multipliers_(chunk_rows * layers),
        own_(Buffer<double>::zeros(own_output ? out.rows * out.stride : 0)),
        targets_{{}, layers, buckets_.data(), multipliers_.data()},
        out_{own_output ? own_.data() : out.data, out.rows, out.stride},
        workers_(workers),
        packed_(workers.count()) {
    for_each_part(block, [&](const auto& part, Index offset) { plan(part, offset); });
    std::apply([this](const auto&... columns) { (plan_panels(columns), ...); }, columns_);
  }

  void send(const Aim& aim, Range rows) {
    targets_.rows = rows;
    run_in_pieces(workers_, rows.size(), rows.size(), [&](Range piece, int) {
      const Index at = piece.begin * targets_.layers;
      aim({rows.begin + piece.begin, rows.begin + piece.end}, &buckets_[at], &multipliers_[at]);
    });
    if (needs_sorting_) sorted_.sort(targets_, out_.rows);
    workers_.run(tasks_.size(), [&](Index i, int worker) { tasks_[i](worker); });
  }

  // The private output, if it has one.
  const Buffer<double>& own() const { return own_; }

 private:
  // Adds a task for each of `pieces` pieces of [0, size), cut at multiples of `unit`.
  template <class Work>
  void split(Index size, Index unit, Index pieces, Work work) {
    for (Index i = 0; i < pieces; ++i) {
      const Range units = Range{0, ceil_div(size, unit)}.piece(i, pieces);
      const Range piece{units.begin * unit, std::min(units.end * unit, size)};
      if (units.size() > 0) tasks_.push_back([=](int worker) { work(piece, worker); });
    }
  }

  template <class P>
  void plan(const P& part, Index offset) {
    const Output out = out_.from_column(offset);
    if constexpr (Constant<P>) {
      static constexpr double kOne = 1;
      columns_of(&kOne).push_back({&kOne, 0, offset});
    } else if constexpr (Dense<P>) {
      plan_dense(part, offset, out);
    } else if constexpr (ByColumns<P>) {
      split(part.width, 8, workers_.count(), [=, this](Range columns, int) {
        scatter::add_sparse_columns(part, columns, targets_, out);
      });
    } else {
      split(out.rows, 1, workers_.count(), [this, out, &part](Range buckets, int) {
        scatter::add_sparse_rows(part, buckets, targets_, out);
      });
    }
  }

  template <class Value>
  void plan_dense(const DensePart<Value>& part, Index offset, Output out) {
    const Index shares = workers_.count();
    switch (route_of(part, block_.rows, targets_.layers, out)) {
      case Route::streamed:
        return split(part.width, 16, shares, [=, this](Range columns, int) {
          scatter::stream_rows(part, columns, targets_, out);
        });
      case Route::gathered:
        return split(out.rows, 1, shares, [=, this](Range buckets, int) {
          scatter::gather_rows(part, buckets, targets_, out);
        });
      case Route::slabs: {
        needs_sorting_ = true;
        const Index widest = scatter::kSlabLines * scatter::kLineColumns;
        const Index slabs = round_up(ceil_div(part.width, widest), shares);
        return split(part.width, scatter::kLineColumns, slabs,
                     [=, this](Range columns, int worker) {
                       double* const packed = packed_.get(worker, chunk_rows_ * widest).data();
                       scatter::add_slab(part, targets_.rows, columns, sorted_, packed, out);
                     });
      }
      case Route::panels:
        for (Index j = 0; j < part.width; ++j) {
          columns_of(part.data).push_back(
              {part.data + j * part.column_stride, part.row_stride, offset + j});
        }
    }
  }

  template <class Value>
  void plan_panels(const std::vector<scatter::Column<Value>>& columns) {
    for_each_step({0, std::ssize(columns)}, scatter::kPanelColumns, [&](Range group) {
      const auto some = std::span(columns).subspan(group.begin, group.size());
      tasks_.push_back([=, this](int) { scatter::add_columns(some, targets_, out_); });
    });
  }

  template <class Value>
  using Columns = std::vector<scatter::Column<Value>>;

  template <class Value>
  Columns<Value>& columns_of(const Value*) {
    return std::get<Columns<Value>>(columns_);
  }

  const Block& block_;
  Index chunk_rows_;
  Buffer<std::uint32_t> buckets_;
  Buffer<double> multipliers_;
  Buffer<double> own_;
  Targets targets_;
  Output out_;
  Workers workers_;
  bool needs_sorting_ = false;
  scatter::SortedTargets sorted_;
  PerWorker<Buffer<double>> packed_;
  std::tuple<Columns<double>, Columns<float>, Columns<std::int8_t>, Columns<std::uint8_t>> columns_;
  std::vector<std::function<void(int worker)>> tasks_;
};

Index columns_by_panels(const Block& block, Index layers, Output out) {
  Index columns = 0;
  for_each_part(block, [&]<class P>(const P& part, Index) {
    if constexpr (Dense<P>) {
      if (route_of(part, block.rows, layers, out) == Route::panels) columns += part.width;
    }
  });
  return columns;
}

// A chunk brings many rows to each bucket where each chunk costs a trip over the output, and is
// otherwise short, so that its targets stay in cache.
Index chunk_rows_for(const Block& block, Index layers, Output out) {
  Index targets = 1 << 13;
  for_each_part(block, [&]<class P>(const P& part, Index) {
    if constexpr (Dense<P>) {
      const Route route = route_of(part, block.rows, layers, out);
      if (route == Route::slabs) targets = std::max(targets, std::max(8 * out.rows, layers << 12));
      if (route == Route::gathered) targets = std::max(targets, 32 * out.rows);
    } else if constexpr (ByColumns<P>) {
      targets = kMostTargets;
    }
  });
  if (columns_by_panels(block, layers, out) > 1) targets = std::max(targets, 64 * out.rows);
  return std::clamp<Index>(std::min(targets, kMostTargets) / layers, 1, block.rows);
}

void send_rows(const Block& block, Index layers, const Aim& aim, Output out,
               const Workers& workers) {
  const Index size = out.rows * out.stride;
  if (block.rows == 0 || size == 0) return;
  const double entries = entries_per_row(block);
  const double additions = block.rows * layers * entries;
  const Workers team = workers.for_cost(additions);
  const Index chunk_rows = chunk_rows_for(block, layers, out);

  // Workers share out either the cells of one output, or the rows, each with a copy of the output.
  const bool small = 8 * size <= kCachedBytes || (entries < 128 && 8 * size <= 4 * kCachedBytes);
  const bool many_panels = columns_by_panels(block, layers, out) >= 40 * team.count();
  if (!small || many_panels || additions < 5.0 * size * team.count()) {
    // Each chunk starts the threads anew, so it has to be worth it.
    const Index shared_rows = std::max<Index>(chunk_rows, (1 << 22) / (layers * entries));
    const Index step = std::min({shared_rows, block.rows, ceil_div(kMostTargets, layers)});
    Sender sender(block, step, layers, out, false, team);
    for_each_step({0, block.rows}, step, [&](Range rows) { sender.send(aim, rows); });
    return;
  }
  PerWorker<Sender> senders(team.count());
  run_in_pieces(team, block.rows, chunk_rows, [&](Range rows, int worker) {
    senders.get(worker, block, chunk_rows, layers, out, worker > 0, Workers()).send(aim, rows);
  });
  senders.for_each([&](const Sender& sender) {
    simd::add_scaled(out.data, 1.0, sender.own().data(), sender.own().size());
  });
}

}  // namespace

void add_countsketch(const Block& block, const Key& key, Index k, Index bands,
                     const double* response, double* out, const Workers& workers) {
  if (bands < 1 || k < bands || k >= Index{1} << 31) {
    throw std::invalid_argument("k must be below 2^31, and at least the number of bands");
  }
  // The exact product is one more layer, in which every row goes to the extra bucket.
  const Index layers = bands + (response != nullptr);
  const double scale = 1 / std::sqrt(static_cast<double>(bands));
  const Aim aim = [&](Range all, std::uint32_t* buckets, double* multipliers) {
    const Key own = key;
    for_each_step(all, 1024, [&](Range rows) {
      for (Index band = 0; band < bands; ++band) {
        Index t = (rows.begin - all.begin) * layers + band;
        for (Index i = rows.begin; i < rows.end; ++i, t += layers) {
          const HashedEntry entry = hashed_entry(own, block.position + i, k, band, bands);
          buckets[t] = entry.row;
          multipliers[t] = entry.sign * scale * root_weight(block, i);
        }
      }
      for (Index i = rows.begin; response && i < rows.end; ++i) {
        const Index t = (i - all.begin) * layers + bands;
        buckets[t] = k;
        multipliers[t] = block.weights ? block.weights[i] * response[i] : response[i];
      }
    });
  };
  send_rows(block, layers, aim, {out, k + (response != nullptr), block.width()}, workers);
}

void add_to_buckets(const Block& block, const std::uint32_t* buckets, const double* multipliers,
                    Index k, double* out, const Workers& workers) {
  const Aim aim = [&](Range rows, std::uint32_t* to_buckets, double* to_multipliers) {
    for (Index i = 0; i < rows.size(); ++i) to_buckets[i] = checked(buckets[rows.begin + i], k);
    std::copy_n(multipliers + rows.begin, rows.size(), to_multipliers);
  };
  send_rows(block, 1, aim, {out, k, block.width()}, workers);
}

}  // namespace fastsketch
