"""The README's first screen: the measured coverage, and one example."""

from pathlib import Path

import pandas as pd
from statsmodels.datasets import stackloss

import ciperm

# Each setting's cell of the calibration study, and its methods: two of statsmodels', and ours.
SETTINGS = {
    "Regression with normal errors, 40 rows": ("covariates", "normal", 40, "t", None, "ciperm"),
    "Counts that vary more than Poisson's, 20 rows": (
        "overdispersed counts",
        "poisson",
        20,
        "Wald",
        "sandwich",
        "flipped",
    ),
    "Logistic regression in 8 clusters": (
        "8 clusters",
        "binomial",
        160,
        "Wald",
        "sandwich",
        "flipped",
    ),
    "A trend with dependent errors, 200 rows": (
        "a trend",
        "correlation 0.5 at lag one",
        200,
        "t",
        "Newey-West",
        "periods",
    ),
    "A median with unequal spreads, 50 rows": (
        "q = 0.5",
        "unequal",
        50,
        "statsmodels",
        None,
        "ciperm",
    ),
    "An experiment that treats 2 of 24 clusters": (
        "24 clusters (2 treated), equal sizes",
        "normal",
        480,
        "clusters ignored",
        "clustered",
        "redrawn",
    ),
}


def coverage(study):
    cells = pd.read_csv(study).set_index(["design", "errors", "N", "method"]).coverage.to_dict()
    rows = [
        [f"{cells[design, errors, n, method]:.0f}" if method else "" for method in methods]
        for design, errors, n, *methods in SETTINGS.values()
    ]
    return pd.DataFrame(rows, list(SETTINGS), ["statsmodels", "with its robust errors", "ciperm"])


if __name__ == "__main__":
    study = Path(__file__).resolve().parent.parent / "calibration.csv"
    if study.exists():  # it is, in a clone
        print("How often 95% intervals cover the truth, in percent, from `make calibration`:\n")
        print(coverage(study).to_string(), end="\n\n")

    print("Ammonia lost by a plant on 21 days (Brownlee's data):\n")
    print('res = ciperm.ols("STACKLOSS ~ AIRFLOW + WATERTEMP", plant, rng=1)\n')
    plant = stackloss.load_pandas().data
    res = ciperm.ols("STACKLOSS ~ AIRFLOW + WATERTEMP", plant, rng=1)
    print(res.conf_int().round(2), res.summary(), sep="\n\n")
