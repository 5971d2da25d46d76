#include "laplacian.hpp"

#include <algorithm>

#include "fastsketch/random.hpp"
#include "parts.hpp"

namespace fastsketch {
namespace {

// Each edge counts as up to so many parallel ones. More make a better factor, and a larger one.
constexpr Code kCopies = 3;
// Degrees above this are not told apart in the order of elimination.
constexpr Index kLargestDegree = 4096;
constexpr Index kPivotsPerPoll = 1 << 12;

struct Edge {
  Code node;
  Code copies;
  double weight;
};

// Eliminates a node from its distinct neighbours. The draws depend on its number alone.
class Star {
 public:
  std::vector<Edge> edges;

  // Calls join(node, node, weight, copies) for each new edge, and returns the node's total weight.
  template <class Join>
  double eliminate(std::uint64_t number, Join join) {
    const Index degree = std::ssize(edges);
    // Light neighbours are joined to heavier ones, which keeps the variance small.
    const auto lighter = [](const Edge& a, const Edge& b) { return a.weight < b.weight; };
    if (!std::is_sorted(edges.begin(), edges.end(), lighter)) {
      std::sort(edges.begin(), edges.end(), lighter);
    }
    tails_.resize(degree + 1);
    tails_[degree] = 0;
    for (Index e = degree; e-- > 0;) tails_[e] = tails_[e + 1] + edges[e].weight;
    const double total = tails_[0];
    if (!(total > 0)) return 0;

    std::uint64_t state = mix_bits(number);
    for (Index e = 0; e + 1 < degree; ++e) {
      const Edge& edge = edges[e];
      const double share = edge.weight / total;
      const Index later = degree - 1 - e;
      if (later <= edge.copies) {
        for (Index o = e + 1; o < degree; ++o) {
          join(edge.node, edges[o].node, share * edges[o].weight, edge.copies / later);
        }
        continue;
      }
      // One draw places all the copies, at even steps through the weight of the later neighbours.
      const double step = tails_[e + 1] / edge.copies;
      const double first = unit_of(mix_bits(state += kGoldenRatio));
      for (Code copy = 0; copy < edge.copies; ++copy) {
        join(edge.node, edges[last_above(e + 1, degree, (first + copy) * step)].node, share * step,
             1);
      }
    }
    return total;
  }

 private:
  // The last e in [begin, end) with tails_[e] > bound, or `begin`.
  Index last_above(Index begin, Index end, double bound) const {
    for (Index size = end - begin; size > 1; size -= size / 2) {
      begin += tails_[begin + size / 2] > bound ? size / 2 : 0;
    }
    return begin;
  }

  std::vector<double> tails_;
};

// A graph that gives up its nodes one by one, those with the fewest edges first.
class ShrinkingGraph {
 public:
  explicit ShrinkingGraph(Index nodes)
      : edges_(nodes), degrees_(nodes), places_(nodes, -1), queues_(kLargestDegree + 1) {}

  void join(Code first, Code second, double weight, Index copies) {
    if (!(weight > 0)) return;
    append(first, {second, static_cast<Code>(copies), weight});
    append(second, {first, static_cast<Code>(copies), weight});
  }

  void enqueue(Code node) {
    const Index degree = std::min(degrees_[node], kLargestDegree);
    queues_[degree].push_back(node);
    lowest_ = std::min(lowest_, degree);
  }

  // Takes out a node and writes its distinct neighbours; kNoLevel if none is left.
  Code pop(std::vector<Edge>& neighbours) {
    while (lowest_ <= kLargestDegree) {
      if (queues_[lowest_].empty()) {
        ++lowest_;
        continue;
      }
      const Code node = queues_[lowest_].back();
      queues_[lowest_].pop_back();
      if (degrees_[node] == kGone) continue;
      if (std::min(degrees_[node], kLargestDegree) > lowest_) {
        enqueue(node);
        continue;
      }
      for (const Edge& edge : edges_[node]) {
        if (degrees_[edge.node] != kGone) degrees_[edge.node] -= edge.copies;
      }
      tidy(node);
      neighbours.assign(edges_[node].begin(), edges_[node].end());
      edges_[node] = std::vector<Edge>();
      degrees_[node] = kGone;
      return node;
    }
    return kNoLevel;
  }

  double weight_of(Code node) const {
    double total = 0;
    for (const Edge& edge : edges_[node]) total += degrees_[edge.node] == kGone ? 0 : edge.weight;
    return total;
  }

  bool has(Code node) const { return degrees_[node] != kGone; }

 private:
  static constexpr Index kGone = -1;

  void append(Code node, Edge edge) {
    std::vector<Edge>& list = edges_[node];
    if (list.size() == list.capacity() && list.size() >= 8) {
      std::erase_if(list, [&](const Edge& old) { return degrees_[old.node] == kGone; });
      list.reserve(2 * list.size());
    }
    list.push_back(edge);
    degrees_[node] += edge.copies;
  }

  // Drops the edges to nodes that are gone, and merges parallel ones.
  void tidy(Code node) {
    std::vector<Edge>& list = edges_[node];
    Code size = 0;
    for (const Edge edge : list) {
      if (degrees_[edge.node] == kGone) continue;
      Code& place = places_[edge.node];
      if (place < 0) {
        list[place = size++] = edge;
      } else {
        list[place].weight += edge.weight;
        list[place].copies = std::min(list[place].copies + edge.copies, kCopies);
      }
    }
    list.resize(size);
    for (const Edge& edge : list) places_[edge.node] = -1;
  }

  std::vector<std::vector<Edge>> edges_;
  // With every copy counted.
  std::vector<Index> degrees_;
  std::vector<Code> places_;
  // The nodes of each degree. An entry is stale if the degree has changed since.
  std::vector<std::vector<Code>> queues_;
  Index lowest_ = 0;
};

}  // namespace

CrossTable eliminate_rows(const CrossTable& table, const Workers& workers) {
  const Workers team = workers.for_cost(20.0 * table.entries());
  std::vector<CrossTable> graphs(team.count());
  run_in_pieces(team, table.rows(), CrossTable::kBandRows, [&](Range rows, int worker) {
    Star star;
    std::vector<Code> smaller, larger;
    std::vector<double> weights;
    for (Index r = rows.begin; r < rows.end; ++r) {
      const CrossTable::Row row = table.row(r);
      if (row.size < 2) continue;
      star.edges.resize(row.size);
      const Code copies = row.size <= kCopies + 1 ? kCopies : 1;
      for (Index e = 0; e < row.size; ++e) star.edges[e] = {row.columns[e], copies, row.weight(e)};
      star.eliminate(r, [&](Code first, Code second, double weight, Index) {
        smaller.push_back(std::min(first, second));
        larger.push_back(std::max(first, second));
        weights.push_back(weight);
      });
    }
    graphs[worker].add(smaller.data(), larger.data(), weights.data(), std::ssize(weights));
  });
  while (graphs.size() > 1) {
    graphs.back().finish();
    graphs.front().add(graphs.back(), nullptr, nullptr, false);
    graphs.pop_back();
  }
  graphs.front().finish();
  return std::move(graphs.front());
}

LaplacianFactor::LaplacianFactor(const CrossTable& edges, Index first_column, Index nodes,
                                 const Workers& workers) {
  ShrinkingGraph graph(nodes);
  for (Code r = 0; r < edges.rows(); ++r) {
    const CrossTable::Row row = edges.row(r);
    for (Index e = 0; e < row.size; ++e) {
      graph.join(r, static_cast<Code>(first_column + row.columns[e]), row.weight(e), kCopies);
    }
  }
  for (Code node = 0; node < nodes; ++node) graph.enqueue(node);

  const Index most = kFill * (edges.entries() + nodes);
  Star star;
  const auto eliminate_next = [&] {
    const Code node = graph.pop(star.edges);
    if (node == kNoLevel) return;
    const double total =
        star.eliminate(~std::uint64_t{0} - node, [&](auto... edge) { graph.join(edge...); });
    pivots_.push_back({node, static_cast<Code>(star.edges.size()), total > 0 ? 1 / total : 0});
    for (const Edge& edge : star.edges) {
      neighbours_.push_back(edge.node);
      shares_.push_back(edge.weight / total);
      graph.enqueue(edge.node);
    }
  };
  workers.at_most(1).run(ceil_div(nodes, kPivotsPerPoll), [&](Index, int) {
    for (Index i = 0; i < kPivotsPerPoll && entries() + nodes <= most; ++i) eliminate_next();
  });
  for (Code node = 0; node < nodes; ++node) {
    if (!graph.has(node)) continue;
    const double total = graph.weight_of(node);
    pivots_.push_back({node, 0, total > 0 ? 1 / total : 0});
  }
}

void LaplacianFactor::solve(Quad* values) const {
  const Code* const neighbours = neighbours_.data();
  const double* const shares = shares_.data();
  Index e = 0;
  for (const Pivot& pivot : pivots_) {
    const Quad value = values[pivot.node];
    for (const Index end = e + pivot.neighbours; e < end; ++e) {
      values[neighbours[e]] += shares[e] * value;
    }
    values[pivot.node] = value * pivot.inverse;
  }
  for (auto pivot = pivots_.rbegin(); pivot != pivots_.rend(); ++pivot) {
    Quad value = values[pivot->node];
    for (const Index begin = e - pivot->neighbours; e > begin; --e) {
      value += shares[e - 1] * values[neighbours[e - 1]];
    }
    values[pivot->node] = value;
  }
}

}  // namespace fastsketch
