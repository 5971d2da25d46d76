#include "schur.hpp"

#include "parts.hpp"
#include "uneven_tasks.hpp"

namespace fastsketch {
namespace {

// So few levels add few steps however they are connected, and keep the diagonal preconditioner.
constexpr Index kFewLevels = 48;
constexpr Index kTaskEntries = 1 << 17;

FASTSKETCH_INLINE Quad times_plus(double factor, Quad value, Quad sum) {
  return simd::multiply_add(Quad{factor, factor, factor, factor}, value, sum);
}

FASTSKETCH_INLINE Quad dot(CrossTable::Row row, const Quad* x) {
  Quad sum = {};
  if (row.weights) {
    for (Index e = 0; e < row.size; ++e) sum = times_plus(row.weights[e], x[row.columns[e]], sum);
  } else {
    for (Index e = 0; e < row.size; ++e) sum += x[row.columns[e]];
  }
  return sum;
}

FASTSKETCH_INLINE void add_multiple(CrossTable::Row row, Quad value, Quad* out) {
  if (row.weights) {
    for (Index e = 0; e < row.size; ++e) {
      out[row.columns[e]] = times_plus(row.weights[e], value, out[row.columns[e]]);
    }
  } else {
    for (Index e = 0; e < row.size; ++e) out[row.columns[e]] += value;
  }
}

double inverse(double value) { return value > 1e-290 ? 1 / value : 0; }

}  // namespace

Quad Panel::get(Index factor, Index level) const {
  const double* const from = values[factor].data + level * width + first;
  const Index count = lanes();
  return Quad{from[0], count > 1 ? from[1] : 0, count > 2 ? from[2] : 0, count > 3 ? from[3] : 0};
}

void Panel::set(Index factor, Index level, Quad quad) const {
  double* const to = values[factor].data + level * width + first;
  for (Index lane = 0; lane < 4; ++lane) {
    if (lane < lanes()) to[lane] = quad[lane];
  }
}

Schur::Schur(const LevelSystem& system, const Workers& workers)
    : system_(system), starts_(system.totals.size()) {
  for (const Crossing& crossing : system.crossings) {
    entries_ += crossing.table->entries();
    if (crossing.row_factor != system.eliminated) {
      inner_.push_back(crossing);
      continue;
    }
    const PerLevel<const double> totals = system.totals[crossing.column_factor];
    starts_[crossing.column_factor] = size();
    sides_.push_back({crossing.table, crossing.column_factor, size(), totals.levels, {}});
    totals_.insert(totals_.end(), totals.data, totals.data + totals.levels);
  }
  // Each worker sums into a vector of its own, which must not outweigh its share of the tables.
  team_ = workers.for_cost(2.0 * entries_).at_most(1 + entries_ / (2 * size() + 1));
  partial_sums_ = Buffer<Quad>(size() * (team_.count() - 1));
  scratch_ = Buffer<Quad>(size());

  const PerLevel<const double> largest = system.totals[system.eliminated];
  inverse_totals_.resize(largest.levels);
  std::transform(largest.data, largest.data + largest.levels, inverse_totals_.begin(), inverse);
  inverse_diagonal_.resize(size());
  components_.resize(size());
  std::vector<Index> counts(sides_.size());
  run_uneven(team_, std::ssize(sides_), [&](Index s) {
    const Side& side = sides_[s];
    find_diagonal(side);
    counts[s] = find_components(*side.table, largest.levels, side.levels, nullptr,
                                components_.data() + side.start);
  });
  for (std::size_t s = 0; s < sides_.size(); ++s) {
    const auto before = static_cast<Code>(component_totals_.size());
    component_totals_.resize(before + counts[s]);
    for (Index i = sides_[s].start; i < sides_[s].start + sides_[s].levels; ++i) {
      component_totals_[components_[i] += before] += totals_[i];
    }
  }
}

// A level that shares no level of the largest factor with another has a row of exact zeros in S.
void Schur::find_diagonal(const Side& side) {
  double* const diagonal = inverse_diagonal_.data() + side.start;
  for (Index r = 0; r < side.table->rows(); ++r) {
    const CrossTable::Row row = side.table->row(r);
    if (row.size < 2) continue;
    const double scale = inverse_totals_[r];
    for (Index e = 0; e < row.size; ++e) {
      const double weight = row.weight(e);
      diagonal[row.columns[e]] += weight * std::max(1 - weight * scale, 1e-15);
    }
  }
  std::transform(diagonal, diagonal + side.levels, diagonal, inverse);
}

FASTSKETCH_INLINE Quad Schur::gather(Index level, const Quad* x) const {
  Quad sum = {};
  for (const Side& side : sides_) sum += dot(side.table->row(level), x + side.start);
  return sum;
}

FASTSKETCH_INLINE void Schur::spread(Index level, Quad value, Quad* out) const {
  for (const Side& side : sides_) add_multiple(side.table->row(level), value, out + side.start);
}

// Calls visit(task, tasks, a vector to add to), and adds all those vectors to `out`.
template <class Visit>
void Schur::scatter(Quad* out, Visit visit) {
  const Index tasks = round_up(ceil_div(entries_ + 1, kTaskEntries), team_.count());
  team_.run(tasks, [&](Index task, int worker) {
    Quad* const own = worker == 0 ? out : partial_sums_.data() + (worker - 1) * size();
    if (worker > 0 && task == worker) std::fill_n(own, size(), Quad{});
    visit(task, tasks, own);
  });
  for (int worker = 1; worker < team_.count(); ++worker) {
    const Quad* const own = partial_sums_.data() + (worker - 1) * size();
    for (Index i = 0; i < size(); ++i) out[i] += own[i];
  }
}

void Schur::reduce(const Panel& sums, Quad* out) {
  if (sides_.empty()) return;
  for (const Side& side : sides_) {
    for (Index l = 0; l < side.levels; ++l) out[side.start + l] = sums.get(side.factor, l);
  }
  scatter(out, [&](Index task, Index tasks, Quad* own) {
    const Range levels = Range{0, std::ssize(inverse_totals_)}.piece(task, tasks);
    for (Index l = levels.begin; l < levels.end; ++l) {
      spread(l, sums.get(system_.eliminated, l) * -inverse_totals_[l], own);
    }
  });
}

void Schur::multiply(const Quad* x, Quad* out) {
  for (Index i = 0; i < size(); ++i) out[i] = totals_[i] * x[i];
  scatter(out, [&](Index task, Index tasks, Quad* own) {
    const Range levels = Range{0, std::ssize(inverse_totals_)}.piece(task, tasks);
    for (Index l = levels.begin; l < levels.end; ++l) {
      spread(l, gather(l, x) * -inverse_totals_[l], own);
    }
    for (const Crossing& crossing : inner_) {
      const Index top = starts_[crossing.row_factor], left = starts_[crossing.column_factor];
      const Range rows = Range{0, crossing.table->rows()}.piece(task, tasks);
      for (Index r = rows.begin; r < rows.end; ++r) {
        const CrossTable::Row row = crossing.table->row(r);
        own[top + r] += dot(row, x + left);
        add_multiple(row, x[top + r], own + left);
      }
    }
  });
}

void Schur::expand(const Quad* x, const Panel& sums) {
  for (const Side& side : sides_) {
    for (Index l = 0; l < side.levels; ++l) sums.set(side.factor, l, x[side.start + l]);
  }
  const Index largest = system_.eliminated;
  run_in_pieces(team_, levels_of(largest), 8 * CrossTable::kBandRows, [&](Range levels, int) {
    for (Index l = levels.begin; l < levels.end; ++l) {
      sums.set(largest, l, (sums.get(largest, l) - gather(l, x)) * inverse_totals_[l]);
    }
  });
}

void Schur::project(Quad* residual) {
  Quad* const means = scratch_.data();
  const Index count = std::ssize(component_totals_);
  std::fill_n(means, count, Quad{});
  for (Index i = 0; i < size(); ++i) means[components_[i]] += residual[i];
  for (Index c = 0; c < count; ++c) means[c] *= inverse(component_totals_[c]);
  for (Index i = 0; i < size(); ++i) residual[i] -= totals_[i] * means[components_[i]];
}

void Schur::precondition(const Quad* residual, Quad* out) {
  for (Index i = 0; i < size(); ++i) out[i] = inverse_diagonal_[i] * residual[i];
  for (const Part& part : parts_) {
    Quad* const first = scratch_.data();
    Quad* const second = first + part.first_levels;
    std::copy_n(residual + part.first_start, part.first_levels, first);
    for (Index l = 0; l < part.second_levels; ++l) second[l] = -residual[part.second_start + l];
    part.factor.solve(first);
    for (Index l = 0; l < part.first_levels; ++l) out[part.first_start + l] += first[l];
    for (Index l = 0; l < part.second_levels; ++l) out[part.second_start + l] -= second[l];
  }
}

Index Schur::count_edges() {
  if (edges_) return *edges_;
  Index edges = 0;
  for (Side& side : sides_) {
    if (side.levels <= kFewLevels) continue;
    side.graph = eliminate_rows(*side.table, team_);
    edges += side.graph.entries();
  }
  for (const Crossing& crossing : inner_) {
    if (std::min(levels_of(crossing.row_factor), levels_of(crossing.column_factor)) > kFewLevels) {
      edges += crossing.table->entries();
    }
  }
  edges_ = edges;
  return edges;
}

Index Schur::factor() {
  count_edges();
  for (Side& side : sides_) {
    if (side.levels <= kFewLevels) continue;
    parts_.push_back({{side.graph, 0, side.levels, team_}, side.start, side.levels, 0, 0});
    side.graph = CrossTable();
    std::fill_n(inverse_diagonal_.begin() + side.start, side.levels, 0.0);
  }
  for (const Crossing& crossing : inner_) {
    const Index rows = levels_of(crossing.row_factor), columns = levels_of(crossing.column_factor);
    if (std::min(rows, columns) <= kFewLevels) continue;
    parts_.push_back({{*crossing.table, rows, rows + columns, team_},
                      starts_[crossing.row_factor],
                      rows,
                      starts_[crossing.column_factor],
                      columns});
  }
  Index total = 0;
  for (const Part& part : parts_) total += part.factor.entries();
  return total;
}

}  // namespace fastsketch
