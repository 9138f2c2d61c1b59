// The method of Choi, Christlieb and Wang alone. It needs no Eigen, and compiles in a fraction of
// the time that msfft.hpp takes. What that header says of threads and errors holds here too.
#pragma once

#include "msfft/core/pointwise.hpp"
#include "msfft/lattice/paper_run.hpp"
#include "msfft/recover/validate.hpp"
#include "msfft/types.hpp"

namespace msfft {

/// Recovers the modes of `oracle` by the paper's Algorithm 1. The oracle is one of
///
///     number oracle(const std::vector<double>& x)       x in [0, period)
///     void oracle(const Design& design, Complex* values)
///
/// options.sparsity and options.noise must be set. An unset options.paper means the parameters of
/// the paper's experiments.
template <class Function>
Result recover_paper(Function&& oracle, Options options) {
  options.paper = options.paper.value_or(PaperMethod{});
  detail::validate(options);
  return detail::run_paper(detail::batched(oracle, options), options);
}

}  // namespace msfft
