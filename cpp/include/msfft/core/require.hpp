// Refuses a bad argument, with its name, its value and what it must be.
#pragma once

#include <cmath>
#include <optional>
#include <stdexcept>

#include "msfft/core/numbers.hpp"

namespace msfft::detail {

template <class Value>
void require(bool holds, const char* name, const Value& value, const char* demand) {
  if (!holds) throw std::invalid_argument(text(name, " must be ", demand, ", got ", value));
}

inline void require_positive(const char* name, std::optional<double> value) {
  if (value) require(std::isfinite(*value) && *value > 0, name, *value, "positive and finite");
}

inline void require_count(const char* name, std::optional<Int> value) {
  if (value) require(*value >= 1, name, *value, "at least 1");
}

}  // namespace msfft::detail
