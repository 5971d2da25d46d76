// The Airy function Ai in extended precision, which the standard library lacks.
#pragma once

namespace fastsketch::laws {

// For x >= -12. The error is relative where x > 0.
long double airy(long double x);

// Term j over term j - 1 in Ai(x) ~ exp(-2 x^1.5 / 3) / (2 sqrt(pi) x^0.25) sum_j a_j x^(-1.5 j).
constexpr long double airy_series_ratio(int j) { return -(6.0L * j - 5) * (6 * j - 1) / (48 * j); }

}  // namespace fastsketch::laws
