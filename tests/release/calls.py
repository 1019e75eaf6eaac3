"""All pinned calls, and their recording.

To pin a new call, run ``python -m tests.release.calls`` with the release on the path. It adds
the calls that `pinned.json` lacks, and never rewrites one.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import ciperm
from tests.release import families, fits, questions, r_calls

PINNED = Path(__file__).with_name("pinned.json")
CALLS = fits.CALLS | r_calls.CALLS | families.CALLS | questions.CALLS


def snapshot(name):
    """Return a call's labels and its numbers, as JSON holds them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ciperm.CipermWarning)  # a warning is no label or number
        labels, numbers = CALLS[name](name)
    flat = {key: np.asarray(value, dtype=float).ravel() for key, value in numbers.items()}
    return {"labels": labels} | {k: [float(f"{x:.12g}") for x in v] for k, v in flat.items()}


if __name__ == "__main__":
    pinned = json.loads(PINNED.read_text("utf-8")) if PINNED.exists() else {}
    pinned |= {name: snapshot(name) for name in CALLS if name not in pinned}
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in pinned.items())
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
