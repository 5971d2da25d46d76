// A sweep with one response. The widest part with long rows is fused, four runs at a time, or under
// a model visited twice; contiguous columns go a run at a time; any other part goes entry by entry.
#include "matvec.hpp"
#include "runs.hpp"
#include "sweep_columns.hpp"
#include "sweep_rows.hpp"
#include "sweep_visits.hpp"

namespace fastsketch::sweeping {
namespace {

// What is known of each row of a run. Past its last row the weights are zero.
struct Slot {
  explicit Slot(Index room)
      : predictor(room),
        offset(room),
        response(room),
        weight(room),
        score(room),
        root(room),
        factors{std::vector<double>(room), std::vector<double>(room)} {}

  Run run{};
  std::vector<double> predictor, offset, response, weight, score, root;
  // For each sketch: the row's sign, and once it is evaluated, that times its root or score.
  std::vector<double> factors[2];
};

class OneResponse final : public Sweeper {
 public:
  OneResponse(const Sides& sides, const Runs& runs, const Sweep& work)
      : Sweeper(sides, work),
        sides_(sides),
        key_(runs.key),
        work_(work),
        p_(sides.regressors.width()),
        room_(room_for(runs)),
        fused_(matvec::fused_offset(sides.regressors)),
        slots_(kStreams, Slot(room_)),
        linear_(room_) {
    if (work.sketch) kinds_[sketches_++] = kData;
    if (work.scores) kinds_[sketches_++] = kScores;
    Index offset = 0;
    for (const Part& any : sides.regressors.parts) {
      std::visit([&](const auto& part) { offset += sort(any, part, offset); }, any);
    }
    columns_.make_tiles(sketches_, room_);
  }

  void add(std::span<const Run> runs, Destination to) override {
    for (int s = 0; s < sketches_; ++s) {
      targets_[s] = kinds_[s] == kData ? to.sketch.from_column(1) : to.scores;
    }
    const Index together = fuse_ && !work_.model ? kStreams : 1;
    for_each_step({0, std::ssize(runs)}, together, [&](Range some) {
      for (Index r = 0; r < together; ++r) {
        const Run& run = runs[std::min(some.begin + r, some.end - 1)];
        prepare(slots_[r], run, r < some.size());
      }
      for (Index next = some.end; next < std::min(some.end + together, std::ssize(runs)); ++next) {
        fetch_responses(runs[next].rows);
      }
      next_rows_ = runs[std::min(some.end, std::ssize(runs) - 1)].rows;
      fuse_ ? (this->*fuse_)() : evaluate_run(slots_[0]);
      for (Index r = 0; r < some.size(); ++r) {
        const Run& next = runs[std::min(some.begin + r + 1, std::ssize(runs) - 1)];
        finish(slots_[r], next.rows.begin - slots_[r].run.rows.begin, to.sketch);
      }
    });
    for (int s = 0; s < sketches_; ++s) columns_.flush(s, runs[0].group.size(), targets_[s]);
  }

 private:
  enum Kind { kData, kScores };
  struct Placed {
    const Part* part;
    Index offset;
  };

  // Gives a part its route, and returns its width.
  template <class P>
  Index sort(const Part& any, const P& part, Index offset) {
    if constexpr (Dense<P>) {
      if (offset == fused_ && (!work_.model || part.width >= simd::kLanes)) {
        using Value = std::remove_cvref_t<decltype(*part.data)>;
        constexpr decltype(fuse_) kBySketches[] = {&OneResponse::fuse<0, Value>,
                                                   &OneResponse::fuse<1, Value>,
                                                   &OneResponse::fuse<2, Value>};
        constexpr decltype(fuse_) kUnderModel[] = {&OneResponse::visit<0, Value>,
                                                   &OneResponse::visit<1, Value>,
                                                   &OneResponse::visit<2, Value>};
        fuse_ = (work_.model ? kUnderModel : kBySketches)[sketches_];
        fused_part_ = &any;
        return part.width;
      }
      if (part.row_stride == 1) {
        columns_.include(part, offset);
        return part.width;
      }
    }
    others_.push_back({&any, offset});
    return part.width;
  }

  template <class Visit>
  void for_each_other(Visit visit) const {
    for (const Placed& other : others_) {
      std::visit([&](const auto& part) { visit(part, other.offset); }, *other.part);
    }
  }

  void fetch_responses(Range rows) const {
    const auto fetch = [&](const auto* column) {
      for (Index i = rows.begin; column && i < rows.end; i += 8) simd::prefetch(column + i);
    };
    fetch(sides_.regressors.weights);
    fetch(work_.offset);
    const auto* const y = std::get_if<DensePart<double>>(&sides_.outcomes.parts[0]);
    if (y && y->row_stride == 1) fetch(y->data);
  }

  // All that needs no fused part. A slot that is not `used` repeats a run with no weight.
  void prepare(Slot& slot, const Run& run, bool used) {
    const Range rows = run.rows;
    const Index size = rows.size();
    slot.run = run;
    load_tile(sides_.outcomes, rows, nullptr, slot.response.data(), 1, room_);
    std::fill(slot.response.begin() + size, slot.response.end(), slot.response[0]);
    std::fill(slot.predictor.begin(), slot.predictor.end(), 0.0);
    std::fill(slot.weight.begin(), slot.weight.end(), 0.0);
    if (!used) return;
    const double* const weights = sides_.regressors.weights;
    for (Index i = 0; i < size; ++i) slot.weight[i] = weights ? weights[rows.begin + i] : 1.0;
    if (work_.offset) std::copy_n(work_.offset + rows.begin, size, slot.offset.data());
    if (!work_.model && work_.sketch) {
      for (Index i = 0; i < size; ++i) slot.root[i] = weights ? std::sqrt(slot.weight[i]) : 1.0;
    }
    for (int s = 0; s < sketches_; ++s) fill_signs(key_, run, kinds_[s], slot.factors[s].data());
    columns_.add_product(rows, work_.params, slot.predictor.data());
    for_each_other([&](const auto& part, Index offset) {
      matvec::add_product(part, rows, work_.params + offset, slot.predictor.data());
    });
  }

  double& factor_of(Slot& slot, int s, Index i) const {
    double& factor = slot.factors[s][i];
    factor *= kinds_[s] == kData ? slot.root[i] : slot.score[i];
    return factor;
  }

  void evaluate_run(Slot& slot) {
    const Index size = slot.run.rows.size();
    const Index count = round_up(size, simd::kLanes);
    for (Index i = 0; i < count; ++i) linear_[i] = slot.predictor[i] + slot.offset[i];
    if (work_.model) {
      work_.model->evaluate({count, linear_.data(), slot.response.data(), slot.weight.data(),
                             slot.score.data(), slot.root.data()},
                            totals.data());
    } else {
      simd::Doubles squares{};
      for (Index i = 0; i < count; i += simd::kLanes) {
        const simd::Doubles residual = simd::load(&slot.response[i]) - simd::load(&linear_[i]);
        const simd::Doubles score = simd::load(&slot.weight[i]) * residual;
        simd::store(&slot.score[i], score);
        squares += score * residual;
      }
      totals[0] += simd::sum(squares);
    }
    for (int s = 0; s < sketches_; ++s) {
      for (Index i = 0; i < size; ++i) factor_of(slot, s, i);
    }
  }

  // Row at[r] of each slot.
  FASTSKETCH_INLINE void evaluate_step(const Index (&at)[kStreams]) {
    double squares = 0;
    for (int r = 0; r < kStreams; ++r) {
      Slot& slot = slots_[r];
      const Index i = at[r];
      const double residual = slot.response[i] - (slot.predictor[i] + slot.offset[i]);
      slot.score[i] = slot.weight[i] * residual;
      squares += slot.score[i] * residual;
    }
    totals[0] += squares;
  }

  // Step t takes from each run the row that goes to bucket t of the group.
  template <int Sketches, class Value>
  void fuse() {
    const auto part = std::get<DensePart<Value>>(*fused_part_);
    Index steps = Sketches ? slots_[0].run.group.size() : 0;
    for (const Slot& slot : slots_) steps = std::max(steps, slot.run.rows.size());
    Index at[kStreams];
    const Value* arriving[kStreams];
    const Value* leaving[kStreams];
    const auto aim = [&](int r) {
      const Range rows = slots_[r].run.rows;
      arriving[r] = part.data + std::min(rows.begin + at[r], rows.end - 1) * part.row_stride;
    };
    for (int r = 0; r < kStreams; ++r) {
      at[r] = Sketches ? (steps - slots_[r].run.turn) % steps : 0;
      aim(r);
      leaving[r] = arriving[r];
    }
    Sink sinks[1 + Sketches] = {{&gradients[fused_], {}}};
    for (Index step = 0; step <= steps; ++step) {
      for (int s = 0; s < Sketches; ++s) {
        sinks[1 + s].sums = targets_[s].row(std::max<Index>(step - 1, 0)) + fused_;
      }
      double products[kStreams];
      step_rows<1 + Sketches>(arriving, leaving, part.width, work_.params + fused_, sinks,
                              products);
      if (step == steps) break;
      for (int r = 0; r < kStreams; ++r) slots_[r].predictor[at[r]] += products[r];
      evaluate_step(at);
      for (int r = 0; r < kStreams; ++r) {
        Slot& slot = slots_[r];
        sinks[0].factors[r] = slot.score[at[r]];
        for (int s = 0; s < Sketches; ++s) {
          sinks[1 + s].factors[r] = slot.weight[at[r]] > 0 ? factor_of(slot, s, at[r]) : 0;
          slot.factors[s][at[r]] = sinks[1 + s].factors[r];
        }
        leaving[r] = arriving[r];
        at[r] = at[r] + 1 < steps ? at[r] + 1 : 0;
        aim(r);
      }
    }
  }

  template <int Sketches, class Value>
  void visit() {
    Slot& slot = slots_[0];
    const Visits visits(std::get<DensePart<Value>>(*fused_part_), slot.run.rows, next_rows_);
    visits.add_product(work_.params + fused_, slot.predictor.data());
    evaluate_run(slot);
    const double* const factors[] = {slot.factors[0].data(), slot.factors[1].data()};
    const Buckets to[] = {targets_[0].from_column(fused_), targets_[1].from_column(fused_)};
    visits.template add_sums<Sketches>(slot.run, slot.score.data(), &gradients[fused_], factors,
                                       to);
  }

  // The sums of all but the fused part.
  void finish(const Slot& slot, Index ahead, Buckets sketch) {
    const Run& run = slot.run;
    const double* const factors[] = {slot.factors[0].data(), slot.factors[1].data()};
    constexpr decltype(&Columns::add_run<0>) kBySketches[] = {
        &Columns::add_run<0>, &Columns::add_run<1>, &Columns::add_run<2>};
    (columns_.*kBySketches[sketches_])(run, ahead, slot.score.data(), factors, gradients.data());
    for_each_other([&](const auto& part, Index offset) {
      matvec::add_transposed_product(part, run.rows, slot.score.data(), &gradients[offset]);
      for (int s = 0; s < sketches_; ++s) {
        const Buckets to = targets_[s].from_column(offset);
        for_each_entry(part, run.rows, [&](Index row, Index j, double value) {
          const Index i = row - run.rows.begin;
          to.row(run.bucket(i))[j] += factors[s][i] * value;
        });
      }
    });
    for (Index i = 0; sketch && i < run.rows.size(); ++i) {
      double* const row = sketch.row(run.bucket(i));
      row[0] += factors[0][i];
      row[p_ + 1] += factors[0][i] * slot.response[i];
      row[p_ + 2] += factors[0][i] * slot.predictor[i];
    }
    if (finder) finder->add(run.rows);
    if (work_.predictors) {
      std::copy_n(slot.predictor.data(), run.rows.size(), work_.predictors + run.rows.begin);
    }
    for (Index i = 0; work_.model && work_.curvatures && i < run.rows.size(); ++i) {
      work_.curvatures[run.rows.begin + i] = slot.root[i] * slot.root[i];
    }
  }

  const Sides& sides_;
  Key key_;
  Sweep work_;
  Index p_;
  Index room_;
  Index fused_;
  std::vector<Slot> slots_;
  std::vector<double> linear_;
  int sketches_ = 0;
  Kind kinds_[2] = {};
  // For each sketch, the group's buckets from the first column of X.
  Buckets targets_[2];
  const Part* fused_part_ = nullptr;
  void (OneResponse::*fuse_)() = nullptr;
  Range next_rows_{};
  Columns columns_;
  std::vector<Placed> others_;
};

}  // namespace

std::unique_ptr<Sweeper> one_response(const Sides& sides, const Runs& runs, const Sweep& work) {
  return std::make_unique<OneResponse>(sides, runs, work);
}

}  // namespace fastsketch::sweeping
