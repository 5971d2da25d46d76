#include "fastsketch/countsketch.hpp"

#include <functional>
#include <stdexcept>

#include "scatter.hpp"

namespace fastsketch {
namespace {

using scatter::Output;
using scatter::Targets;

// Rows this long are read as fast in any order.
constexpr Index kLongRowBytes = 1024;
// An output up to this size stays in the last-level cache, even with a copy for each worker.
constexpr Index kCachedBytes = 10 << 20;
constexpr Index kMostTargets = 1 << 20;

// Writes the buckets and multipliers of some rows.
using Aim = std::function<void(Range rows, std::uint32_t* buckets, double* multipliers)>;

template <class Value>
bool is_gathered(const DensePart<Value>& part, Index layers) {
  return layers == 1 && has_long_rows(part) && part.width * Index{sizeof(Value)} >= kLongRowBytes;
}

// Splits the work on one chunk into tasks that write to different cells of the output.
class Tasks {
 public:
  Tasks(const Block& block, Targets targets, Output out, Index shares)
      : targets_(targets), shares_(shares) {
    for_each_part(block, [&](const auto& part, Index offset) { plan(part, offset, out); });
    plan_columns(doubles_, out);
    plan_columns(floats_, out);
  }

  void run(const Workers& workers) const {
    workers.run(tasks_.size(), [&](Index i, int) { tasks_[i](); });
  }

 private:
  template <class Work>
  void split(Index size, Index pieces, Work work) {
    for (Index i = 0; i < pieces; ++i) {
      const Range piece = Range{0, size}.piece(i, pieces);
      if (piece.size() > 0) tasks_.push_back([=] { work(piece); });
    }
  }

  template <class P>
  void plan(const P& part, Index offset, Output whole) {
    const Output out = whole.from_column(offset);
    const Targets targets = targets_;
    if constexpr (Constant<P>) {
      static constexpr double kOne = 1;
      doubles_.push_back({&kOne, 0, offset});
    } else if constexpr (Dense<P>) {
      if (is_gathered(part, targets.layers)) {
        split(out.rows, shares_, [=](Range b) { scatter::gather_rows(part, b, targets, out); });
      } else if (has_long_rows(part)) {
        // Slabs of columns narrow enough for their output to stay in cache.
        const Index slab = std::max<Index>(kCachedBytes / (8 * out.rows), 32);
        const Index slabs =
            std::min(round_up(ceil_div(part.width, slab), shares_), ceil_div(part.width, 16));
        split(part.width, slabs, [=](Range c) { scatter::stream_rows(part, c, targets, out); });
      } else {
        for (Index j = 0; j < part.width; ++j) {
          columns_of(part.data).push_back(
              {part.data + j * part.column_stride, part.row_stride, offset + j});
        }
      }
    } else if constexpr (ByColumns<P>) {
      split(part.width, shares_,
            [=](Range c) { scatter::add_sparse_columns(part, c, targets, out); });
    } else {
      split(out.rows, Coded<P> ? 1 : shares_,
            [=, &part](Range b) { scatter::add_sparse_rows(part, b, targets, out); });
    }
  }

  template <class Value>
  void plan_columns(const std::vector<scatter::Column<Value>>& columns, Output out) {
    for_each_step({0, std::ssize(columns)}, scatter::kPanelColumns, [&](Range group) {
      const auto some = std::span(columns).subspan(group.begin, group.size());
      tasks_.push_back([=, this] { scatter::add_columns(some, targets_, out); });
    });
  }

  auto& columns_of(const double*) { return doubles_; }
  auto& columns_of(const float*) { return floats_; }

  Targets targets_;
  Index shares_;
  std::vector<scatter::Column<double>> doubles_;
  std::vector<scatter::Column<float>> floats_;
  std::vector<std::function<void()>> tasks_;
};

// Sends chunks of rows to an output.
class Sender {
 public:
  Sender(Index chunk_rows, Index layers, Index own_size)
      : layers_(layers),
        buckets_(chunk_rows * layers),
        multipliers_(chunk_rows * layers),
        own_(Buffer<double>::zeros(own_size)) {}

  void send(const Block& block, const Aim& aim, Range rows, Output out, const Workers& workers) {
    run_in_pieces(workers, rows.size(), rows.size(), [&](Range piece, int) {
      aim({rows.begin + piece.begin, rows.begin + piece.end}, &buckets_[piece.begin * layers_],
          &multipliers_[piece.begin * layers_]);
    });
    if (own_.size() > 0) out.data = own_.data();
    Tasks(block, {rows, layers_, buckets_.data(), multipliers_.data()}, out, workers.count())
        .run(workers);
  }

  // The private output, if it has one.
  const Buffer<double>& own() const { return own_; }

 private:
  Index layers_;
  Buffer<std::uint32_t> buckets_;
  Buffer<double> multipliers_;
  Buffer<double> own_;
};

void send_rows(const Block& block, Index layers, const Aim& aim, Output out,
               const Workers& workers) {
  const Index size = out.rows * out.stride;
  if (block.rows == 0 || size == 0) return;
  const double additions = block.rows * layers * entries_per_row(block);
  const Workers team = workers.for_cost(additions);
  bool gathered = false;
  for_each_part(block, [&]<class P>(const P& part, Index) {
    if constexpr (Dense<P>) gathered = gathered || is_gathered(part, layers);
  });
  // A chunk brings many rows to each bucket, so that a trip over the output is a small part of it.
  const Index chunk_rows = std::min(
      block.rows,
      std::max<Index>(std::clamp<Index>(32 * out.rows, 1 << 16, kMostTargets) / layers, 1));

  // Workers share out either the cells of one output, or the rows, each with a copy of the output.
  const bool copies_pay = 8 * size <= kCachedBytes && additions >= 2.0 * size * team.count();
  if (gathered || !copies_pay) {
    Sender sender(chunk_rows, layers, 0);
    for_each_step({0, block.rows}, chunk_rows,
                  [&](Range rows) { sender.send(block, aim, rows, out, team); });
    return;
  }
  PerWorker<Sender> senders(team.count());
  run_in_pieces(team, block.rows, chunk_rows, [&](Range rows, int worker) {
    senders.get(worker, chunk_rows, layers, worker == 0 ? 0 : size)
        .send(block, aim, rows, out, Workers());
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
