// Random blocks in every layout, each with the matrix that it stands for.
#pragma once

#include <Eigen/Core>
#include <cstdlib>
#include <deque>
#include <random>
#include <vector>

#include "check.hpp"
#include "fastsketch/block.hpp"
#include "fastsketch/simd_level.hpp"

namespace support {

using fastsketch::Index;
using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// Ends the program with the status that ctest reads as a skip.
inline void skip_if_unsupported() {
  if (fastsketch::linked_simd_level() > fastsketch::supported_simd_level()) std::exit(77);
}

enum class Layout { rows, columns, single, sparse_rows, sparse_columns, mixed };
inline constexpr Layout kLayouts[] = {Layout::rows,        Layout::columns,        Layout::single,
                                      Layout::sparse_rows, Layout::sparse_columns, Layout::mixed};

// Each array has exactly its size, so that the address sanitizer sees a read past its end.
class Example {
 public:
  Example(Layout layout, Index rows, Index width, bool weighted) : random_(rows * 31 + width) {
    block.rows = rows;
    block.position = (std::uint64_t{1} << 32) - 50;
    matrix.resize(rows, 0);
    if (layout == Layout::mixed) {
      block.parts.emplace_back(fastsketch::ConstantPart{});
      append(Matrix::Ones(rows, 1));
      add_coded();
      add_dense(1, false);
    }
    if (layout == Layout::sparse_rows || layout == Layout::sparse_columns) {
      add_sparse(width, layout == Layout::sparse_rows);
    } else if (layout == Layout::single) {
      const Matrix values = draw(width);
      singles_.assign(values.data(), values.data() + values.size());
      block.parts.emplace_back(fastsketch::DensePart<float>{singles_.data(), width, width, 1});
      append(values);
    } else {
      add_dense(width, layout != Layout::columns);
    }
    weights = weighted ? Matrix(draw(1).cwiseAbs()) : Matrix::Ones(rows, 1);
    if (weighted) block.weights = weights.data();
    scaled = weights.cwiseSqrt().asDiagonal() * matrix;
  }

  fastsketch::Block block;
  Matrix matrix;
  Eigen::VectorXd weights;
  // W^(1/2) A.
  Matrix scaled;

 private:
  // Eighths, which a float holds exactly.
  Matrix draw(Index width) {
    return Matrix::NullaryExpr(block.rows, width, [&] { return (random_() % 33 / 8.0) - 2; });
  }

  void append(const Matrix& columns) {
    matrix.conservativeResize(block.rows, matrix.cols() + columns.cols());
    matrix.rightCols(columns.cols()) = columns;
  }

  void add_dense(Index width, bool by_rows) {
    const Matrix values = draw(width);
    const Matrix stored = by_rows ? values : Matrix(values.transpose());
    const double* data = doubles_.emplace_back(stored.data(), stored.data() + stored.size()).data();
    block.parts.emplace_back(
        fastsketch::DensePart<double>{data, width, by_rows ? width : 1, by_rows ? 1 : block.rows});
    append(values);
  }

  void add_sparse(Index width, bool by_rows) {
    const Matrix values = draw(width).unaryExpr([](double x) { return x > 1.4 ? x : 0.0; });
    const Matrix lines = by_rows ? values : Matrix(values.transpose());
    auto& starts = offsets_.emplace_back(1, 0);
    auto& indices = offsets_.emplace_back();
    auto& stored = doubles_.emplace_back();
    for (Index i = 0; i < lines.rows(); ++i) {
      for (Index j = 0; j < lines.cols(); ++j) {
        if (lines(i, j) == 0) continue;
        indices.push_back(j);
        stored.push_back(lines(i, j));
      }
      starts.push_back(stored.size());
    }
    indices.shrink_to_fit();
    stored.shrink_to_fit();
    const Index entries = stored.size();
    if (by_rows) {
      block.parts.emplace_back(fastsketch::SparseRowsPart<double, std::int64_t>{
          starts.data(), indices.data(), stored.data(), entries, width});
    } else {
      block.parts.emplace_back(fastsketch::SparseColumnsPart<double, std::int64_t>{
          starts.data(), indices.data(), stored.data(), entries, width, 0});
    }
    append(values);
  }

  // Three levels, of which the first is the baseline.
  void add_coded() {
    static constexpr std::int64_t kStarts[] = {0, 0, 1, 2};
    static constexpr std::int64_t kColumns[] = {0, 1};
    static constexpr double kOnes[] = {1, 1};
    Matrix dummies = Matrix::Zero(block.rows, 2);
    codes_.resize(block.rows);
    for (Index i = 0; i < block.rows; ++i) {
      codes_[i] = random_() % 3;
      if (codes_[i] > 0) dummies(i, codes_[i] - 1) = 1;
    }
    block.parts.emplace_back(
        fastsketch::CodedPart(codes_.data(), nullptr, {kStarts, kColumns, kOnes, 2, 2}, 3));
    append(dummies);
  }

  std::mt19937 random_;
  std::deque<std::vector<double>> doubles_;
  std::deque<std::vector<std::int64_t>> offsets_;
  std::vector<float> singles_;
  std::vector<std::int32_t> codes_;
};

struct Shape {
  Index rows;
  Index width;
};

// Calls visit(example, threads) for each layout and shape, with and without weights and threads.
template <class Visit>
void for_each_example(std::initializer_list<Shape> shapes, Visit visit) {
  for (const Layout layout : kLayouts) {
    for (const Shape shape : shapes) {
      visit(Example(layout, shape.rows, shape.width, false), 3);
      visit(Example(layout, shape.rows, shape.width, true), 1);
    }
  }
}

// A plain product: Eigen's blocked one would double the time these tests take to compile.
inline Matrix product(const Matrix& left, const Matrix& right) {
  Matrix out = Matrix::Zero(left.rows(), right.cols());
  for (Index i = 0; i < left.rows(); ++i) {
    for (Index j = 0; j < left.cols(); ++j) {
      if (left(i, j) != 0) out.row(i) += left(i, j) * right.row(j);
    }
  }
  return out;
}

inline double gap(const Matrix& actual, const Matrix& expected) {
  return (actual - expected).norm() / (1 + expected.norm());
}

}  // namespace support
