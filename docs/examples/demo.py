"""Permutation intervals for two real data sets that statsmodels ships."""

from statsmodels.datasets import elnino, stackloss

import ciperm

print("Ammonia lost by a plant on 21 days, against its operating conditions:\n")
plant = stackloss.load_pandas().data
print(ciperm.ols("STACKLOSS ~ AIRFLOW + WATERTEMP + ACIDCONC", plant, rng=1).summary())

print("\n\nThe Pacific's warming in °C a decade, 1950 to 2010, for all twelve months at once:\n")
sea = elnino.load_pandas().data
months = " + ".join(sea.columns.drop("YEAR"))
trend = ciperm.ols(f"{months} ~ decade", sea.assign(decade=sea.YEAR / 10), rng=1)
print(trend.joint().summary())
