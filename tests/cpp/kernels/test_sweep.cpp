// The fused sweep and the families, against plain matrix algebra and the standard library.
#include <cmath>

#include "../kernel_support.hpp"
#include "fastsketch/family.hpp"
#include "fastsketch/sweep.hpp"

using namespace fastsketch;
using support::Example;
using support::gap;
using support::Matrix;
using support::product;

namespace {

const Runs kRuns{Key(7), 48, 16};

// S itself: the sketch of an identity matrix in the same positions.
Matrix explicit_sketch(const Block& like) {
  const Index n = like.rows;
  const Matrix identity = Matrix::Identity(n, n + 1);
  const Block block{{DensePart<double>{identity.data(), n + 1, n + 1, 1}}, n, like.position};
  Matrix params = Matrix::Zero(1, n), gradient = params, out = Matrix::Zero(kRuns.buckets, n + 3);
  double total = 0;
  sweep(block, kRuns, {1, params.data(), nullptr, nullptr, gradient.data(), &total, out.data()},
        Workers(1));
  return out.middleCols(1, n);
}

// Under a `model`, it is a logit.
void check_sweep(const Example& example, Index m, const RowModel* model, int threads) {
  const Matrix& X = example.matrix;
  const Index n = X.rows(), p = X.cols();
  const Matrix Y = Matrix::NullaryExpr(n, m, [](Index i, Index j) { return (i + j) % 3 / 2.0; });
  const Matrix params =
      Matrix::NullaryExpr(m, p, [&](Index i, Index j) { return std::sin(i + 3.0 * j) / p; });
  Block block = example.block;
  block.parts.emplace_back(DensePart<double>{Y.data(), m, m, 1});

  Matrix gradients = Matrix::Zero(m, p), totals = Matrix::Zero(1, model ? 2 : m);
  Matrix sketch = Matrix::Zero(kRuns.buckets, 1 + p + 2 * m), predictors(n, m);
  Sweep work{m, params.data(), model, nullptr, gradients.data(), totals.data(), sketch.data()};
  work.predictors = predictors.data();
  Index rows = 0;
  for (const double from : {0.0, 0.5}) {
    const Runs half{kRuns.key, kRuns.buckets, kRuns.length, from, from + 0.5};
    rows += sweep(block, half, work, Workers(threads));
  }
  CHECK(rows == n);

  const Matrix Z = product(X, params.transpose());
  const Matrix mean = model ? Matrix(1 / (1 + (-Z.array()).exp())) : Z;
  const Matrix scores = example.weights.asDiagonal() * (Y - mean);
  Eigen::VectorXd working = example.weights;
  if (model) working.array() *= mean.col(0).array() * (1 - mean.col(0).array());
  Matrix whole(n, sketch.cols());
  whole << Matrix::Ones(n, 1), X, Y, Z;
  CHECK(gap(predictors, Z) < 1e-13);
  CHECK(gap(gradients, product(scores.transpose(), X)) < 1e-12);
  CHECK(gap(sketch, product(explicit_sketch(block), working.cwiseSqrt().asDiagonal() * whole)) <
        1e-12);
  if (!model) CHECK(gap(totals, scores.cwiseProduct(Y - Z).colwise().sum()) < 1e-13);
}

void check_means(Family::Link link, double (*expected)(double)) {
  constexpr Index kCount = 203;
  std::vector<double> predictor(kCount), response(kCount, 1.0);
  std::vector<double> mean(kCount), score(kCount), weight(kCount);
  for (Index i = 0; i < kCount; ++i) predictor[i] = (i - 140) / 20.0;
  const FamilyRows rows{kCount,      predictor.data(), response.data(), nullptr,
                        mean.data(), score.data(),     weight.data()};
  const double deviance = evaluate_family({link}, rows, Workers(2)).deviance;
  double wanted = 0;
  for (Index i = 0; i < kCount; ++i) {
    const double mu = expected(predictor[i]);
    CHECK_NEAR(mean[i] / mu, 1, 1e-11);
    wanted += 2 * ((link == Family::Link::log ? mu - 1 : 0) - std::log(mu));
  }
  CHECK_NEAR(deviance / wanted, 1, 1e-11);
}

}  // namespace

int main() {
  support::skip_if_unsupported();
  const Matrix S = explicit_sketch(Block{{}, 150, 11});
  CHECK(S.cwiseAbs().colwise().sum().isOnes() && S.cwiseAbs().colwise().maxCoeff().isOnes());

  const auto logit = family_model({Family::Link::logit});
  support::for_each_example({{1, 1}, {67, 3}, {150, 21}}, [&](const Example& each, int threads) {
    check_sweep(each, 1, nullptr, threads);
    check_sweep(each, 5, nullptr, threads);
    check_sweep(each, 1, logit.get(), threads);
  });

  check_means(Family::Link::logit, [](double x) { return 1 / (1 + std::exp(-x)); });
  check_means(Family::Link::probit, [](double x) { return std::erfc(-x / std::sqrt(2.0)) / 2; });
  check_means(Family::Link::cloglog, [](double x) { return -std::expm1(-std::exp(x)); });
  check_means(Family::Link::log, [](double x) { return std::exp(x); });
  return check::report();
}
