// Scattered points with their values. Copies of a point are merged, so that none can stand in for
// a fresh point when an error is measured.
#pragma once

#include <algorithm>
#include <cstring>
#include <numeric>
#include <unordered_map>
#include <utility>
#include <vector>

#include "msfft/core/statistics.hpp"

namespace msfft::detail {

/// A coordinate is a turn on a periodic axis, and the bits of the value on a polynomial one.
inline Turn coordinate_of(double value) {
  Turn bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  return bits;
}
inline double value_of(Turn coordinate) {
  double value = 0;
  std::memcpy(&value, &coordinate, sizeof value);
  return value;
}

/// The same for turns that differ by rounding errors alone, as a rule, and else different.
inline Turn point_key(const Turn* point, size_t dim, bool turns = true) {
  Turn key = 0;
  for (size_t j = 0; j < dim; ++j)
    key = scramble(key ^ (turns ? (point[j] + (Turn{1} << 13U)) >> 14U : point[j]));
  return key;
}

class Dataset {
 public:
  /// `turns`: no axis is polynomial.
  explicit Dataset(size_t dimension, bool turns = true) : dim(dimension), turns_(turns) {}

  size_t dim;
  std::vector<Turn> points;     ///< Row by row.
  std::vector<Complex> values;  ///< The mean of each point's copies.
  std::vector<double> copies;   ///< The number of copies.
  std::vector<double> scatter;  ///< The sum of the copies' squared deviations.
  std::vector<double> shares;   ///< The weight of each point in a mean over the domain.
  bool weighted = false;        ///< A point counts as often as it has copies.
  bool merges = true;           ///< False: each copy is a point of its own.

  [[nodiscard]] size_t size() const { return values.size(); }
  [[nodiscard]] double weight(size_t i) const {
    return weighted ? shares[i] * copies[i] : shares[i];
  }

  /// Returns the point's index.
  size_t add(const Turn* point, Complex value, double share = 1) {
    const Turn key = merges ? point_key(point, dim, turns_) : size();
    const auto [place, added] = index_.try_emplace(key, size());
    const size_t i = place->second;
    if (added) {
      points.insert(points.end(), point, point + dim);
      values.push_back(value);
      copies.push_back(1);
      scatter.push_back(0);
      shares.push_back(share);
      return i;
    }
    const Complex deviation = value - values[i];
    scatter[i] += power_of(deviation) * copies[i] / (copies[i] + 1);
    values[i] += deviation / ++copies[i];
    return i;
  }

 private:
  bool turns_;
  std::unordered_map<Turn, size_t> index_;
};

/// Values are fitted as (value - centre) / scale, and a complex one as two outputs.
struct Units {
  Complex centre;
  double scale = 1;
  std::ptrdiff_t outputs = 1;
};

inline Units units_of(const Dataset& data) {
  const auto imaginary = [](Complex value) { return value.imag() != 0; };
  const double deviation = std::sqrt(variance_of(data.values));
  return {mean_of(data.values), deviation > 0 ? deviation : 1,
          std::any_of(data.values.begin(), data.values.end(), imaginary) ? 2 : 1};
}

inline std::vector<size_t> first_rows(size_t count) {
  std::vector<size_t> rows(count);
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

/// The first `count` rows, but for these.
inline std::vector<size_t> rows_without(const std::vector<size_t>& omitted, size_t count) {
  std::vector<bool> left_out(count);
  for (const size_t i : omitted) left_out[i] = true;
  std::vector<size_t> rows;
  for (size_t i = 0; i < count; ++i) {
    if (!left_out[i]) rows.push_back(i);
  }
  return rows;
}

/// At most so many of the rows. The choice looks random, but is the same at every call.
inline std::vector<size_t> random_rows(std::vector<size_t> rows, size_t most) {
  if (rows.size() <= most) return rows;
  std::sort(rows.begin(), rows.end(), [](size_t a, size_t b) { return scramble(a) < scramble(b); });
  rows.resize(most);
  return rows;
}

/// The same for the same set of rows, and else different.
inline Turn key_of(const std::vector<size_t>& rows) {
  Turn key = 0;
  for (const size_t i : rows) key += scramble(i + 1);
  return key;
}

/// Some of a dataset's points, by their indices.
struct Rows {
  const Dataset* data;
  const size_t* indices;
  size_t count;

  [[nodiscard]] Rows part(size_t first, size_t most) const {
    return {data, indices + first, std::min(most, count - first)};
  }
};

}  // namespace msfft::detail
