// Products of a block with vectors. `vectors` holds `count` of them in a row, each block.width()
// long.
#pragma once

#include "fastsketch/block.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

// out[j] = A v_j, each block.rows long. Ignores the block's weights.
void multiply(const Block& block, const double* vectors, Index count, double* out,
              const Workers& workers);

// products[j] += A' W A v_j and squares[j] += v_j' A' W A v_j, reading each row from memory once.
void add_normal_products(const Block& block, const double* vectors, Index count, double* products,
                         double* squares, const Workers& workers);

// The same for one vector, as if in twice the precision: high + low += A' W A v.
void add_compensated_normal_product(const Block& block, const double* vector, double* high,
                                    double* low, double* square, const Workers& workers);

}  // namespace fastsketch
