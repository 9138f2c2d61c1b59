// A request to the oracle: a description of points that is far smaller than the points.
#pragma once

#include <algorithm>
#include <cstring>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "msfft/core/numbers.hpp"

namespace msfft {

/// Rows of shifted copies of one lattice.
///
/// On the torus there is one line, and point l of a row is (l * generator / size + shift) mod 1.
/// On a grid, point (t_1, t_2, ...) is (sum_k t_k * generator_k + shift * N) mod N. Points are
/// numbered row by row, with the last line running fastest. With inputs, a row is one point, and
/// `coordinates` holds it.
struct Design {
  struct Line {
    std::vector<Int> generator;
    Int size = 1;
  };

  std::vector<Int> grid;  ///< N for each axis; empty on the torus.
  std::vector<Line> lines;
  /// Row r is shifted by `base`, plus offsets[k] on axes[k] for k in [starts[r], starts[r + 1]).
  std::vector<Turn> base;
  std::vector<Int> starts{0};
  std::vector<Int> axes;
  std::vector<Turn> offsets;
  // NOLINTBEGIN(readability-redundant-member-init): lets an initialiser leave them out
  std::vector<double> coordinates = {};
  /// With inputs: their density at each point, over that with which it was drawn.
  std::vector<double> weights = {};
  // NOLINTEND(readability-redundant-member-init)

  /// These points, row by row, in the units that f takes.
  static Design of_points(std::size_t dim, std::vector<double> points) {
    Design design{{},
                  {{std::vector<Int>(dim), 1}},
                  std::vector<Turn>(dim),
                  std::vector<Int>(points.size() / dim + 1),
                  {},
                  {}};
    design.coordinates = std::move(points);
    return design;
  }

  [[nodiscard]] std::size_t dim() const { return base.size(); }
  [[nodiscard]] std::size_t rows() const { return starts.size() - 1; }
  [[nodiscard]] std::size_t count() const { return rows() * row_size(); }

  [[nodiscard]] std::size_t row_size() const {
    std::size_t size = 1;
    for (const Line& line : lines) size *= static_cast<std::size_t>(line.size);
    return size;
  }

  void add_offset(std::size_t axis, Turn offset) {
    axes.push_back(static_cast<Int>(axis));
    offsets.push_back(offset);
  }

  void end_row() { starts.push_back(static_cast<Int>(axes.size())); }

  void add_row(const std::vector<Turn>& offset) {
    axes.resize(axes.size() + dim());
    std::iota(axes.end() - static_cast<std::ptrdiff_t>(dim()), axes.end(), 0);
    offsets.insert(offsets.end(), offset.begin(), offset.end());
    end_row();
  }

  [[nodiscard]] bool operator==(const Design& other) const {
    const auto same = [](const Line& a, const Line& b) {
      return a.size == b.size && a.generator == b.generator;
    };
    return std::equal(lines.begin(), lines.end(), other.lines.begin(), other.lines.end(), same) &&
           grid == other.grid && base == other.base && starts == other.starts &&
           axes == other.axes && offsets == other.offsets && coordinates == other.coordinates;
  }

  /// Calls visit(axis, shift) for each axis on which the row differs from `base`.
  template <class Visit>
  void visit_row(std::size_t row, Visit&& visit) const {
    for (auto k = static_cast<std::size_t>(starts[row]); static_cast<Int>(k) < starts[row + 1];
         ++k) {
      const auto axis = static_cast<std::size_t>(axes[k]);
      visit(axis, base[axis] + offsets[k]);
    }
  }

  [[nodiscard]] std::vector<Turn> shift(std::size_t row) const {
    std::vector<Turn> shift = base;
    visit_row(row, [&](std::size_t axis, Turn value) { shift[axis] = value; });
    return shift;
  }

  /// Writes points [begin, end) of the torus, scaled to [0, period), or of the inputs, one after
  /// the other.
  void points(std::size_t begin, std::size_t end, const double* period, double* out) const {
    if (!coordinates.empty()) {
      std::copy(coordinates.data() + begin * dim(), coordinates.data() + end * dim(), out);
      return;
    }
    // A step is off by up to 2^-65, so the walk restarts from an exact point this often.
    constexpr std::size_t walk = 1024;
    const Line& line = lines.front();
    const std::size_t size = row_size();
    const std::size_t d = dim();
    std::vector<Turn> step(d);
    for (std::size_t j = 0; j < d; ++j) step[j] = detail::fraction(line.generator[j], line.size);
    while (begin < end) {
      const std::size_t l = begin % size;
      const std::size_t run = std::min({end - begin, size - l, walk - l % walk});
      std::vector<Turn> origin = shift(begin / size);
      const auto restart = static_cast<Int>(l - l % walk);
      for (std::size_t j = 0; j < d; ++j) {
        origin[j] += step[j] * (l % walk) + detail::double_step / 2;
        if (restart == 0) continue;
        origin[j] += detail::fraction(detail::multiply_mod(restart, line.generator[j], line.size),
                                      line.size);
      }
      for (std::size_t i = 0; i < run; ++i, out += d) {
        write_and_step(d, origin.data(), step.data(), period, out);
      }
      begin += run;
    }
  }

  /// Writes points [begin, end) of the grid, one after the other.
  void grid_points(std::size_t begin, std::size_t end, Int* out) const {
    const std::size_t d = dim();
    walk_grid(begin, end, [=](std::size_t axis) {
      return [=](std::size_t i, Int x) { out[i * d + axis] = x; };
    });
  }

  /// Calls visitor(axis)(i, coordinate) for the i-th of points [begin, end) of the grid.
  template <class Visit>
  void walk_grid(std::size_t begin, std::size_t end, Visit&& visitor) const {
    const Line& last = lines.back();
    const auto length = static_cast<std::size_t>(last.size);
    std::vector<Int> start(dim());
    for (std::size_t first = 0; begin + first < end;) {
      const std::size_t stop = std::min(end - begin, first + length - (begin + first) % length);
      grid_point(begin + first, start.data());
      for (std::size_t j = 0; j < start.size(); ++j) {
        const auto visit = visitor(j);
        const Int n = grid[j];
        const Int step = last.generator[j];
        Int x = start[j];
        if (step == 0) {
          for (std::size_t i = first; i < stop; ++i) visit(i, x);
          continue;
        }
        for (std::size_t i = first; i < stop; ++i, x = x >= n - step ? x + step - n : x + step)
          visit(i, x);
      }
      first = stop;
    }
  }

 private:
  static void write_and_step(std::size_t d, Turn* __restrict at, const Turn* __restrict step,
                             const double* __restrict period, double* __restrict out) {
    for (std::size_t j = 0; j < d; ++j) {
      const Turn bits = (at[j] >> 12U) | (Turn{0x3FF} << 52U);  // the double 1 + at[j] / 2^64
      double x = 0;
      std::memcpy(&x, &bits, sizeof x);
      out[j] = (x - 1) * period[j];
      at[j] += step[j];
    }
  }

  void grid_point(std::size_t index, Int* out) const {
    for (std::size_t j = 0; j < dim(); ++j) out[j] = detail::nearest_step(base[j], grid[j]);
    visit_row(index / row_size(), [&](std::size_t axis, Turn value) {
      out[axis] = detail::nearest_step(value, grid[axis]);
    });
    for (auto line = lines.rbegin(); line != lines.rend(); ++line) {
      const auto t = static_cast<Int>(index % static_cast<std::size_t>(line->size));
      index /= static_cast<std::size_t>(line->size);
      for (std::size_t j = 0; j < dim() && t != 0; ++j) {
        if (line->generator[j] == 0) continue;
        out[j] += detail::multiply_mod(t < grid[j] ? t : t % grid[j], line->generator[j], grid[j]);
        out[j] -= out[j] >= grid[j] ? grid[j] : 0;
      }
    }
  }
};

/// Fills values[0, design.count()). The engine calls it from the calling thread only.
using Oracle = std::function<void(const Design& design, Complex* values)>;

}  // namespace msfft
