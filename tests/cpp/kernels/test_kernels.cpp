// Each kernel against explicit matrices. One file, because Eigen is slow to compile.
#include <bit>

#include "fastsketch/countsketch.hpp"
#include "fastsketch/fwht.hpp"
#include "fastsketch/gaussian.hpp"
#include "fastsketch/gram.hpp"
#include "fastsketch/hadamard.hpp"
#include "fastsketch/inspect.hpp"
#include "fastsketch/products.hpp"
#include "kernel_support.hpp"

using namespace fastsketch;
using namespace support;

namespace {

constexpr Key kKey(1, 2, 3);

double hadamard_entry(std::uint64_t row, std::uint64_t column) {
  return std::popcount(row & column) % 2 ? -1 : 1;
}

template <class T>
void test_fwht(FwhtShape shape) {
  std::vector<T> in(shape.outer * shape.length * shape.inner);
  std::mt19937 random(0);
  for (T& value : in) value = static_cast<T>(random() % 7) - 3;
  std::vector<T> out(in.size());
  fwht(in.data(), out.data(), shape, 1, Workers(3));
  for (int probe = 0; probe < 12; ++probe) {
    const Index at = random() % in.size();
    const Index row = at / shape.inner % shape.length;
    double expected = 0;
    for (Index i = 0; i < shape.length; ++i) {
      expected += hadamard_entry(row, i) * in[at + (i - row) * shape.inner];
    }
    CHECK(out[at] == expected);
  }
  fwht(out.data(), out.data(), shape, 1.0 / shape.length, Workers(2));
  CHECK(out == in);
}

void test_countsketch(const Example& example, int threads) {
  const Block& block = example.block;
  for (const auto& [k, bands] : {std::pair<Index, Index>{9, 1}, {50, 4}, {5200, 1}, {1200, 8}}) {
    Matrix expected = Matrix::Zero(k, block.width());
    Matrix out = expected;
    for (Index i = 0; i < block.rows; ++i) {
      for (Index band = 0; band < bands; ++band) {
        const HashedEntry entry = hashed_entry(kKey, block.position + i, k, band, bands);
        expected.row(entry.row) += entry.sign / std::sqrt(bands) * example.scaled.row(i);
      }
    }
    add_countsketch(block, kKey, k, bands, nullptr, out.data(), Workers(threads));
    CHECK_NEAR(gap(out, expected), 0, 1e-14);
  }
}

void test_hadamard(const Example& example, int threads) {
  const Block& block = example.block;
  std::vector<std::uint64_t> sampled(9);
  for (std::size_t j = 0; j < sampled.size(); ++j) sampled[j] = mix_bits(j + 1);
  const Matrix S = Matrix::NullaryExpr(9, block.rows, [&](Index j, Index i) {
    return hadamard_entry(sampled[j], block.position + i) * sign_of(kKey.bits(block.position + i));
  });
  Matrix out = Matrix::Zero(9, block.width());
  add_hadamard_sketch(block, kKey, sampled, out.data(), Workers(threads));
  CHECK_NEAR(gap(3 * out, product(S, example.scaled)), 0, 1e-13);
}

void test_gaussian(const Example& example, int threads) {
  constexpr Index k = 225;
  const Block& block = example.block;
  Matrix columns(block.rows, k);
  for (Index i = 0; i < block.rows; ++i) {
    draw_iid_column(kKey, {}, block.position + i, k, &columns(i, 0));
  }
  Matrix out = Matrix::Zero(k, block.width());
  add_iid_sketch(block, kKey, {}, k, out.data(), Workers(threads));
  CHECK_NEAR(gap(15 * out, product(columns.transpose(), example.scaled)), 0, 1e-13);
}

void test_products(const Example& example, int threads) {
  const Block& block = example.block;
  const Index width = block.width();
  const Workers workers(threads);
  const Matrix gram = product(example.scaled.transpose(), example.scaled);
  for (const Index count : {1, 6}) {
    const Matrix vectors = Matrix::Random(count, width);
    Matrix images(count, block.rows);
    multiply(block, vectors.data(), count, images.data(), workers);
    CHECK_NEAR(gap(images, product(vectors, example.matrix.transpose())), 0, 1e-13);

    const Matrix expected = product(vectors, gram);
    Matrix products = Matrix::Zero(count, width);
    Matrix squares = Matrix::Zero(count, 1);
    add_normal_products(block, vectors.data(), count, products.data(), squares.data(), workers);
    CHECK_NEAR(gap(products, expected), 0, 1e-12);
    CHECK_NEAR(gap(squares, expected.cwiseProduct(vectors).rowwise().sum()), 0, 1e-12);

    Matrix parts = Matrix::Zero(2, width);
    double square = 0;
    add_compensated_normal_product(block, vectors.data(), &parts(0, 0), &parts(1, 0), &square,
                                   workers);
    CHECK_NEAR(gap(parts.colwise().sum(), expected.row(0)), 0, 1e-12);
  }

  const Matrix shift = Matrix::Zero(1, width);
  Matrix halves = Matrix::Zero(2 * width, width);
  add_gram(block, shift.data(), halves.data(), 2, workers);
  const Matrix half = halves.topRows(width) + halves.bottomRows(width);
  CHECK_NEAR(gap(half + half.transpose(), gram), 0, 1e-13);

  Matrix triangle = Matrix::Zero(width, width);
  update_triangle(block, triangle.data(), workers);
  CHECK_NEAR(gap(product(triangle.transpose(), triangle), gram), 0, 1e-12);

  Matrix dense(block.rows, width);
  densify(block, dense.data(), workers);
  CHECK(dense == example.matrix);
  Matrix largest = Matrix::Zero(1, width);
  raise_to_largest(block, largest.data(), workers);
  CHECK(largest == example.matrix.cwiseAbs().colwise().maxCoeff());
}

void test_bad_indices() {
  const std::int32_t starts[] = {0, 1};
  const std::int32_t columns[] = {2};
  const double values[] = {1};
  const Block block{{SparseRowsPart<double, std::int32_t>{starts, columns, values, 1, 2}}, 1};
  double out[2] = {};
  CHECK_THROWS(add_countsketch(block, kKey, 1, 1, nullptr, out, Workers(2)));
  CHECK_THROWS(densify(block, out, Workers(2)));
  CHECK_THROWS(fwht(out, out, {1, 3, 1}, 1, Workers()));
}

}  // namespace

int main() {
  skip_if_unsupported();
  for (int power = 0; power <= 20; ++power) {
    test_fwht<float>({1, Index{1} << power, 1});
    test_fwht<double>({power < 10 ? 3 : 1, Index{1} << power, power < 15 ? 1 + power % 6 : 1});
  }
  for_each_example({{1, 1}, {70, 5}, {40'000, 7}, {6000, 53}, {1700, 261}}, test_countsketch);
  for_each_example({{1, 1}, {70, 5}, {3000, 19}, {1100, 140}}, test_hadamard);
  for_each_example({{1, 1}, {300, 21}}, test_gaussian);
  for_each_example({{1, 1}, {70, 5}, {21'000, 22}, {300, 133}}, test_products);
  test_bad_indices();
  return check::report();
}
