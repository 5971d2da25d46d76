#include "fastsketch/cross_table.hpp"

#include <numeric>

#include "parts.hpp"

namespace fastsketch {
namespace {

constexpr Index kStepRows = 1 << 13;
// A band is settled once it has this many pending entries, and as many as it has settled ones.
constexpr Index kFewestPending = 16 * CrossTable::kBandRows;

template <class T>
void grow(std::vector<T>& scratch, Index size) {
  if (std::ssize(scratch) < size) scratch.resize(size);
}

}  // namespace

void CrossTable::add(const Code* rows, const Code* columns, const double* weights, Index count) {
  Code last_row = kNoLevel, last_column = kNoLevel;
  for (Index i = 0; i < count; ++i) {
    last_row = std::max(last_row, rows[i]);
    last_column = std::max(last_column, columns[i]);
  }
  if (last_row >= rows_ || last_column >= columns_) {
    empty_cells();
    rows_ = std::max(rows_, Index{last_row} + 1);
    columns_ = std::max(columns_, Index{last_column} + 1);
    bands_.resize(ceil_div(rows_, kBandRows));
  }
  if (2 * rows_ * columns_ <= count) cells_.resize(rows_ * columns_);
  if (cells_.empty()) return add_to_bands(rows, columns, weights, count);
  double* const cells = cells_.data();
  const Index width = columns_;
  for (Index i = 0; i < count; ++i) {
    if ((rows[i] | columns[i]) >= 0)
      cells[rows[i] * width + columns[i]] += weights ? weights[i] : 1;
  }
}

void CrossTable::empty_cells() {
  if (cells_.empty()) return;
  std::vector<Code> rows, columns;
  std::vector<double> weights;
  for (Code r = 0; r < rows_; ++r) {
    for (Code c = 0; c < columns_; ++c) {
      if (cells_[r * columns_ + c] == 0) continue;
      rows.push_back(r);
      columns.push_back(c);
      weights.push_back(cells_[r * columns_ + c]);
    }
  }
  cells_ = std::vector<double>();
  add_to_bands(rows.data(), columns.data(), weights.data(), std::ssize(rows));
}

void CrossTable::add_to_bands(const Code* rows, const Code* columns, const double* weights,
                              Index count) {
  Band* const bands = bands_.data();
  for_each_step({0, count}, kStepRows, [&](Range step) {
    for (Index i = step.begin; i < step.end; ++i) {
      if ((rows[i] | columns[i]) < 0) continue;
      const auto row = static_cast<std::uint32_t>(rows[i]);
      std::vector<Entry>& pending = bands[row / kBandRows].pending;
      if (pending.size() == pending.capacity()) [[unlikely]] {
        const Index due = std::max(kFewestPending, bands[row / kBandRows].size());
        if (std::ssize(pending) >= due) settle(row / kBandRows);
        pending.reserve(std::max<Index>(std::min<Index>(4 * pending.size(), due), 256));
      }
      Entry& entry = pending.emplace_back();
      entry.row = row % kBandRows;
      entry.column = columns[i];
      entry.weight = weights ? weights[i] : 1.0;
    }
    // Rows that come in order have left these bands for good, and the next can have their memory.
    const Index first = rows[step.begin] / kBandRows, last = rows[step.end - 1] / kBandRows;
    if (first >= last || rows[step.begin] < 0) return;
    if (!std::is_sorted(rows + step.begin, rows + step.end)) return;
    for (Index band = first; band < last; ++band) settle(band);
    bands[first].pending.assign(bands[last].pending.begin(), bands[last].pending.end());
    bands[first].pending.swap(bands[last].pending);
    for (Index band = first; band < last; ++band) bands[band].pending = std::vector<Entry>();
  });
}

void CrossTable::settle(Index number) {
  Band& band = bands_[number];
  const Index count = std::ssize(band.pending);
  if (count == 0) return;
  const Index height = std::min(kBandRows, rows_ - number * kBandRows);

  const Entry* next = band.pending.data();
  if (!std::is_sorted(next, next + count, [](Entry a, Entry b) { return a.row < b.row; })) {
    std::vector<Index> firsts(height + 1);
    for (const Entry& entry : band.pending) ++firsts[entry.row + 1];
    std::partial_sum(firsts.begin(), firsts.end(), firsts.begin());
    grow(merged_.pending, count);
    for (const Entry& entry : band.pending) merged_.pending[firsts[entry.row]++] = entry;
    next = merged_.pending.data();
  }
  const Entry* const end = next + count;

  places_.resize(columns_, -1);
  grow(merged_.columns, band.size() + count + kPadding);
  grow(merged_.weights, band.size() + count);
  std::vector<Index> starts(height + 1);
  Index* const places = places_.data();
  Code* const columns = merged_.columns.data();
  double* const weights = merged_.weights.data();
  const Index placed = placed_;
  Index size = 0;
  for (Index r = 0; r < height; ++r) {
    const Index start = starts[r] = size;
    const auto put = [&](Code column, double weight) {
      const Index place = places[column] - placed;
      if (place >= start) {
        weights[place] += weight;
      } else {
        places[column] = placed + size;
        columns[size] = column;
        weights[size++] = weight;
      }
    };
    const Row old = row(number * kBandRows + r);
    for (Index e = 0; e < old.size; ++e) put(old.columns[e], old.weight(e));
    for (; next != end && next->row == r; ++next) put(next->column, next->weight);
  }
  starts[height] = size;
  placed_ += size;

  const bool all_ones = std::all_of(weights, weights + size, [](double w) { return w == 1; });
  band.starts = std::move(starts);
  band.columns = std::vector<Code>(columns, columns + size + kPadding);
  band.weights = std::vector<double>(weights, weights + (all_ones ? 0 : size));
  band.pending.clear();
}

void CrossTable::add(const CrossTable& other, const Code* new_rows, const Code* new_columns,
                     bool transpose) {
  std::vector<Code> rows, columns;
  std::vector<double> weights;
  for (Index r = 0; r < other.rows(); ++r) {
    const Row from = other.row(r);
    for (Index e = 0; e < from.size; ++e) {
      rows.push_back(new_rows ? new_rows[r] : static_cast<Code>(r));
      columns.push_back(new_columns ? new_columns[from.columns[e]] : from.columns[e]);
      weights.push_back(from.weight(e));
    }
    if (std::ssize(rows) < kStepRows && r + 1 < other.rows()) continue;
    if (transpose) rows.swap(columns);
    add(rows.data(), columns.data(), weights.data(), std::ssize(rows));
    rows.clear();
    columns.clear();
    weights.clear();
  }
}

void CrossTable::finish() {
  empty_cells();
  for (Index band = 0; band < std::ssize(bands_); ++band) {
    if (bands_[band].pending.capacity() == 0) continue;
    settle(band);
    bands_[band].pending = std::vector<Entry>();
  }
  if (places_.empty()) return;
  places_ = std::vector<Index>();
  merged_ = Band();
}

Index CrossTable::entries() const {
  Index total = 0;
  for (const Band& band : bands_) total += band.size();
  return total;
}

Index CrossTable::bytes() const {
  Index total = 8 * cells_.size();
  for (const Band& band : bands_) {
    total += 8 * band.starts.size() + 4 * band.columns.size() + 8 * band.weights.size() +
             sizeof(Entry) * band.pending.size();
  }
  return total;
}

Jobs table_jobs(Codes codes, const double* weights, const std::vector<Crossing>& crossings) {
  Jobs jobs;
  for (const Crossing& crossing : crossings) {
    jobs.push_back([=] {
      crossing.table->add(codes.of(crossing.row_factor), codes.of(crossing.column_factor), weights,
                          codes.rows);
    });
  }
  return jobs;
}

Index find_components(const CrossTable& table, Index rows, Index columns, Code* of_rows,
                      Code* of_columns) {
  // A forest in which each column points to an earlier one of its set, or to itself.
  Code* const parents = of_columns;
  std::iota(parents, parents + columns, 0);
  const auto root = [&](Code column) {
    while (parents[column] != column) column = parents[column] = parents[parents[column]];
    return column;
  };
  Index sets = columns;
  for (Index r = 0; r < rows && sets > 1; ++r) {
    const CrossTable::Row row = table.row(r);
    for (Index e = 1; e < row.size; ++e) {
      const Code first = root(row.columns[0]), second = root(row.columns[e]);
      sets -= first != second;
      parents[std::max(first, second)] = std::min(first, second);
    }
  }
  Code next = 0;
  for (Code c = 0; c < columns; ++c)
    of_columns[c] = parents[c] == c ? next++ : of_columns[parents[c]];
  for (Index r = 0; of_rows && r < rows; ++r) {
    const CrossTable::Row row = table.row(r);
    of_rows[r] = row.size ? of_columns[row.columns[0]] : kNoLevel;
  }
  return sets;
}

}  // namespace fastsketch
