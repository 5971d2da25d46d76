// Asymptotic series for the Tracy-Widom laws beyond their table, in the variable t.
#pragma once

namespace fastsketch::laws {

// The logarithm of a tail probability, and its derivative.
struct LogTail {
  double value;
  double slope;
};

// log(cdf), for t <= kTableStart.
LogTail left_tail(int beta, double t);

// log(sf), for t >= kTableEnd.
LogTail right_tail(int beta, double t);

}  // namespace fastsketch::laws
