from functools import partial

import pytest
from hypothesis import settings

import frontrace as fr
from frontrace.algorithms.auto import model_search
from frontrace.algorithms.search.search import Search
from frontrace.master.drivers.ray.runtime import local_ray

settings.register_profile("seeded", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        # A run of `auto` takes seconds, where another algorithm's takes a tenth of one.
        if hasattr(item, "callspec") and item.callspec.params.get("algorithm") == "auto":
            item.add_marker("slow")
    # The long files go first, so that no process is left with one of them at the end. The very first needs no Ray,
    # so the clusters that are most pressed for time start beside one other Ray and not two.
    first = ("test_kinds_of_output.py", "test_slurm.py", "test_lan.py")
    ray, slow = ({item.path for item in items if item.get_closest_marker(mark)} for mark in ("ray", "slow"))
    items.sort(key=lambda item: (item.path.name not in first, item.path not in ray, item.path not in slow))


@pytest.fixture(autouse=True)
def _own_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _own_signing_key(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture
def plane():
    """Makes a problem of x and y in [0, 1]; by default it minimises (x, 1 - x + y), so its front is y = 0."""

    def make(function=lambda v: (v["x"], 1 - v["x"] + v["y"]), **changes):
        parts = {"variables": {"x": fr.Real(0, 1), "y": fr.Real(0, 1)}, "objectives": {"f": "min", "g": "min"}}
        return fr.Problem(function, **parts | changes)

    return make


@pytest.fixture
def inline():
    """Runs a small, quiet, repeatable job."""

    def run(problem, **options):
        usual = {"backend": "inline", "budget": 200, "workers": 4, "seed": 1, "progress": False}
        return fr.optimize(problem, **usual | options)

    return run


@pytest.fixture
def swarm(inline):
    """As `inline`, with a cheap algorithm, for tests that are not about the search."""
    return partial(inline, algorithm="pmopso")


@pytest.fixture
def brief_model_search(monkeypatch):
    """Nearly halves what `auto` costs, for tests that are not about how near the optimum it gets.

    Only its search of the models is cut short. Its fits, its repeats and its intervals are as ever.
    """
    for name, value in {"_GENERATIONS": 2, "_REFINEMENTS": (1, 1), "_RAYS": (20, 20)}.items():
        monkeypatch.setattr(model_search, name, value)


@pytest.fixture
def thrifty(monkeypatch):
    """Makes any inline search buy every level in turn, and stop what is poor in its last output at step 2."""

    def from_queue(search, plain=Search._from_queue):
        if (sample := plain(search)) and sample.request.purpose == "search":
            level = sample.request.design % (len(search.store.goals.costs) + 1) - 1
            sample.request = sample.request._replace(level=level)
        return sample

    def should_stop(search, sample, curve):
        return sample.request.purpose == "search" and len(curve) >= 2 and curve[-1][-1] > 1

    monkeypatch.setattr(Search, "_from_queue", from_queue)
    monkeypatch.setattr(Search, "should_stop", should_stop)


@pytest.fixture(scope="module")
def browser():
    from pages import chromium

    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def started_ray():
    """One Ray for a module's jobs to share, as if the user had started it."""
    with local_ray() as ray:
        yield ray
