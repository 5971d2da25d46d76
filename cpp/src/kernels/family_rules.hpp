// What each family makes of a vector of predictors and responses, for prior weights of 1.
#pragma once

#include "elementary.hpp"

namespace fastsketch::rules {

using simd::broadcast;
using simd::Doubles;

struct Terms {
  Doubles mean;
  Doubles score;
  Doubles expected;
  Doubles observed;
  Doubles half_deviance;
  Doubles pearson;
};

// Squares of e^300 and of its inverse still exist.
inline constexpr double kLargestExponent = 300;

FASTSKETCH_INLINE Doubles bounded(Doubles exponent) {
  const Doubles limit = broadcast(kLargestExponent);
  return simd::at_least(simd::at_most(exponent, limit), -limit);
}

struct Gaussian {
  FASTSKETCH_INLINE Terms operator()(Doubles eta, Doubles y) const {
    const Doubles residual = y - eta;
    const Doubles square = residual * residual;
    return {eta, residual, broadcast(1.0), broadcast(1.0), 0.5 * square, square};
  }
};

// One of a trial's two outcomes: its chance, the logarithm of that, and the magnitudes of the
// logarithm's first two derivatives. Each is found by itself, since 1 - chance loses a tail.
struct Outcome {
  Doubles chance;
  Doubles log;
  Doubles slope;
  Doubles curvature;
};

struct Trial {
  Outcome success;
  Outcome failure;
};

// For a symmetric link, under which success is the likely outcome where eta is positive.
FASTSKETCH_INLINE Trial by_sign(Doubles eta, const Outcome& likely, const Outcome& unlikely) {
  const auto positive = eta > 0;
  const auto choose = [&](const Outcome& a, const Outcome& b) {
    return Outcome{positive ? a.chance : b.chance, positive ? a.log : b.log,
                   positive ? a.slope : b.slope, positive ? a.curvature : b.curvature};
  };
  return {choose(likely, unlikely), choose(unlikely, likely)};
}

FASTSKETCH_INLINE Trial logit(Doubles eta) {
  const Doubles size = simd::magnitude(eta);
  const Doubles odds = simd::exp(-simd::at_most(size, broadcast(kLargestExponent)));
  const Doubles large = 1 / (1 + odds);
  const Doubles small = odds * large;
  const Doubles log_large = -simd::log_one_plus(odds);
  return by_sign(eta, {large, log_large, small, large * small},
                 {small, log_large - size, large, large * small});
}

FASTSKETCH_INLINE Trial probit(Doubles eta) {
  constexpr double kRootOfHalf = 0.7071067811865476;
  constexpr double kPeak = 0.3989422804014327;
  const Doubles size = simd::at_most(simd::magnitude(eta), broadcast(1e50));
  const Doubles exponent = 0.5 * size * size;
  const Doubles bell = simd::exp(-simd::at_most(exponent, broadcast(kLargestExponent)));
  const Doubles ratio = 0.5 * simd::scaled_erfc(kRootOfHalf * size);
  const Doubles small = ratio * bell;
  const Doubles large = 1 - small;
  const Doubles gentle = kPeak * bell / large;
  const Doubles steep = kPeak / ratio;
  // It tends to 1, but far out the difference cancels.
  const Doubles bend = size < 1e4 ? steep * (steep - size) : broadcast(1.0);
  return by_sign(eta, {large, -simd::log_one_plus(small / large), gentle, gentle * (gentle + size)},
                 {small, simd::log(ratio) - exponent, steep, bend});
}

FASTSKETCH_INLINE Trial cloglog(Doubles eta) {
  const Doubles rate = simd::exp(bounded(eta));
  const Doubles capped = simd::at_most(rate, broadcast(kLargestExponent));
  const simd::Exponential none(-capped);
  const Doubles chance = -none.less_one();
  const Doubles slope = capped * none.value() / chance;
  const Doubles curvature = simd::at_least(slope * (slope - 1 + capped), Doubles{});
  // Past the cap, the slope of success times that of failure must still vanish.
  return {{chance, simd::log(chance), rate > capped ? Doubles{} : slope, curvature},
          {none.value(), -rate, rate, rate}};
}

// `Fractional` adds the saturated model's share of the deviance, which is 0 where y is 0 or 1.
template <Trial (*Link)(Doubles), bool Fractional>
struct Binomial {
  FASTSKETCH_INLINE Terms operator()(Doubles eta, Doubles y) const {
    const auto [success, failure] = Link(eta);
    const Doubles rest = 1 - y;
    const Doubles residual = y * failure.chance - rest * success.chance;
    Doubles half_deviance = -(y * success.log + rest * failure.log);
    if constexpr (Fractional) half_deviance += y * simd::log(y) + rest * simd::log(rest);
    return {success.chance,
            y * success.slope - rest * failure.slope,
            success.slope * failure.slope,
            y * success.curvature + rest * failure.curvature,
            half_deviance,
            residual * residual / (success.chance * failure.chance)};
  }
};

// The log link's deviances are written in y / mean, so that counts near 1e9 keep their digits.
struct Poisson {
  FASTSKETCH_INLINE Terms operator()(Doubles eta, Doubles y) const {
    const Doubles mean = simd::exp(bounded(eta));
    const Doubles ratio = y / mean;
    const Doubles excess = ratio - 1;
    const Doubles half_deviance = mean * (ratio * simd::log(ratio) - excess);
    return {mean, y - mean, mean, mean, half_deviance, (y - mean) * excess};
  }
};

struct Gamma {
  FASTSKETCH_INLINE Terms operator()(Doubles eta, Doubles y) const {
    const Doubles mean = simd::exp(bounded(eta));
    const Doubles ratio = y / mean;
    const Doubles excess = ratio - 1;
    return {mean, excess, broadcast(1.0), ratio, excess - simd::log(ratio), excess * excess};
  }
};

// For a power strictly between 1 and 2.
struct Tweedie {
  FASTSKETCH_INLINE Terms operator()(Doubles eta, Doubles y) const {
    const double above = power - 1;
    const double below = 2 - power;
    const Doubles mean = simd::exp(bounded(eta));
    const Doubles weight = simd::exp(below * bounded(eta));
    const Doubles ratio = y / mean;
    const Doubles excess = ratio - 1;
    const Doubles grown = simd::Exponential(bounded(below * simd::log(ratio))).less_one();
    const Doubles bent = (ratio > 0 ? grown : broadcast(-1.0)) * (1 / below);
    const Doubles score = weight * excess;
    return {mean,
            score,
            weight,
            weight * (above * ratio + below),
            weight * (excess - bent) * (1 / above),
            score * excess};
  }

  double power;
};

}  // namespace fastsketch::rules
