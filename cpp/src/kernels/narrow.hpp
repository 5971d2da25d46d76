// Blocks of a few columns, whose rows are handled whole, with no loop over the columns.
#pragma once

#include <array>
#include <vector>

#include "parts.hpp"

namespace fastsketch {

inline constexpr Index kNarrow = 8;

// Calls visit(count), with a constant in place of a count from `Least` to `Most`.
template <Index Least, Index Most, class Visit>
void with_constant(Index count, Visit visit) {
  if constexpr (Least > Most) {
    visit(count);
  } else if (count == Least) {
    visit(std::integral_constant<Index, Least>{});
  } else {
    with_constant<Least + 1, Most>(count, visit);
  }
}

template <class Count>
concept Fixed = !std::is_same_v<Count, Index>;

// The columns of a narrow block, a tile at a time. Contiguous doubles are not copied.
class NarrowColumns {
 public:
  static constexpr Index kTileRows = 512;

  explicit NarrowColumns(const Block& block) {
    for_each_part(block, [&]<class P>(const P& part, Index offset) {
      if constexpr (std::is_same_v<P, DensePart<double>>) {
        if (part.row_stride == 1) {
          for (Index j = 0; j < part.width; ++j)
            in_place_[offset + j] = part.data + j * part.column_stride;
          return;
        }
      }
      copied_.push_back({Block{{part}, block.rows}, offset});
    });
  }

  // Entry i of each is the value in row rows.begin + i.
  std::array<const double*, kNarrow> load(Range rows) {
    for (const auto& [part, offset] : copied_) {
      load_tile(part, rows, nullptr, tile_ + offset * kStride, 1, kStride);
    }
    std::array<const double*, kNarrow> columns;
    for (Index j = 0; j < kNarrow; ++j) {
      columns[j] = in_place_[j] ? in_place_[j] + rows.begin : tile_ + j * kStride;
    }
    return columns;
  }

 private:
  // Not a power of two, which would put the columns in the same cache sets.
  static constexpr Index kStride = kTileRows + 8;

  const double* in_place_[kNarrow] = {};
  std::vector<std::pair<Block, Index>> copied_;
  double tile_[kNarrow * kStride];
};

}  // namespace fastsketch
