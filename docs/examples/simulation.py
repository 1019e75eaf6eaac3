"""The paper's simulation: eight correlated responses on one fixed regressor."""

import numpy as np
import pandas as pd

import ciperm


def study(runs=100, seed=1):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, 20)
    rows = []
    for rho in (0.90, 0.95, 0.99):
        for _ in range(runs):
            shared, own = rng.normal(size=(20, 1)), rng.normal(size=(20, 8))
            y = x[:, None] + np.sqrt(rho) * shared + np.sqrt(1 - rho) * own
            joint = ciperm.ols("Y ~ x", {"Y": y, "x": x}, n_permutations=1000, rng=rng).joint()
            rows.append((rho, joint.alpha_multiple, joint.alpha_adjusted))
    table = pd.DataFrame(rows, columns=["rho", "alpha_multiple", "alpha_adjusted"])
    return table.groupby("rho").agg(["mean", iqr])


def iqr(values):
    return values.quantile(0.75) - values.quantile(0.25)


if __name__ == "__main__":
    print(study().round(4))
