"""Judge rows against their guarantees and targets."""

import re

from scipy import stats

from tests.studies.common import print_table

CHANCE = stats.norm.sf(3.5)  # of a false alarm in one check; there are a few hundred


def in_words(targets):
    return "; ".join(
        f"{figure} {'>=' if figure == 'coverage' else '<='} {bound}"
        for figure, bound in targets.items()
    )


def verdict(percent, runs, relation, bound, false_alarm=CHANCE):
    """A figure on the wrong side of its bound has missed if the binomial test says so."""
    count = round(percent * runs / 100)
    if relation == ">=":
        is_met, chance = percent >= bound, stats.binom.cdf(count, runs, bound / 100)
    else:
        is_met, chance = percent <= bound, stats.binom.sf(count - 1, runs, bound / 100)
    return "met" if is_met else "within error" if chance > false_alarm else "MISSED"


def judge(table):
    """Print every guarantee and target with its figure, and return those that are missed."""
    lines = []
    for row in table.fillna({"target": ""}).itertuples():
        claims = [("coverage", ">=", "95")] if row.guaranteed else []
        for figure, relation, bound in claims + re.findall(r"(\w+) ([<>]=) ([\d.]+)", row.target):
            percent = getattr(row, figure)
            error = (percent * (100 - percent) / row.runs) ** 0.5
            lines.append(
                [
                    f"{row.part}: {row.design}, {row.errors}, N = {row.N}, M = {row.M}",
                    row.method,
                    f"{figure} {relation} {bound}",
                    f"{percent:.1f} ± {error:.1f}",
                    verdict(percent, row.runs, relation, float(bound)),
                ]
            )
    print_table(["Cell", "Method", "Claim", "Percent ± standard error", ""], lines)
    return [", ".join(line[:-1]) for line in lines if line[-1] == "MISSED"]
