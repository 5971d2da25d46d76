#include "schur.hpp"

#include "uneven_tasks.hpp"

namespace fastsketch {
namespace {

// So few levels add few steps however they are connected, and keep the diagonal preconditioner.
constexpr Index kFewLevels = 48;
constexpr Index kTaskEntries = 1 << 17;

FASTSKETCH_INLINE Quad times_plus(double factor, Quad value, Quad sum) {
  return simd::multiply_add(Quad{factor, factor, factor, factor}, value, sum);
}

// Rows are taken so many at a time, first to gather and then to spread. A band holds whole strips.
constexpr Index kStripRows = 128;

// Calls visit(a function from an entry to its weight times a value plus a sum).
template <class Visit>
FASTSKETCH_INLINE void with_weights(const double* weights, Visit visit) {
  if (weights) {
    visit([=](Index e, Quad value, Quad sum) { return times_plus(weights[e], value, sum); });
  } else {
    visit([](Index, Quad value, Quad sum) { return value + sum; });
  }
}

// sums += rows * x
void add_product(const CrossTable::Rows rows, const Quad* x, Quad* sums) {
  with_weights(rows.weights, [=](auto add) {
    for (Index r = 0; r < rows.count; ++r) {
      Quad sum = sums[r];
      for (Index e = rows.starts[r], end = rows.starts[r + 1]; e < end; ++e) {
        simd::prefetch(x + rows.columns[e + CrossTable::kPadding]);
        sum = add(e, x[rows.columns[e]], sum);
      }
      sums[r] = sum;
    }
  });
}

// out += rows' * values
void add_transposed_product(const CrossTable::Rows rows, const Quad* values, Quad* out) {
  with_weights(rows.weights, [=](auto add) {
    for (Index r = 0; r < rows.count; ++r) {
      const Quad value = values[r];
      for (Index e = rows.starts[r], end = rows.starts[r + 1]; e < end; ++e) {
        simd::prefetch(out + rows.columns[e + CrossTable::kPadding]);
        out[rows.columns[e]] = add(e, value, out[rows.columns[e]]);
      }
    }
  });
}

// Calls visit(strip) for the strips of one of `tasks` shares of the rows.
template <class Visit>
void for_each_strip(Index rows, Index task, Index tasks, Visit visit) {
  const Range strips = Range{0, ceil_div(rows, kStripRows)}.piece(task, tasks);
  for_each_step({strips.begin * kStripRows, std::min(strips.end * kStripRows, rows)}, kStripRows,
                visit);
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

Schur::Schur(const LevelSystem& system, Index products, const Workers& workers)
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

  for (const Crossing& crossing : inner_) {
    couplings_.push_back(
        {crossing.table, starts_[crossing.row_factor], starts_[crossing.column_factor]});
  }
  for (Side& side : sides_) {
    const Index saved = side.table->entries() - side.levels * size();
    if (saved * products > ceil_div(side.levels, 4) * entries_ && saved > side.levels * size())
      fold(side);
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

void Schur::gather(Range levels, const Quad* x, Quad* sums, bool with_folded) const {
  std::fill_n(sums, levels.size(), Quad{});
  for (const Side& side : sides_) {
    if (side.folded && !with_folded) continue;
    add_product(side.table->rows_from(levels.begin, levels.size()), x + side.start, sums);
  }
}

void Schur::spread(Range levels, Quad* sums, Quad* out, bool with_folded) const {
  for (Index i = 0; i < levels.size(); ++i) sums[i] *= -inverse_totals_[levels.begin + i];
  for (const Side& side : sides_) {
    if (side.folded && !with_folded) continue;
    add_transposed_product(side.table->rows_from(levels.begin, levels.size()), sums,
                           out + side.start);
  }
}

Index Schur::task_count() const {
  return round_up(ceil_div(entries_ + size() + 1, kTaskEntries), team_.count());
}

// Calls visit(task, tasks, a vector to add to), and adds all those vectors to `out`.
template <class Visit>
void Schur::scatter(Quad* out, Visit visit) {
  const Index tasks = task_count();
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

// Writes out the columns of -C' T^-1 C for a factor with few levels, such as the year. They take
// far fewer entries than its table with the largest factor, which products then need not read.
void Schur::fold(Side& side) {
  std::vector<Code> rows, columns;
  std::vector<double> weights;
  Buffer<Quad> units(side.levels), product(size());
  for (Index first = 0; first < side.levels; first += 4) {
    const Index lanes = std::min<Index>(side.levels - first, 4);
    units.clear();
    product.clear();
    for (Index lane = 0; lane < lanes; ++lane) units[first + lane][lane] = 1;
    scatter(product.data(), [&](Index task, Index tasks, Quad* own) {
      for_each_strip(levels_of(system_.eliminated), task, tasks, [&](Range levels) {
        Quad strip[kStripRows] = {};
        add_product(side.table->rows_from(levels.begin, levels.size()), units.data(), strip);
        spread(levels, strip, own, false);
      });
    });
    for (Index i = 0; i < size(); ++i) {
      // A coupling is applied with its transpose, which would count the factor's own block twice.
      const double share = i >= side.start && i < side.start + side.levels ? 0.5 : 1;
      for (Index lane = 0; lane < lanes; ++lane) {
        if (product[i][lane] == 0) continue;
        rows.push_back(static_cast<Code>(i));
        columns.push_back(static_cast<Code>(first + lane));
        weights.push_back(share * product[i][lane]);
      }
    }
  }
  CrossTable& table = folds_.emplace_back();
  table.add(rows.data(), columns.data(), weights.data(), std::ssize(rows));
  table.finish();
  couplings_.push_back({&table, 0, side.start});
  side.folded = true;
  entries_ += table.entries() - side.table->entries();
}

void Schur::reduce(const Panel& sums, Quad* out) {
  if (sides_.empty()) return;
  for (const Side& side : sides_) {
    for (Index l = 0; l < side.levels; ++l) out[side.start + l] = sums.get(side.factor, l);
  }
  const Index largest = system_.eliminated;
  scatter(out, [&](Index task, Index tasks, Quad* own) {
    for_each_strip(levels_of(largest), task, tasks, [&](Range levels) {
      Quad strip[kStripRows];
      for (Index i = 0; i < levels.size(); ++i) strip[i] = sums.get(largest, levels.begin + i);
      spread(levels, strip, own, true);
    });
  });
}

void Schur::multiply(const Quad* x, Quad* out) {
  for (Index i = 0; i < size(); ++i) out[i] = totals_[i] * x[i];
  const bool all_folded = std::ranges::all_of(sides_, &Side::folded);
  scatter(out, [&](Index task, Index tasks, Quad* own) {
    for_each_strip(all_folded ? 0 : levels_of(system_.eliminated), task, tasks, [&](Range levels) {
      Quad strip[kStripRows];
      gather(levels, x, strip, false);
      spread(levels, strip, own, false);
    });
    for (const Coupling& coupling : couplings_) {
      const Index top = coupling.top, left = coupling.left;
      for_each_strip(coupling.table->rows(), task, tasks, [&](Range levels) {
        const CrossTable::Rows rows = coupling.table->rows_from(levels.begin, levels.size());
        add_product(rows, x + left, own + top + levels.begin);
        add_transposed_product(rows, x + top + levels.begin, own + left);
      });
    }
  });
}

void Schur::expand(const Quad* x, const Panel& sums) {
  for (const Side& side : sides_) {
    for (Index l = 0; l < side.levels; ++l) sums.set(side.factor, l, x[side.start + l]);
  }
  const Index largest = system_.eliminated, tasks = task_count();
  team_.run(tasks, [&](Index task, int) {
    for_each_strip(levels_of(largest), task, tasks, [&](Range levels) {
      Quad strip[kStripRows];
      gather(levels, x, strip, true);
      for (Index l = levels.begin; l < levels.end; ++l) {
        sums.set(largest, l, (sums.get(largest, l) - strip[l - levels.begin]) * inverse_totals_[l]);
      }
    });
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
