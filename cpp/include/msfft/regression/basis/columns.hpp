// The columns of terms at scattered points. They are made anew for each block of points, since that
// costs less than what is done with them, and so the memory does not grow with points times terms.
#pragma once

#include <algorithm>
#include <numeric>
#include <unordered_map>
#include <utility>
#include <vector>

#include "msfft/core/algebra.hpp"
#include "msfft/core/polynomials.hpp"
#include "msfft/core/simd.hpp"
#include "msfft/regression/basis/basis.hpp"
#include "msfft/regression/data/dataset.hpp"

namespace msfft::detail {

/// A list of terms, each as indices into a table of their distinct factors.
class TermTable {
 public:
  template <class Terms>
  TermTable(const Basis& of, size_t count, Terms&& term_at) : basis(&of) {
    std::unordered_map<Turn, size_t> numbers;
    starts.reserve(count + 1);
    for (size_t t = 0; t < count; ++t) {
      for (const Factor factor : term_at(t)) {
        const auto [place, added] = numbers.try_emplace(of.hash(factor).own, factors.size());
        if (added) factors.push_back(factor);
        if (added) real.push_back(of.is_real(factor) ? 1 : 0);
        entries.push_back(place->second);
      }
      starts.push_back(entries.size());
    }
    by_axis.resize(factors.size());
    std::iota(by_axis.begin(), by_axis.end(), 0);
    std::sort(by_axis.begin(), by_axis.end(),
              [&](size_t a, size_t b) { return factors[a] < factors[b]; });
  }

  [[nodiscard]] size_t size() const { return starts.size() - 1; }
  /// About the nanoseconds that one point takes.
  [[nodiscard]] double work() const { return as_real(3 * factors.size() + entries.size() + 1); }

  const Basis* basis;
  std::vector<Factor> factors;
  std::vector<std::uint8_t> real;
  std::vector<size_t> by_axis;
  std::vector<size_t> entries;
  std::vector<size_t> starts{0};
};

/// Products of factors over one block of points. Terms that begin alike share that part.
template <class T>
class Products {
 public:
  using Batch = xsimd::batch<T>;
  static constexpr size_t stride = 2 * Batch::size;

  /// A run of values, with no imaginary parts if it is real.
  struct Run {
    T* re;
    T* im;
  };

  /// `length` is a multiple of the stride.
  Products(const TermTable& table, size_t length)
      : table_(&table), length_(length), tables_(2 * length * table.factors.size()) {
    size_t longest = 0;
    for (size_t t = 0; t < table.size(); ++t)
      longest = std::max(longest, table.starts[t + 1] - table.starts[t]);
    stack_.resize(2 * length * (longest + 1));
  }

  void tabulate(Rows rows) {
    std::vector<Turn> coordinates(rows.count);
    size_t axis = rows.data->dim;
    for (const size_t l : table_->by_axis) {
      const Factor factor = table_->factors[l];
      const bool fresh = std::exchange(axis, factor.axis) != factor.axis;
      for (size_t i = 0; fresh && i < rows.count; ++i)
        coordinates[i] = rows.data->points[rows.indices[i] * rows.data->dim + axis];
      const auto write = [&](const double* values, size_t row) {
        std::transform(values, values + rows.count, &tables_[row * length_],
                       [](double value) { return static_cast<T>(value); });
      };
      if (table_->basis->is_polynomial(axis)) {
        const auto x = [&](size_t i) { return value_of(coordinates[i]); };
        if (fresh) polynomials_.start(table_->basis->axes()[axis], rows.count, x);
        write(polynomials_.values(factor.index).data(), 2 * l);
        continue;
      }
      Turn* phases = phasors_.phases(rows.count);
      for (size_t i = 0; i < rows.count; ++i)
        phases[i] = static_cast<Turn>(factor.index) * coordinates[i];
      const Row values = phasors_.evaluate(0);
      write(values.re, 2 * l);
      write(values.im, 2 * l + 1);
    }
  }

  /// The values of one of the table's factors, which a caller may write in place of tabulate().
  Run factor(size_t l) {
    T* re = &tables_[2 * l * length_];
    return {re, table_->real[l] != 0 ? nullptr : re + length_};
  }

  /// Every product starts from these values, and from zero past their end.
  void start_from(const double* values, size_t count) {
    std::fill_n(stack_.begin(), length_, T{0});
    for (size_t i = 0; i < count; ++i) stack_[i] = static_cast<T>(values[i]);
    levels_.assign(1, {stack_.data(), nullptr});
    held_ = nullptr;
  }

  /// The product with the first `count` factors of term t.
  Run prefix(size_t t, size_t count) {
    const size_t* term = table_->entries.data() + table_->starts[t];
    size_t level = 0;
    while (level < count && level + 1 < levels_.size() && held_[level] == term[level]) ++level;
    if (level == count) return levels_[count];
    levels_.resize(level + 1);
    for (; level < count; ++level)
      levels_.push_back(
          multiply(levels_.back(), factor(term[level]), &stack_[2 * (level + 1) * length_]));
    held_ = term;
    return levels_.back();
  }

  /// The sum over the points of the product with all of term t, which has a factor.
  Complex sum(size_t t) {
    const size_t last = table_->starts[t + 1] - 1;
    const Run a = prefix(t, last - table_->starts[t]);
    const Run b = factor(table_->entries[last]);
    if (a.im == nullptr || b.im == nullptr) {
      const T* other = a.im == nullptr ? a.re : b.re;
      const T* im = a.im == nullptr ? b.im : a.im;
      return {inner(a.re, b.re), im == nullptr ? 0 : inner(other, im)};
    }
    Batch re_re(0);
    Batch im_im(0);
    Batch re_im(0);
    Batch im_re(0);
    for (size_t i = 0; i < length_; i += Batch::size) {
      re_re = xsimd::fma(at(a.re, i), at(b.re, i), re_re);
      im_im = xsimd::fma(at(a.im, i), at(b.im, i), im_im);
      re_im = xsimd::fma(at(a.re, i), at(b.im, i), re_im);
      im_re = xsimd::fma(at(a.im, i), at(b.re, i), im_re);
    }
    return {xsimd::reduce_add(re_re - im_im), xsimd::reduce_add(re_im + im_re)};
  }

  /// Adds a multiple of that product to `to`, point by point. All its factors must be real.
  void add_real(size_t t, T multiple, T* to) {
    const size_t last = table_->starts[t + 1] - 1;
    const T* a = prefix(t, last - table_->starts[t]).re;
    const T* b = factor(table_->entries[last]).re;
    for (size_t i = 0, length = length_; i < length; i += Batch::size)
      xsimd::fma(at(a, i) * multiple, at(b, i), at(to, i)).store_unaligned(to + i);
  }

 private:
  static Batch at(const T* values, size_t i) { return Batch::load_unaligned(values + i); }

  [[nodiscard]] double inner(const T* a, const T* b) const {
    Batch even(0);
    Batch odd(0);
    for (size_t i = 0; i < length_; i += stride) {
      even = xsimd::fma(at(a, i), at(b, i), even);
      odd = xsimd::fma(at(a, i + Batch::size), at(b, i + Batch::size), odd);
    }
    return xsimd::reduce_add(even + odd);
  }

  Run multiply(Run a, Run b, T* re) const {
    if (b.im == nullptr) std::swap(a, b);
    const size_t length = length_;
    T* im = b.im == nullptr ? nullptr : re + length;
    for (size_t i = 0; a.im == nullptr && i < length; i += Batch::size) {
      (at(a.re, i) * at(b.re, i)).store_unaligned(re + i);
      if (im != nullptr) (at(a.re, i) * at(b.im, i)).store_unaligned(im + i);
    }
    for (size_t i = 0; a.im != nullptr && i < length; i += Batch::size) {
      const Batch real = xsimd::fms(at(a.re, i), at(b.re, i), at(a.im, i) * at(b.im, i));
      xsimd::fma(at(a.re, i), at(b.im, i), at(a.im, i) * at(b.re, i)).store_unaligned(im + i);
      real.store_unaligned(re + i);
    }
    return {re, im};
  }

  const TermTable* table_;
  size_t length_;
  std::vector<T> tables_;
  std::vector<T> stack_;
  std::vector<Run> levels_;
  const size_t* held_ = nullptr;  // the term whose prefixes are on the stack
  Phasors phasors_;
  Polynomials polynomials_;
};

inline constexpr size_t block_rows = 128;

/// Writes the terms' columns at these rows, each times its scale: one column for a real term, else
/// the real and the imaginary part times the root of two.
inline void write_columns(const TermTable& table, Rows rows, const double* scales,
                          Products<double>& products, MatrixView out) {
  products.tabulate(rows);
  products.start_from(scales, rows.count);
  Index column = 0;
  for (size_t t = 0; t < table.size(); ++t) {
    const auto run = products.prefix(t, table.starts[t + 1] - table.starts[t]);
    const double scale = run.im == nullptr ? 1 : root_two;
    for (const double* part : {run.re, run.im}) {
      if (part != nullptr)
        std::transform(part, part + rows.count, &out(0, column++),
                       [=](double x) { return scale * x; });
    }
  }
}

/// For each term, the sums over the rows of its factors' product times each column of `weights`.
/// Single precision will do, since these only rank the terms. Sorted terms are the quickest.
inline std::vector<Complex> correlate(const TermTable& table, Rows rows, const Matrix& weights,
                                      ThreadPool& pool) {
  constexpr size_t most_parts = 16;
  constexpr size_t cached_values = size_t{1} << 17U;
  constexpr size_t stride = Products<float>::stride;
  const auto outputs = static_cast<size_t>(weights.cols());
  const size_t wanted = std::clamp<size_t>(cached_values / (table.factors.size() + 1), 64, 512);
  const size_t blocks = (rows.count + wanted - 1) / wanted;
  const size_t length = ((rows.count + blocks - 1) / blocks + stride - 1) / stride * stride;
  const double unit = std::max(weights.cwiseAbs().maxCoeff(), 1e-300);
  const Matrix scaled = weights / unit;
  std::vector<Complex> total(table.size() * outputs);
  std::vector<std::vector<std::complex<float>>> parts(std::min(most_parts, blocks));
  for (size_t next = 0; next * length < rows.count; next += parts.size()) {
    const size_t count = std::min(parts.size(), (rows.count - 1) / length + 1 - next);
    pool.for_each(count, table.work() * as_real(length) / 4, [&](size_t begin, size_t end) {
      Products<float> products(table, length);
      for (size_t p = begin; p < end; ++p) {
        const size_t first = (next + p) * length;
        const Rows block = rows.part(first, length);
        products.tabulate(block);
        parts[p].resize(total.size());
        for (size_t k = 0; k < outputs; ++k) {
          products.start_from(&scaled(as_index(first), as_index(k)), block.count);
          for (size_t t = 0; t < table.size(); ++t)
            parts[p][t * outputs + k] = std::complex<float>(products.sum(t));
        }
      }
    });
    for (size_t p = 0; p < count; ++p) {
      for (size_t i = 0; i < total.size(); ++i) total[i] += unit * Complex(parts[p][i]);
    }
  }
  return total;
}

}  // namespace msfft::detail
