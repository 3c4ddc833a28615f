// Vectors whose memory is kept from one gradient to the next. The system would map large ones anew
// each time, which costs more than the arithmetic on them.
#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace hawkes_ppl {

/** Each thread keeps the large blocks that it has freed, by their size in powers of two. */
class Spares {
 public:
  static void* take(std::size_t bytes) {
    if (bytes < kLarge) return ::operator new(bytes, kLine);
    Block*& first = own().lists[order(bytes)];
    if (!first) return ::operator new(std::size_t{1} << order(bytes), kLine);
    Block* block = first;
    first = block->next;
    return block;
  }

  static void give(void* memory, std::size_t bytes) {
    if (bytes < kLarge || own().has_ended) return ::operator delete(memory, kLine);
    Block*& first = own().lists[order(bytes)];
    first = new (memory) Block{first};
  }

 private:
  static constexpr std::size_t kLarge = 1 << 14;
  static constexpr std::align_val_t kLine{64};  // Of the cache, so that no vector straddles two.
  struct Block {
    Block* next;
  };
  // It has no destructor, so Stan's tape may still free its vectors after `Sweeper` has run.
  struct Lists {
    Block* lists[64];
    bool has_ended;
  };
  struct Sweeper {
    Lists& kept;
    ~Sweeper() {
      kept.has_ended = true;
      for (Block*& first : kept.lists) {
        for (Block* block; (block = first); ::operator delete(block, kLine)) first = block->next;
      }
    }
  };

  static int order(std::size_t bytes) { return 64 - __builtin_clzll(bytes - 1); }

  static Lists& own() {
    thread_local Lists lists{};
    thread_local Sweeper sweeper{lists};
    return lists;
  }
};

template <typename T>
struct Recycling {
  using value_type = T;

  Recycling() = default;
  template <typename Other>
  Recycling(const Recycling<Other>&) {}

  T* allocate(std::size_t n) { return static_cast<T*>(Spares::take(n * sizeof(T))); }
  void deallocate(T* memory, std::size_t n) { Spares::give(memory, n * sizeof(T)); }
  bool operator==(const Recycling&) const { return true; }
  bool operator!=(const Recycling&) const { return false; }
};

template <typename T>
using Buffer = std::vector<T, Recycling<T>>;
using Doubles = Buffer<double>;
using Integers = Buffer<int>;

}  // namespace hawkes_ppl
