// A code is the set of shifts whose phases encode a frequency.
#pragma once

#include <functional>
#include <vector>

#include "msfft/core/design.hpp"

namespace msfft::detail {

/// Working space for Code::read, and the frequency that it proposes.
struct Reading {
  std::vector<Int> frequency;
  std::vector<double> phases;
  std::vector<double> doubts;
  std::vector<double> biases;
};

class Code {
 public:
  enum class Kind : std::uint8_t { frequencies, projections, residues };
  /// Whether the frequency that the reading holds is right.
  using Accept = std::function<bool()>;

  Code() = default;
  Code(const Code&) = delete;
  Code& operator=(const Code&) = delete;
  Code(Code&&) = delete;
  Code& operator=(Code&&) = delete;
  virtual ~Code() = default;

  /// What the rows encode.
  [[nodiscard]] virtual Kind kind() const { return Kind::frequencies; }
  [[nodiscard]] virtual size_t rows() const = 0;
  /// The phase error, in turns, that the code can bear.
  [[nodiscard]] virtual double tolerance() const = 0;
  virtual void add_rows(Design& design) const = 0;
  /// Writes w . shift for each row. Any integer vector will do, in the band or not.
  virtual void phases(const Int* w, Turn* out) const = 0;
  /// Proposes frequencies for the measured phases, likeliest first, until one is accepted. The
  /// phases are relative to the mean of `references` unshifted rows.
  /// A code that no single bin can be read by proposes none.
  virtual bool read(const double* /*phases*/, size_t /*references*/, Reading& /*reading*/,
                    const Accept& /*accept*/) const {
    return false;
  }
};

}  // namespace msfft::detail
