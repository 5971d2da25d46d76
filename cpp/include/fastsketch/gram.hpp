// Exact summaries of a block in width x width numbers.
#pragma once

#include "fastsketch/block.hpp"
#include "fastsketch/workers.hpp"

namespace fastsketch {

// Adds to `halves`, which is `copies` square matrices, so that with H their sum, H + H' grows by
// B' W B. B is A less shift[j] in each column j that is dense or constant; others keep their zeros.
// Up to `copies` workers take one matrix each, so no call pays for clearing or merging them.
void add_gram(const Block& block, const double* shift, double* halves, Index copies,
              const Workers& workers);

// Adds A' A to the symmetric `gram`, for A the row-major matrix. Products are taken in single
// precision, which is twice as fast, and leaves each entry about seven digits. Column j is brought
// into that range by scales[j], which is then divided out.
void add_rough_gram(const double* matrix, Index rows, Index width, const double* scales,
                    double* gram, const Workers& workers);

// Replaces the row-major upper triangle R by that of a Householder QR of R above W^(1/2) A.
void update_triangle(const Block& block, double* triangle, const Workers& workers);

}  // namespace fastsketch
