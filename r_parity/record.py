"""Record the original's results again: ``python -m r_parity.record``."""

import json
from pathlib import Path

from ciperm import bridge
from ciperm.bridge._session import evaluate, seeded
from r_parity.streams import STREAMS, digest, stream_in_r

# R's own data sets, and random numbers from R.
DATA = """function() list(
    sleep = sleep[1:2], ToothGrowth = ToothGrowth[1:2], cars = cars, iris = iris,
    normal = as.data.frame(round(matrix(rnorm(240), 40), 6)),
    uniform = data.frame(x = round(runif(40, -1, 1), 6)))"""


def write(path, entries, default=None):
    """Write an entry on each line, so that a new recording has a readable diff."""
    lines = [
        f"{json.dumps(key)}: {json.dumps(value, default=default)}" for key, value in entries.items()
    ]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    versions = bridge.versions()
    frames, plain = (
        seeded(evaluate(DATA), evaluate("list()"), 1, "Rejection")[0],
        evaluate("as.vector"),
    )
    data = {
        name: {key: list(plain(column)) for key, column in zip(frame.names, frame, strict=True)}
        for name, frame in zip(frames.names, frames, strict=True)
    }
    write(Path(__file__).with_name("data.json"), data)

    from r_parity.cases import CASES, LIMITS  # they read the data
    from r_parity.sides import RECORDING, encode, live

    results = {name: live(name) for name in [*CASES, *LIMITS]}
    streams = {str(stream): digest(stream_in_r(*stream)) for stream in STREAMS}
    write(RECORDING, {"versions": versions, **results, **streams}, encode)
    print(f"Recorded {len(results)} cases and {len(streams)} streams with {versions}")


if __name__ == "__main__":
    main()
