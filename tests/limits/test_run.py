"""Workers, the progress bar and Ctrl-C."""

import _thread
import functools
import os
import signal

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import ciperm
from ciperm._limits import run

RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(2, 30))
BIG = dict(zip("xyz", RNG.normal(size=(3, 20_000)), strict=True))
WIDE = RNG.normal(size=(2, 300, 400))


def general(hook=lambda: None, **options):
    x = X - X.mean()

    def statistic(r):
        hook()
        return r @ x

    return ciperm.invert(Y, lambda t: t * x, statistic, rng=1, n_permutations=999, **options)


JOBS = {
    "general": general,
    "many rows": lambda **o: ciperm.ols("y ~ x + z", BIG, rng=1, n_permutations=599, **o),
    "many columns": lambda **o: ciperm.two_sample(*WIDE, rng=1, n_permutations=999, **o),
    "R": lambda **o: ciperm.two_sample(*WIDE[..., :2], rng=1, compat="R", **o),
}


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as local,
        distributed.Client(local) as client,
    ):
        yield client


@functools.cache
def alone(name):
    return JOBS[name]().limits


@pytest.mark.parametrize("n_jobs", [1, 3, 2])  # workers are slow to start, and quick to stop
def test_workers_do_not_change_the_result(n_jobs):
    for name, job in JOBS.items():
        assert_array_equal(job(n_jobs=n_jobs).limits, alone(name), name)


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_joblibs_configuration_is_inherited(backend, monkeypatch):
    asked, on_workers = [], run._on_workers
    monkeypatch.setattr(run, "_on_workers", lambda *a: asked.append(a[2]) or on_workers(*a))
    expected = alone("many columns")
    with joblib.parallel_config(backend=backend, n_jobs=2):
        assert_array_equal(JOBS["many columns"]().limits, expected)
    assert asked == [2]


def test_dask_cluster(cluster):
    for name, job in JOBS.items():
        with joblib.parallel_config(backend="dask"):
            res = job(n_jobs=-1)
        assert_array_equal(res.limits, alone(name))


def test_a_wide_job_on_a_dask_cluster(cluster):
    from distributed import get_task_stream

    def answers(**options):
        res = ciperm.one_sample(WIDE[..., :25].reshape(30, 500), rng=1, **options)
        assert res._outcome.is_wide
        return res.conf_int(), res.joint(method="projection").conf_int()

    with joblib.parallel_config(backend="dask"), get_task_stream(cluster) as tasks:
        found = answers(n_jobs=-1)
    assert tasks.data
    assert_array_equal(found, answers())


def test_a_worker_lost_midway(cluster, tmp_path):
    main, mark, calls = os.getpid(), tmp_path / "lost", []

    def die_once():
        calls.append(1)
        if os.getpid() != main and len(calls) == 2000:
            try:
                mark.touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)

    with joblib.parallel_config(backend="dask"):
        res = general(lambda: die_once() if os.getpid() != main else None, n_jobs=-1)
    assert mark.exists()
    assert_array_equal(res.limits, alone("general"))


def test_an_exception_in_a_worker_reaches_the_user():
    main = os.getpid()
    with pytest.raises(ZeroDivisionError):
        general(lambda: 1 / (os.getpid() == main), n_jobs=2)


@pytest.mark.parametrize(
    ("progress", "patience", "shown"),
    [(None, 1e9, False), (None, 0, True), (True, 1e9, True), (False, 0, False)],
)
def test_progress_bar(capsys, monkeypatch, progress, patience, shown):
    monkeypatch.setattr(run, "PATIENCE", patience)
    general(progress=progress)
    assert ("999/999" in capsys.readouterr().err) == shown


def test_ctrl_c_stops_the_run(request):
    # A shell's background job starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    calls = []

    def press():
        calls.append(1)
        if len(calls) == 3000:
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        general(press)
    assert len(calls) <= 3001
