#include "fastsketch/level_sums.hpp"

#include <functional>
#include <numeric>
#include <type_traits>

#include "fastsketch/random.hpp"
#include "parts.hpp"
#include "uneven_tasks.hpp"

namespace fastsketch {
namespace {

constexpr Index kTileRows = 256;
constexpr Index kAhead = 16;
// Up to this width a row is handled whole, with no loop over its columns.
constexpr Index kNarrow = 8;

// Calls visit(width), with a constant in place of a narrow width.
template <Index Width = 1, class Visit>
void with_width(Index width, Visit visit) {
  if constexpr (Width > kNarrow) {
    visit(width);
  } else if (width == Width) {
    visit(std::integral_constant<Index, Width>{});
  } else {
    with_width<Width + 1>(width, visit);
  }
}

// Adds each row of a row-major tile to the row of its level.
template <class T, class Width>
void add_rows(const T* tile, Width width, const Code* codes, Index rows, PerLevel<T> sums) {
  for (Index i = 0; i < rows; ++i) {
    if (i + kAhead < rows) simd::prefetch(sums.data, codes[i + kAhead] * width * Index{sizeof(T)});
    if (codes[i] == kNoLevel) continue;
    T* __restrict const to = sums.data + checked(codes[i], sums.levels) * width;
    const T* __restrict const from = tile + i * width;
    for (Index j = 0; j < width; ++j) to[j] += from[j];
  }
}

// The reverse: adds to each row of the tile the row of its level.
template <class Width>
void add_effects(PerLevel<const double> effects, Width width, const Code* codes, Index rows,
                 double* __restrict tile) {
  for (Index i = 0; i < rows; ++i) {
    if (codes[i] == kNoLevel) continue;
    const double* __restrict const from = effects.data + checked(codes[i], effects.levels) * width;
    for (Index j = 0; j < width; ++j) tile[i * width + j] += from[j];
  }
}

// Takes `shift` and a row-major tile off a matrix, one of whose strides is 1.
template <class Width>
void subtract_rows(const double* shift, const double* __restrict tile, Width width, Index rows,
                   double* __restrict out, Index row_stride, Index column_stride) {
  if (row_stride == 1) {
    for (Index j = 0; j < width; ++j) {
      double* const column = out + j * column_stride;
      for (Index i = 0; i < rows; ++i) column[i] = column[i] - shift[j] - tile[i * width + j];
    }
    return;
  }
  for (Index i = 0; i < rows; ++i) {
    double* const row = out + i * row_stride;
    for (Index j = 0; j < width; ++j) row[j] = row[j] - shift[j] - tile[i * width + j];
  }
}

// Calls add(row, column, w * b, b) for the stored entries of B in the rows that are not left out.
template <class Add>
void for_each_shifted(const Block& block, const double* shift, const Code* codes, Range rows,
                      Add add) {
  const double* const weights = block.weights;
  for_each_part(block, [&]<class P>(const P& part, Index offset) {
    for_each_entry(part, rows, [=](Index i, Index j, double value) {
      if (codes[i] == kNoLevel) return;
      const double shifted = value - shift[offset + j];
      add(i, offset + j, weights ? weights[i] * shifted : shifted, shifted);
    });
  });
}

void add_totals(const double* weights, const Code* codes, Range rows, PerLevel<double> totals) {
  for (Index i = rows.begin; i < rows.end; ++i) {
    if (codes[i] != kNoLevel)
      totals.data[checked(codes[i], totals.levels)] += weights ? weights[i] : 1;
  }
}

// Narrow rows are gathered in a tile, so that each costs one look-up.
template <class Width>
void add_narrow(const Block& block, const double* shift, Width width, const Code* codes,
                PerLevel<double> sums, PerLevel<double> totals, double* squares) {
  double tile[kTileRows * kNarrow], centre[kNarrow], own_squares[kNarrow] = {};
  std::copy_n(shift, Index{width}, centre);
  const double* const weights = block.weights;
  for_each_step({0, block.rows}, kTileRows, [&](Range rows) {
    load_tile(block, rows, nullptr, tile, 1, kTileRows);
    for (Index i = 0; i < rows.size(); ++i) {
      const Code code = codes[rows.begin + i];
      if (code == kNoLevel) continue;
      const double weight = weights ? weights[rows.begin + i] : 1;
      double* __restrict const to = sums.data + checked(code, sums.levels) * width;
      totals.data[code] += weight;
      for (Index j = 0; j < width; ++j) {
        const double shifted = tile[j * kTileRows + i] - centre[j];
        to[j] += weight * shifted;
        if (squares) own_squares[j] += weight * shifted * shifted;
      }
    }
  });
  for (Index j = 0; squares && j < width; ++j) squares[j] += own_squares[j];
}

// Wide rows are often sparse, so only their stored entries are visited.
void add_wide(const Block& block, const double* shift, const Code* codes, PerLevel<double> sums,
              PerLevel<double> totals, double* squares) {
  const Index width = block.width();
  for_each_step({0, block.rows}, kTileRows, [&](Range rows) {
    add_totals(block.weights, codes, rows, totals);
    for_each_shifted(block, shift, codes, rows, [=](Index i, Index j, double term, double value) {
      sums.data[codes[i] * width + j] += term;
      if (squares) squares[j] += term * value;
    });
  });
}

}  // namespace

void add_level_sums(const Block& block, const double* shift, Codes codes,
                    const std::vector<PerLevel<double>>& sums,
                    const std::vector<PerLevel<double>>& totals, double* squares,
                    const Workers& workers) {
  const Workers team = workers.for_cost(block.rows * entries_per_row(block) * codes.factors);
  run_uneven(team, codes.factors, [&](Index f) {
    double* const once = f == 0 ? squares : nullptr;
    with_width(block.width(), [&]<class Width>(Width width) {
      if constexpr (std::is_same_v<Width, Index>) {
        add_wide(block, shift, codes.of(f), sums[f], totals[f], once);
      } else {
        add_narrow(block, shift, width, codes.of(f), sums[f], totals[f], once);
      }
    });
  });
}

void subtract_effects(const Block& block, const double* shift, Codes codes,
                      const std::vector<PerLevel<const double>>& effects, double* out,
                      bool by_columns, const Workers& workers) {
  const Index columns = block.width();
  if (columns == 0) return;
  const Index row_stride = by_columns ? 1 : columns, column_stride = by_columns ? block.rows : 1;
  const Index tile_rows = std::clamp<Index>(kTileRows * kNarrow / columns, 16, kTileRows);
  const Workers team = workers.for_cost(1.0 * block.rows * columns * codes.factors);
  run_in_pieces(team, block.rows, (1 << 21) / columns, [&](Range piece, int) {
    std::vector<double> totals(tile_rows * columns);
    for_each_step(piece, tile_rows, [&](Range rows) {
      const Index count = rows.size();
      double* const corner = out + rows.begin * row_stride;
      load_tile(block, rows, nullptr, corner, row_stride, column_stride);
      with_width(columns, [&](auto width) {
        std::fill_n(totals.data(), count * width, 0.0);
        for (Index f = 0; f < codes.factors; ++f) {
          add_effects(effects[f], width, codes.of(f) + rows.begin, count, totals.data());
        }
        subtract_rows(shift, totals.data(), width, count, corner, row_stride, column_stride);
      });
      const Code* const first = codes.data + rows.begin;
      if (std::reduce(first, first + count, 0, std::bit_or()) >= 0) return;
      for (Index i = 0; i < count; ++i) {
        if (first[i] != kNoLevel) continue;
        for (Index j = 0; j < columns; ++j) corner[i * row_stride + j * column_stride] = 0;
      }
    });
  });
}

void add_to_census(Codes codes, const KeyColumns& marks, const KeyColumns& clusters,
                   const std::vector<PerLevel<std::uint64_t>>& census, const Workers& workers) {
  const Index words = 1 + std::ssize(marks) + 2 * std::ssize(clusters);
  run_uneven(workers.for_cost(1.0 * codes.rows * words * codes.factors), codes.factors,
             [&](Index f) {
               std::vector<std::uint64_t> tile(kTileRows * words, 1);
               with_width(words, [&](auto width) {
                 for_each_step({0, codes.rows}, kTileRows, [&](Range rows) {
                   const Index count = rows.size();
                   std::uint64_t* column = tile.data() + 1;
                   for (const std::uint64_t* const mark : marks) {
                     for (Index i = 0; i < count; ++i) column[i * width] = mark[rows.begin + i];
                     ++column;
                   }
                   for (const std::uint64_t* const labels : clusters) {
                     for (Index i = 0; i < count; ++i) {
                       const std::uint64_t product = labels[rows.begin + i] * kGoldenRatio;
                       const std::uint64_t hash = product ^ (product >> 32);
                       column[i * width] = hash;
                       column[i * width + 1] = hash * hash;
                     }
                     column += 2;
                   }
                   add_rows(tile.data(), width, codes.of(f) + rows.begin, count, census[f]);
                 });
               });
             });
}

Index remove_singletons(const std::vector<LevelIndex*>& indexes,
                        const std::vector<PerLevel<std::uint64_t>>& census, Index record_width) {
  std::vector<const std::uint64_t*> waiting;
  std::vector<std::uint64_t> row(record_width);
  Index removed = 0;
  for (const PerLevel<std::uint64_t>& factor : census) {
    for (Index level = 0; level < factor.levels; ++level) {
      waiting.push_back(factor.data + level * record_width);
      while (!waiting.empty()) {
        const std::uint64_t* const single = waiting.back();
        waiting.pop_back();
        if (single[0] != 1) continue;
        std::copy_n(single, record_width, row.begin());
        ++removed;
        for (std::size_t f = 0; f < census.size(); ++f) {
          Code code;
          indexes[f]->find(&row[1 + f], 1, &code);
          std::uint64_t* const record =
              census[f].data + checked(code, census[f].levels) * record_width;
          for (Index j = 0; j < record_width; ++j) record[j] -= row[j];
          if (record[0] == 1) waiting.push_back(record);
        }
      }
    }
  }
  return removed;
}

}  // namespace fastsketch
