#include "fastsketch/level_sums.hpp"

#include "narrow.hpp"

namespace fastsketch {
namespace {

constexpr Index kTileRows = NarrowColumns::kTileRows;
constexpr Index kWideTileRows = 256;

// Checks some codes at once, so that the loops over them need not. Returns whether all rows stay.
bool check_codes(const Code* codes, Index count, Index levels) {
  Code least = 0, most = 0;
  for (Index i = 0; i < count; ++i) {
    least = std::min(least, codes[i]);
    most = std::max(most, codes[i]);
  }
  checked(most, levels);
  if (least < kNoLevel) throw_bad_index();
  return least == 0;
}

template <Index Width, bool Weighted>
void add_narrow(const Block& block, const double* shift, const Code* codes, PerLevel<double> sums,
                double* const totals) {
  double centre[Width];
  std::copy_n(shift, Width, centre);
  NarrowColumns source(block);
  for_each_step({0, block.rows}, kTileRows, [&](Range rows) {
    const auto columns = source.load(rows);
    const Code* const own = codes + rows.begin;
    const double* const weights = Weighted ? block.weights + rows.begin : nullptr;
    for (Index i = 0, count = rows.size(); i < count; ++i) {
      if (own[i] == kNoLevel) continue;
      const Index code = checked(own[i], sums.levels);
      const double weight = Weighted ? weights[i] : 1;
      double terms[Width];
      for (Index j = 0; j < Width; ++j) terms[j] = weight * (columns[j][i] - centre[j]);
      double* const to = sums.data + code * Width;
      for (Index j = 0; j < Width; ++j) to[j] += terms[j];
      totals[code] += weight;
    }
  });
}

// Wide rows are often sparse, so only their stored entries are visited.
void add_wide(const Block& block, const double* shift, const Code* codes, PerLevel<double> sums,
              double* totals, double* squares) {
  const Index width = block.width();
  const double* const weights = block.weights;
  for_each_step({0, block.rows}, kWideTileRows, [&](Range rows) {
    for (Index i = rows.begin; i < rows.end; ++i) {
      if (codes[i] != kNoLevel) totals[checked(codes[i], sums.levels)] += weights ? weights[i] : 1;
    }
    for_each_part(block, [&]<class P>(const P& part, Index offset) {
      for_each_entry(part, rows, [=](Index i, Index j, double value) {
        if (codes[i] == kNoLevel) return;
        const double shifted = value - shift[offset + j];
        const double term = weights ? weights[i] * shifted : shifted;
        sums.data[codes[i] * width + offset + j] += term;
        if (squares) squares[offset + j] += term * shifted;
      });
    });
  });
}

// Where `subtract_effects` writes.
struct Output {
  double* data;
  Index row_stride;
  Index column_stride;
};

// Rows that are left out take the effects of level 0 here, and are cleared afterwards.
template <Index Width, Index Factors>
void subtract_narrow(NarrowColumns& source, const double* shift, Codes codes,
                     const PerLevel<const double>* effects, Range rows, Output out) {
  const auto columns = source.load(rows);
  double centre[Width];
  std::copy_n(shift, Width, centre);
  const double* tables[Factors];
  const Code* own[Factors];
  for (Index f = 0; f < Factors; ++f) {
    tables[f] = effects[f].data;
    own[f] = codes.of(f) + rows.begin;
  }
  double* const to = out.data + rows.begin;
  for (Index i = 0, count = rows.size(); i < count; ++i) {
    double left[Width];
    for (Index j = 0; j < Width; ++j) left[j] = columns[j][i] - centre[j];
    for (Index f = 0; f < Factors; ++f) {
      const double* const from = tables[f] + Index{std::max(own[f][i], 0)} * Width;
      for (Index j = 0; j < Width; ++j) left[j] -= from[j];
    }
    for (Index j = 0; j < Width; ++j) to[j * out.column_stride + i] = left[j];
  }
}

constexpr Index kMostFactors = 4;

// Clang 16 does not accept this choice as two nested calls of with_constant.
template <Index Width = 1, Index Factors = 1>
auto narrow_subtraction(Index width, Index factors) -> decltype(&subtract_narrow<1, 1>) {
  if constexpr (Width < kNarrow && Factors == 1) {
    if (width > Width) return narrow_subtraction<Width + 1, 1>(width, factors);
  }
  if constexpr (Factors < kMostFactors) {
    if (factors > Factors) return narrow_subtraction<Width, Factors + 1>(width, factors);
  }
  return subtract_narrow<Width, Factors>;
}

void subtract_wide(const Block& block, const double* shift, Codes codes,
                   const PerLevel<const double>* effects, Range rows, Output out) {
  const Index width = block.width(), step = out.column_stride;
  load_tile(block, rows, nullptr, out.data + rows.begin * out.row_stride, out.row_stride, step);
  for (Index i = rows.begin; i < rows.end; ++i) {
    double* __restrict const row = out.data + i * out.row_stride;
    for (Index f = -1; f < codes.factors; ++f) {
      const double* __restrict const from =
          f < 0 ? shift : effects[f].data + std::max(codes.of(f)[i], 0) * width;
      if (step == 1) {
        for (Index j = 0; j < width; ++j) row[j] -= from[j];
      } else {
        for (Index j = 0; j < width; ++j) row[j * step] -= from[j];
      }
    }
  }
}

}  // namespace

Jobs level_sum_jobs(const Block& block, const double* shift, Codes codes,
                    const std::vector<PerLevel<double>>& sums,
                    const std::vector<PerLevel<double>>& totals, double* squares) {
  Jobs jobs;
  for (Index f = 0; f < codes.factors; ++f) {
    jobs.push_back([=, &block, to = sums[f], weights = totals[f].data] {
      with_constant<1, kNarrow>(block.width(), [&]<class Width>(Width) {
        if constexpr (Fixed<Width>) {
          if (!squares || f > 0) {
            constexpr Index kWidth = Width::value;
            const auto add = block.weights ? add_narrow<kWidth, true> : add_narrow<kWidth, false>;
            return add(block, shift, codes.of(f), to, weights);
          }
        }
        add_wide(block, shift, codes.of(f), to, weights, f == 0 ? squares : nullptr);
      });
    });
  }
  return jobs;
}

void subtract_effects(const Block& block, const double* shift, Codes codes,
                      const std::vector<PerLevel<const double>>& effects, double* out,
                      bool by_columns, const Workers& workers) {
  const Index width = block.width();
  if (width == 0) return;
  const Output to = by_columns ? Output{out, 1, block.rows} : Output{out, width, 1};
  const auto for_each_tile = [&](Range piece, Index tile_rows, auto subtract) {
    for_each_step(piece, tile_rows, [&](Range rows) {
      bool all_stay = true;
      for (Index f = 0; f < codes.factors; ++f) {
        all_stay &= check_codes(codes.of(f) + rows.begin, rows.size(), effects[f].levels);
      }
      subtract(rows);
      for (Index i = rows.begin; !all_stay && i < rows.end; ++i) {
        if (codes.data[i] != kNoLevel) continue;
        for (Index j = 0; j < width; ++j) out[i * to.row_stride + j * to.column_stride] = 0;
      }
    });
  };
  const Workers team = workers.for_cost(1.0 * block.rows * width * codes.factors);
  run_in_pieces(team, block.rows, (1 << 21) / width, [&](Range piece, int) {
    if (!by_columns || width > kNarrow || codes.factors < 1 || codes.factors > kMostFactors) {
      return for_each_tile(piece, std::max<Index>(2048 / width, 16), [&](Range rows) {
        subtract_wide(block, shift, codes, effects.data(), rows, to);
      });
    }
    const auto subtract = narrow_subtraction(width, codes.factors);
    NarrowColumns source(block);
    for_each_tile(piece, kTileRows,
                  [&](Range rows) { subtract(source, shift, codes, effects.data(), rows, to); });
  });
}

}  // namespace fastsketch
