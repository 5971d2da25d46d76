// Scratch memory, aligned to cache lines and on huge pages where it is large.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <new>
#include <vector>

#if defined(__linux__)
#include <sys/mman.h>
#endif

#include "fastsketch/index.hpp"

namespace fastsketch {

template <class T>
class Buffer {
 public:
  // The contents are undefined.
  explicit Buffer(Index size = 0) : size_(size), data_(nullptr, Release{kLine}) {
    const std::size_t wanted = std::max<Index>(size, 1) * sizeof(T);
    const std::size_t alignment = wanted >= kHugePage / 2 ? kHugePage : kLine;
    const std::size_t bytes = round_up(wanted, alignment);
    data_ = {static_cast<T*>(::operator new(bytes, std::align_val_t{alignment})), {alignment}};
#if defined(MADV_HUGEPAGE)
    if (alignment == kHugePage) madvise(data_.get(), bytes, MADV_HUGEPAGE);
#endif
  }

  static Buffer zeros(Index size) {
    Buffer buffer(size);
    buffer.clear();
    return buffer;
  }

  void clear() { std::fill_n(data(), size_, T{}); }
  Index size() const { return size_; }
  T* data() const { return data_.get(); }
  T& operator[](Index i) const { return data()[i]; }

 private:
  static constexpr std::size_t kLine = 64;
  static constexpr std::size_t kHugePage = 2 << 20;
  struct Release {
    std::size_t alignment;
    void operator()(T* memory) const { ::operator delete(memory, std::align_val_t{alignment}); }
  };

  Index size_;
  std::unique_ptr<T, Release> data_;
};

// A State for each worker, made by that worker when it first asks, and in memory near it.
template <class State>
class PerWorker {
 public:
  explicit PerWorker(int workers) : states_(workers) {}

  template <class... Arguments>
  State& get(int worker, const Arguments&... arguments) {
    if (!states_[worker]) states_[worker] = std::make_unique<State>(arguments...);
    return *states_[worker];
  }

  // Visits the states that were made, in the order of their workers.
  template <class Visit>
  void for_each(Visit visit) const {
    for (const auto& state : states_) {
      if (state) visit(*state);
    }
  }

 private:
  std::vector<std::unique_ptr<State>> states_;
};

}  // namespace fastsketch
