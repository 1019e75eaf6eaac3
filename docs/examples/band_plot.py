"""Draw the README's figure: ``python docs/examples/band_plot.py docs/band.png``."""

import sys

from matplotlib import pyplot
from statsmodels.datasets import elnino

import ciperm

sea = elnino.load_pandas().data.rename(columns=str.title)
months = " + ".join(sea.columns.drop("Year"))
trend = ciperm.ols(f"{months} ~ I(Year / 10)", sea, rng=1)

figure, ax = pyplot.subplots(figsize=(7.5, 3.6), layout="constrained")
trend.plot(ax=ax).set(xlabel="month", ylabel="warming, °C per decade")
figure.suptitle("Sea surface temperature in the eastern Pacific, 1950 to 2010")
figure.savefig(sys.argv[1], dpi=110)
