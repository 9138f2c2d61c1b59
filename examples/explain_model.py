"""Explains one prediction of a scikit-learn model, from 500 calls with some features masked.

A masked feature takes its mean. The data are the Wisconsin diagnostic breast cancer set, by
Wolberg, Street and Mangasarian, which scikit-learn ships. There are 2^30 masks.
"""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import GradientBoostingClassifier

import msfft


def main() -> tuple[msfft.Result, float]:
    data = load_breast_cancer()
    model = GradientBoostingClassifier(n_estimators=50, random_state=0).fit(data.data, data.target)
    case, usual = data.data[0], data.data.mean(axis=0)

    def log_odds(masks: np.ndarray) -> np.ndarray:
        return model.decision_function(np.where(masks, case, usual))

    features = dict.fromkeys(data.feature_names)
    result = msfft.recover(
        log_odds, 30, 2, inputs=features, grid=True, r2=0.999, max_samples=500, rng=0
    )

    values = result.shapley()
    change = float(np.diff(log_odds(np.array([[0] * 30, [1] * 30])))[0])
    print(result, f"The log odds differ from the mean case's by {change:.3f}.", sep="\n")
    print(f"The Shapley values add up to {values.sum():.3f}. The largest are:")
    for j in np.argsort(-abs(values))[:6]:
        print(f"{values[j]:8.3f}  {result.names[j]}")
    print("The strongest interactions, as shares of the variance:")
    joint = [(axes, share) for axes, share in result.sobol().subsets.items() if len(axes) > 1]
    for axes, share in joint[:3]:
        print(f"{share:8.3f}  {' with '.join(result.names[j] for j in axes)}")
    return result, change


if __name__ == "__main__":
    main()
