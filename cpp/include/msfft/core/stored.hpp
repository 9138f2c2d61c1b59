// Fits the requests of earlier calls to the budget of this one. Every method does so here, and so
// does Python for a checkpoint.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "msfft/core/design.hpp"

namespace msfft::detail {

struct StoredSize {
  double points = 0;
  /// Those whose values are at hand. Unset: that is not known, so the request is all or nothing.
  std::optional<double> answered;
};

struct StoredFit {
  std::vector<bool> in_full;  ///< For each request. The others are cut down to what is answered.
  double budget = 0;          ///< As given, or raised to hold all that is answered.
  bool exhausted = false;     ///< Nothing is to be asked for after these requests.
};

/// Answered points are always used. The requests take what room those leave, in their order. If one
/// must be left out whole and is not the last, the budget is spent: the earlier call went further.
inline StoredFit fit_to_budget(const std::vector<StoredSize>& requests, double budget) {
  double answered = 0;
  for (const StoredSize& request : requests) answered += request.answered.value_or(0);
  StoredFit fit{{}, std::max(budget, answered)};
  double room = fit.budget - answered;
  for (const StoredSize& request : requests) {
    const double missing = request.points - request.answered.value_or(0);
    const bool fits = !fit.exhausted && missing <= room;
    fit.in_full.push_back(fits);
    room -= fits ? missing : 0;
    if (!fits && !request.answered && &request != &requests.back()) fit.exhausted = true;
  }
  return fit;
}

/// The sizes of these requests, from the one numbered `first` on.
inline std::vector<StoredSize> sizes_of(const std::vector<Request>& requests, size_t first = 0) {
  std::vector<StoredSize> sizes;
  for (size_t k = first; k < requests.size(); ++k)
    sizes.push_back({as_real(requests[k].design->count()), std::nullopt});
  return sizes;
}

}  // namespace msfft::detail
