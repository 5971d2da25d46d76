#include "fastsketch/census.hpp"

#include "fastsketch/random.hpp"
#include "narrow.hpp"

namespace fastsketch {
namespace {

constexpr Index kAhead = 16;
// A census with more words than this does not stay in the cache.
constexpr Index kCachedWords = 1 << 17;

template <class Marks, class Clusters>
void add_records(const Code* codes, Index rows, const KeyColumns& mark_columns, Marks mark_count,
                 const KeyColumns& cluster_columns, Clusters cluster_count,
                 const PerLevel<std::uint64_t> census) {
  const Index width = 1 + mark_count + 2 * cluster_count;
  const std::uint64_t* const* __restrict const marks = mark_columns.data();
  const std::uint64_t* const* __restrict const clusters = cluster_columns.data();
  const Index fetched = census.levels * width > kCachedWords ? rows - kAhead : 0;
  for (Index i = 0; i < rows; ++i) {
    if (i < fetched) simd::prefetch(census.data, codes[i + kAhead] * width * 8);
    if (codes[i] == kNoLevel) continue;
    std::uint64_t* __restrict record = census.data + checked(codes[i], census.levels) * width;
    *record++ += 1;
    for (Index m = 0; m < mark_count; ++m) *record++ += marks[m][i];
    for (Index c = 0; c < cluster_count; ++c) {
      const std::uint64_t product = clusters[c][i] * kGoldenRatio;
      const std::uint64_t hash = product ^ (product >> 32);
      *record++ += hash;
      *record++ += hash * hash;
    }
  }
}

}  // namespace

Jobs census_jobs(Codes codes, const KeyColumns& marks, const KeyColumns& clusters,
                 const Census& census) {
  Jobs jobs;
  for (Index f = 0; f < codes.factors; ++f) {
    jobs.push_back([=, records = census[f]] {
      with_constant<1, 5>(std::ssize(marks), [&](auto mark_count) {
        with_constant<0, 1>(std::ssize(clusters), [&](auto cluster_count) {
          add_records(codes.of(f), codes.rows, marks, mark_count, clusters, cluster_count, records);
        });
      });
    });
  }
  return jobs;
}

Index remove_singletons(const std::vector<LevelIndex*>& indexes, const Census& census,
                        Index record_width) {
  std::vector<const std::uint64_t*> waiting;
  std::vector<std::uint64_t> row(record_width);
  Index removed = 0;
  for (const PerLevel<std::uint64_t>& factor : census) {
    for (Index level = 0; level < factor.levels; ++level) {
      waiting.push_back(factor.data + level * record_width);
      while (!waiting.empty()) {
        const std::uint64_t* const single = waiting.back();
        waiting.pop_back();
        if (single[0] != 1) continue;
        std::copy_n(single, record_width, row.begin());
        ++removed;
        for (std::size_t f = 0; f < census.size(); ++f) {
          Code code;
          indexes[f]->find(&row[1 + f], 1, &code);
          std::uint64_t* const record =
              census[f].data + checked(code, census[f].levels) * record_width;
          for (Index j = 0; j < record_width; ++j) record[j] -= row[j];
          if (record[0] == 1) waiting.push_back(record);
        }
      }
    }
  }
  return removed;
}

}  // namespace fastsketch
