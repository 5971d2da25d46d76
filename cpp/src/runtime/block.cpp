#include "fastsketch/block.hpp"

#include <stdexcept>

namespace fastsketch {

void throw_bad_index() {
  throw std::invalid_argument("a sparse matrix or a categorical term has an index out of range");
}

CodedPart::CodedPart(const std::int32_t* row_codes, const double* row_scale, Coding level_rows,
                     Index level_count)
    : codes(row_codes),
      scale(row_scale),
      coding(level_rows),
      levels(level_count),
      width(level_rows.width) {
  if (width == 0) return;
  only_entry.assign(levels, Entry{0, 0});
  for (Index level = 0; level < levels; ++level) {
    const Index start = coding.starts[level];
    const Index stop = coding.starts[level + 1];
    if (start < 0 || stop < start || stop > coding.entries) throw_bad_index();
    if (stop == start) continue;
    if (stop > start + 1) {
      only_entry.clear();
      return;
    }
    if (coding.columns[start] < 0 || coding.columns[start] >= width) throw_bad_index();
    only_entry[level] = {coding.columns[start], coding.values[start]};
  }
}

Index Block::width() const {
  Index total = 0;
  for (const Part& part : parts) total += std::visit([](const auto& p) { return p.width; }, part);
  return total;
}

}  // namespace fastsketch
