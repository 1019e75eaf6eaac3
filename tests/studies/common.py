"""What the studies share."""

import os
import platform

import numpy as np


def print_table(header, rows):
    """Print Markdown, ready for the docs."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def print_machine():
    import scipy

    print(
        f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}, "
        f"NumPy {np.__version__}, SciPy {scipy.__version__}\n"
    )


def falls_short(coverage, runs, level=0.95):
    """Tell whether a coverage is under its level beyond chance, with some 100 cells to check."""
    return coverage < level - 3.5 * np.sqrt(level * (1 - level) / runs)
