"""The paper's weather study: Atlantic minus Continental stations in Canada.

The CSV has the columns station and region, then a temperature for each month or day. It is
CanadianWeather from the R package fda (Ramsay and Silverman, Functional Data Analysis, 2005).
"""

import argparse

import pandas as pd

import ciperm


def samples(path):
    """Return the paper's 9 Continental and 15 Atlantic stations: the first 24 rows."""
    stations = pd.read_csv(path, index_col="station").head(24)
    groups = stations.groupby("region")
    return [groups.get_group(name).drop(columns="region") for name in ("Continental", "Atlantic")]


def study(path, rng=1):
    return ciperm.two_sample(*samples(path), rng=rng)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv")
    parser.add_argument("--plot", metavar="PNG", help="save the band plot")
    arguments = parser.parse_args()

    res = study(arguments.csv)
    print(res.joint().summary())
    for method in ("sidak", "bonferroni"):
        print(f"Joint level by {method}: {res.joint(method=method).level:.0%}")
    if arguments.plot:
        res.plot().figure.savefig(arguments.plot, dpi=120)
