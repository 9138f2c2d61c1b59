// Large arrays that start uninitialised, and how much memory a call may take.
#pragma once

#include <memory>
#include <new>
#include <vector>

#include "msfft/core/platform.hpp"
#include "msfft/types.hpp"

namespace msfft::detail {

template <class AnyOptions>
double memory_limit(const AnyOptions& options) {
  return options.max_memory ? *options.max_memory : physical_memory() / 2;
}

template <class T>
void reserve_large(std::vector<T>& values, std::size_t count) {
  values.reserve(count);
  advise_huge_pages(values.data(), count * sizeof(T));
}

/// Unlike a vector, it neither zeroes its pages nor faults them in 4 kB at a time.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(std::size_t count) {
    const std::size_t alignment = count * sizeof(T) >= huge_page ? huge_page : 64;
    const std::size_t bytes = (count * sizeof(T) / alignment + 1) * alignment;
    const Free free{std::align_val_t{alignment}};
    data_ = {static_cast<T*>(::operator new(bytes, free.alignment)), free};
    advise_huge_pages(data_.get(), bytes);
  }
  [[nodiscard]] T* data() const { return data_.get(); }
  T& operator[](std::size_t i) const { return data_.get()[i]; }

 private:
  struct Free {
    std::align_val_t alignment;
    void operator()(T* data) const { ::operator delete(data, alignment); }
  };
  std::unique_ptr<T, Free> data_;
};

}  // namespace msfft::detail
