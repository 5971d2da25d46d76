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

// Replaces the row-major upper triangle R by that of a Householder QR of R above W^(1/2) A.
void update_triangle(const Block& block, double* triangle, const Workers& workers);

}  // namespace fastsketch
