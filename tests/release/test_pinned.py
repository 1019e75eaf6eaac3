"""The labels and numbers of releases 0.1.0 (commit 64b04c1) and 0.2.0 (93b7135) stay as they were.

A failure after an upgrade of NumPy means that its generators have changed, and with them what a
seed gives. The cure is to draw as before, never to record again.
"""

import json

import pytest
from numpy.testing import assert_allclose

from tests.release.calls import CALLS, PINNED, snapshot

RECORDED = json.loads(PINNED.read_text("utf-8"))
# A check that came later raises a doubt on these data. Their numbers stay.
DOUBTED = {"clusters, paired, columns"}  # by chance, its residuals hang together within subjects


@pytest.mark.parametrize("name", CALLS | RECORDED)
def test_a_released_call_gives_what_it_gave(name):
    now, then = snapshot(name), RECORDED[name]
    assert now.keys() == then.keys()
    lowered = {"finite-sample": "doubtful"} if name in DOUBTED else {}
    assert now.pop("labels") == [lowered.get(label, label) for label in then["labels"]]
    for key, values in now.items():
        assert_allclose(values, then[key], rtol=1e-9, atol=1e-11, err_msg=key)
