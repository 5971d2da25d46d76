#include <Eigen/QR>

#include "buffer.hpp"
#include "eigen.hpp"
#include "fastsketch/gram.hpp"
#include "parts.hpp"

namespace fastsketch {
namespace {

// A triangle with room for a tile of rows beneath it.
class Stack {
 public:
  Stack(Index width, Index tile_rows)
      : width_(width), matrix_(Eigen::MatrixXd::Zero(width + tile_rows, width)) {}

  void add_rows(const Block& block, Range rows) {
    load_weighted_tile(block, rows, matrix_.data() + width_, 1, matrix_.rows());
    factor(rows.size());
  }

  template <class Triangle>
  void add_triangle(const Triangle& triangle) {
    matrix_.middleRows(width_, width_) = triangle;
    factor(width_);
  }

  auto triangle() const { return matrix_.topRows(width_); }

 private:
  void factor(Index rows) {
    Eigen::Ref<Eigen::MatrixXd> used = matrix_.topRows(width_ + rows);
    const Eigen::HouseholderQR<Eigen::Ref<Eigen::MatrixXd>> in_place(used);
    matrix_.topRows(width_).triangularView<Eigen::StrictlyLower>().setZero();
  }

  Index width_;
  Eigen::MatrixXd matrix_;
};

}  // namespace

void update_triangle(const Block& block, double* triangle, const Workers& workers) {
  const Index width = block.width();
  if (block.rows == 0 || width == 0) return;
  const Index tile_rows = std::max<Index>(3 * width, 1000);
  const Workers team = workers.at_most(block.rows / tile_rows);
  PerWorker<Stack> stacks(team.count());
  run_in_pieces(team, block.rows, tile_rows, [&](Range rows, int worker) {
    stacks.get(worker, width, tile_rows).add_rows(block, rows);
  });

  auto transposed = column_major(triangle, width, width, width);
  Stack total(width, width);
  total.add_triangle(transposed.transpose());
  stacks.for_each([&](const Stack& stack) { total.add_triangle(stack.triangle()); });
  transposed = total.triangle().transpose();
}

}  // namespace fastsketch
