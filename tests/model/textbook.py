"""Small designed experiments."""

import itertools
import re

import numpy as np
import pandas as pd

# Yates (1935), Complex experiments: six blocks, three varieties and four doses of nitrogen.
OATS = pd.DataFrame(
    itertools.product(range(6), ["Victory", "Golden.rain", "Marvellous"], ["0", "2", "4", "6"]),
    columns=["B", "V", "N"],
).assign(
    N=lambda plots: "n" + plots.N,
    Y=np.fromstring(
        "111 130 157 174 117 114 161 141 105 140 118 156 61 91 97 100 70 108 126 149 96 124 121 "
        "144 68 64 112 86 60 102 89 96 89 129 132 124 74 89 81 122 64 103 132 133 70 89 104 117 62 "
        "90 100 116 80 82 94 126 63 70 109 99 53 74 118 113 89 82 86 104 97 99 119 121",
        sep=" ",
    ),
)

VISITS = pd.DataFrame(
    itertools.product(range(8), ["t1", "t2", "t3"]), columns=["id", "time"]
).assign(
    arm=np.repeat(["p", "q"], 12),
    y=[5, 6, 8, 7, 7, 10, 4, 6, 6, 6, 9, 9, 6, 9, 13, 8, 10, 15, 5, 9, 11, 7, 12, 14],
)


def twelve_subjects():
    """Three groups, and two factors within each subject. R makes the same from these formulas."""
    i = np.arange(72)
    return pd.DataFrame(
        {
            "id": i // 6,
            "g": np.array(["g1", "g2", "g3"])[i // 24],
            "a": np.array(["a1", "a2"])[i // 3 % 2],
            "b": np.array(["b1", "b2", "b3"])[i % 3],
            "x": np.cos(i**2 / 7),
            "y": np.sin(i**2) + np.cos((i // 6) ** 2) + i % 3 / 4,
        }
    )


def unbalanced():
    """Those subjects less some rows, and with blocks that cut across them."""
    data = twelve_subjects().assign(blk=np.arange(72) // 2 % 4)
    return data[(data.index % 7 != 3) & (data.index % 11 != 1)]


# Also from Yates (1935): peas in six blocks, with which the interaction of all three is confounded.
NPK = pd.DataFrame(
    map(
        list,
        re.findall(
            r"\d+",
            "011 110 000 101 100 111 001 010 010 111 100 001 100 111 001 010 110 000 101 011 101 "
            "110 011 000",
        ),
    ),
    columns=list("NPK"),
    dtype="category",
).assign(
    block=np.arange(24) // 4,
    y=np.fromstring(
        "49.5 62.8 46.8 57 59.8 58.5 55.5 56 62.8 55.8 69.5 55 62 48.8 45.5 44.2 52 51.5 49.8 48.8 "
        "57.2 59 53.2 56",
        sep=" ",
    ),
)
