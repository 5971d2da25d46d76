// A block: some rows of a matrix A, as parts that stand side by side. It owns no data.
//
// Kernels check the indices of sparse and coded parts as they meet them, and throw
// std::invalid_argument at one that is out of range.
#pragma once

#include <cstdint>
#include <variant>
#include <vector>

#include "fastsketch/index.hpp"

namespace fastsketch {

// Strides count elements. Kernels have paths of their own for a stride of 1 in either direction.
template <class Value>
struct DensePart {
  const Value* data;
  Index width;
  Index row_stride;
  Index column_stride;
};

// A column of ones.
struct ConstantPart {
  static constexpr Index width = 1;
};

// CSR. Entries may repeat and come in any order.
template <class Value, class Offset>
struct SparseRowsPart {
  const Offset* starts;
  const Offset* columns;
  const Value* values;
  Index entries;  // the length of columns and values
  Index width;
};

// CSC with sorted rows. Row 0 of the block is row `first` of the matrix.
template <class Value, class Offset>
struct SparseColumnsPart {
  const Offset* starts;
  const Offset* rows;
  const Value* values;
  Index entries;
  Index width;
  Index first;
};

// A categorical term: row i is row codes[i] of `coding`, times scale[i] unless scale is null.
struct CodedPart {
  using Coding = SparseRowsPart<double, std::int64_t>;
  struct Entry {
    Index column;
    double value;
  };

  CodedPart(const std::int32_t* row_codes, const double* row_scale, Coding level_rows,
            Index level_count);

  const std::int32_t* codes;
  const double* scale;
  Coding coding;
  Index levels;
  Index width;
  // Each level's entry, if none has two: dummy coding then runs without a branch.
  std::vector<Entry> only_entry;
};

using Part =
    std::variant<DensePart<double>, DensePart<float>, DensePart<std::int8_t>,
                 DensePart<std::uint8_t>, ConstantPart, CodedPart,
                 SparseRowsPart<double, std::int32_t>, SparseRowsPart<double, std::int64_t>,
                 SparseRowsPart<float, std::int32_t>, SparseRowsPart<float, std::int64_t>,
                 SparseColumnsPart<double, std::int32_t>, SparseColumnsPart<double, std::int64_t>,
                 SparseColumnsPart<float, std::int32_t>, SparseColumnsPart<float, std::int64_t>>;

struct Block {
  std::vector<Part> parts;
  Index rows = 0;
  // The index of row 0 in the whole matrix. Random draws depend on it.
  std::uint64_t position = 0;
  // The diagonal of W, or null for the identity.
  const double* weights = nullptr;

  Index width() const;
};

[[noreturn]] void throw_bad_index();

}  // namespace fastsketch
