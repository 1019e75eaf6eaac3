"""The notes under a summary: few if all is well, and led by the doubts if it is not."""

import numpy as np
import pytest

import ciperm

X, NOISE = np.random.default_rng(0).normal(size=(2, 40))
UNEQUAL = {"x": X, "y": X + X**2 * NOISE, "z": X - X**2 * NOISE}


def notes(summary):
    return str(summary).partition("Notes:\n")[2]


@pytest.mark.parametrize("rows", [15, 40, 200])
def test_a_healthy_regression_needs_three_lines(rows):
    lines = []
    for seed in range(9):
        x, noise = np.random.default_rng(seed).normal(size=(2, rows))
        fit = ciperm.ols("y ~ x", {"x": x, "y": x + noise}, rng=seed)
        if "doubtful" not in set(fit.summary_frame().guarantee):
            lines.append(len(notes(fit.summary()).splitlines()))
    assert len(lines) > 6
    assert max(lines) == 3


@pytest.mark.parametrize("formula", ["y ~ x", "y + z ~ x"])
@pytest.mark.parametrize(
    "shown",
    [
        lambda fit: notes(fit.summary()),
        lambda fit: notes(fit.joint(method="projection").summary()),
        lambda fit: notes(fit.joint(method="bonferroni").summary()),
        lambda fit: " ".join(fit.anova().attrs["notes"]),
        lambda fit: repr(fit.f_test("x")).partition("\n")[2],
        lambda fit: " ".join(fit.get_prediction({"x": 1}).summary_frame().attrs["notes"]),
    ],
)
def test_a_doubt_comes_first_and_nothing_is_promised(formula, shown):
    text = " ".join(shown(ciperm.ols(formula, UNEQUAL, rng=1)).split())
    assert text.removeprefix("[1] ").startswith("Doubtful for")
    assert "holds" not in text
    assert "joint level" not in text
    healthy = ciperm.ols(formula, {"x": X, "y": X + NOISE, "z": X - NOISE}, rng=1)
    assert "holds at any sample size" in " ".join(shown(healthy).split())


def test_a_large_monte_carlo_error_gets_a_note():
    data = {"x": X, "y": X + NOISE}
    assert "seed to seed" in notes(ciperm.ols("y ~ x", data, rng=1, n_permutations=99).summary())
    assert "seed to seed" not in notes(ciperm.ols("y ~ x", data, rng=1).summary())


@pytest.mark.filterwarnings("ignore::ciperm.CipermWarning")
@pytest.mark.parametrize("rows", [5, 6, 7, 20])
def test_many_second_crossings_get_a_note(rows):
    data = {"x": X[:rows], "z": NOISE[-rows:], "y": NOISE[:rows]}
    fit = ciperm.ols("y ~ x + z", data, cov_type="HC3", terms="x", rng=0, n_permutations=999)
    share = fit._outcome.parts[0].inference.flaws.astype(bool).mean()
    assert ("more than once" in " ".join(notes(fit.summary()).split())) == (share >= 0.05)


@pytest.mark.parametrize("method", ["corners", "max-t", "sidak", "projection", "bonferroni"])
def test_the_joint_level_is_as_sure_as_its_guarantee(method):
    fit = ciperm.ols("y + z ~ x", {"x": X, "y": X + NOISE, "z": X - NOISE}, rng=1)
    joint = fit.joint(method=method)
    is_approximate = set(joint.summary_frame().guarantee) == {"approximate"}
    assert ("it is about 95%" in " ".join(notes(joint.summary()).split())) == is_approximate
    assert "it is about 95%" in " ".join(notes(fit.summary()).split())
