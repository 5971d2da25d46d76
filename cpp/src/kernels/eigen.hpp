// Eigen's views of our buffers.
#pragma once

#include <Eigen/Core>

namespace fastsketch {

// Column-major throughout, with a row-major array seen as its transpose: each further combination
// of layouts would compile Eigen's matrix product once more.
using MatrixView = Eigen::Map<Eigen::MatrixXd, Eigen::Unaligned, Eigen::OuterStride<>>;

inline MatrixView column_major(const double* data, Eigen::Index rows, Eigen::Index columns,
                               Eigen::Index stride) {
  return {const_cast<double*>(data), rows, columns, Eigen::OuterStride<>(stride)};
}

}  // namespace fastsketch
