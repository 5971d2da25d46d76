#include "fastsketch/level_solver.hpp"

#include <cmath>

#include "schur.hpp"

namespace fastsketch {
namespace {

// The rate of convergence is judged over so many steps.
constexpr Index kWindow = 3;
// What a solve takes where the levels mix well.
constexpr Index kUsualSteps = 8;
// What a solve takes with the Cholesky factors.
constexpr double kFactoredSteps = 25;
// The cost of factoring one edge, in entries read by a product.
constexpr double kEdgeCost = 300;
// Below this share of its weight, a direction's curvature is rounding: it is in the null space.
constexpr double kFlat = 1e-14;

// Preconditioned conjugate gradients, on four right-hand sides at once.
class Solver {
 public:
  Solver(const LevelSystem& system, Index products, Index most_steps, const Workers& workers)
      : schur_(system, products, workers),
        size_(schur_.size()),
        most_steps_(most_steps),
        solution_(size_),
        best_(size_),
        residual_(size_),
        direction_(size_),
        work_(size_) {}

  void solve(const Panel& panel, const double* allowed, double* reduced, LevelSolution& result) {
    schur_.reduce(panel, residual_.data());
    for (Index i = 0; reduced && i < size_; ++i) {
      for (Index lane = 0; lane < panel.lanes(); ++lane) {
        reduced[i * panel.width + panel.first + lane] = residual_[i][lane];
      }
    }
    solution_.clear();
    best_.clear();
    for (Index lane = 0; lane < 4; ++lane) {
      allowed_[lane] = lane < panel.lanes() ? allowed[panel.first + lane] : 0;
    }
    const double panels_left = ceil_div(panel.width - panel.first, 4);
    Index steps = 0;
    for (restart(); steps < most_steps_ && is_running(); ++steps) {
      if (!factored_ && factoring_pays(panels_left)) {
        result.factor_entries = schur_.factor();
        factored_ = true;
        restart();
      }
      advance();
    }
    schur_.expand(best_.data(), panel);
    result.steps = std::max(result.steps, steps);
    for (Index lane = 0; lane < panel.lanes(); ++lane) result.errors.push_back(errors_[lane]);
  }

 private:
  bool is_running() const { return running_[0] || running_[1] || running_[2] || running_[3]; }

  // Leaves the preconditioned residual in `work_`, and returns its product with the residual.
  Quad measure() {
    schur_.project(residual_.data());
    schur_.precondition(residual_.data(), work_.data());
    Quad product = {};
    for (Index i = 0; i < size_; ++i) product += residual_[i] * work_[i];
    return product;
  }

  void restart() {
    const Quad product = measure();
    history_.assign(1, product);
    std::copy_n(work_.data(), size_, direction_.data());
    std::copy_n(solution_.data(), size_, best_.data());
    errors_ = product;
    for (Index lane = 0; lane < 4; ++lane) running_[lane] = product[lane] > allowed_[lane];
  }

  void advance() {
    schur_.multiply(direction_.data(), work_.data());
    Quad curvature = {}, weight = {}, length = {}, turn = {};
    for (Index i = 0; i < size_; ++i) {
      curvature += direction_[i] * work_[i];
      weight += direction_[i] * direction_[i] * schur_.totals()[i];
    }
    const Quad before = history_.back();
    for (Index lane = 0; lane < 4; ++lane) {
      running_[lane] = running_[lane] && curvature[lane] > kFlat * weight[lane];
      if (running_[lane]) length[lane] = before[lane] / curvature[lane];
    }
    for (Index i = 0; i < size_; ++i) {
      solution_[i] += length * direction_[i];
      residual_[i] -= length * work_[i];
    }

    const Quad product = measure();
    // The residual understates the error by the smallest eigenvalue, which k steps have resolved
    // to about 1 / k^2.
    const double steps = std::ssize(history_);
    const Quad errors = product * (1 + steps * steps / 16);
    history_.push_back(product);
    Quad improved = {};
    for (Index lane = 0; lane < 4; ++lane) {
      if (!running_[lane]) continue;
      turn[lane] = product[lane] / before[lane];
      // Past the limit of rounding, the iterates of a singular system drift away again.
      if (errors[lane] < errors_[lane] || errors_[lane] > 1e6 * allowed_[lane]) {
        improved[lane] = 1;
        errors_[lane] = std::max(errors[lane], 0.0);
      }
      running_[lane] = errors[lane] > allowed_[lane] && errors[lane] < 1e8 * errors_[lane];
    }
    for (Index i = 0; i < size_; ++i) {
      direction_[i] = work_[i] + turn * direction_[i];
      best_[i] = improved > 0 ? solution_[i] : best_[i];
    }
  }

  // Whether the steps that the diagonal still needs, at its present rate, cost more than factors.
  bool factoring_pays(double panels_left) {
    const Index steps = std::ssize(history_) - 1;
    if (steps <= kWindow) return false;
    const Index window = std::max(kWindow, steps / 3);
    const Quad now = history_[steps], then = history_[steps - window];
    double needed = 0;
    for (Index lane = 0; lane < 4; ++lane) {
      if (!running_[lane]) continue;
      const double rate = std::max(std::log(then[lane] / now[lane]) / window, 1e-3);
      needed = std::max(needed, std::log(now[lane] / std::max(allowed_[lane], 1e-300)) / rate);
    }
    const double saved = (needed - kFactoredSteps) * panels_left + steps * (panels_left - 1);
    return saved > kFactoredSteps && saved * schur_.entries() > kEdgeCost * schur_.count_edges();
  }

  Schur schur_;
  Index size_;
  Index most_steps_;
  bool factored_ = false;
  Buffer<Quad> solution_, best_, residual_, direction_, work_;
  std::vector<Quad> history_;
  Quad allowed_ = {}, errors_ = {};
  bool running_[4] = {};
};

}  // namespace

LevelSolution solve_levels(const LevelSystem& system, const std::vector<PerLevel<double>>& sums,
                           Index width, const double* allowed, Index most_steps, double* reduced,
                           const Workers& workers) {
  // Two factors may be balanced, and need a single step.
  const Index steps = sums.size() > 2 ? kUsualSteps : 2;
  Solver solver(system, steps * ceil_div(width, 4), most_steps, workers);
  LevelSolution result;
  for (Index first = 0; first < width; first += 4)
    solver.solve({sums, width, first}, allowed, reduced, result);
  return result;
}

}  // namespace fastsketch
