"""The evolutionary algorithms' own rules."""

import numpy as np
import pytest
from scipy.stats import norm

import frontrace as fr
from frontrace.algorithms.evolution import reference_vectors as rv
from frontrace.algorithms.evolution.decomposition import angle_penalised_survivors
from frontrace.algorithms.evolution.nsga2 import places
from frontrace.algorithms.evolution.nsga2_noisy import probabilistic_ranks
from frontrace.algorithms.pareto import crowding, ranks
from frontrace.algorithms.search.search import Search
from frontrace.analysis.indicators import igd_plus
from frontrace.problems.suite import benchmark


def search_of(problem, algorithm, policy=None, seed=1, budget=10_000):
    return Search(
        problem.space(), problem.goals(), algorithm, policy or fr.Single(), seed=seed, horizon=budget, confirm=False
    )


def feed(search, outputs):
    """Answer the next samples with these outputs, and return the design of each."""
    designs = []
    for row in outputs:
        designs.append((sample := search.next()).request.design)
        search.tell(sample, tuple(map(float, row)))
    return designs


def final_front(name, algorithm, seed, budget, units=1, **size):
    problem = benchmark(name, **size)
    search = search_of(problem.problem(), algorithm, seed=seed, budget=budget)
    while search.spent < budget:
        samples = [search.next(), *(search.next() for _ in range(search.ready))]
        coded = np.array([np.frombuffer(sample.request.packed) for sample in samples])
        for sample, row in zip(samples, (problem.evaluate(coded) * units).tolist(), strict=True):
            search.tell(sample, tuple(row))
    return search.front().f / units


@pytest.mark.parametrize(
    "algorithm", [fr.RVEA(divisions=8), fr.MOEAD(divisions=8, neighbours=10)], ids=["rvea", "moead"]
)
def test_directions_cover_the_sphere_whatever_the_units(algorithm):
    truth = benchmark("dtlz2").front()
    front = final_front("dtlz2", algorithm, 1, 6000, units=np.array([1e-3, 1, 1e4]), variables=7)
    assert igd_plus(front, truth) < 1.3 * igd_plus(rv.lattice(3, 8), truth)


def test_too_fine_a_lattice_is_refused(inline):
    with pytest.raises(fr.SettingsError, match="5151 directions"):
        inline(fr.builtin("dtlz2"), algorithm=fr.RVEA(divisions=100))


def test_rvea_prefers_nearness_early_and_direction_late_and_feasibility_always():
    f, vectors = np.array([[0, 2], [2, 0], [1, 1], [1.2, 0.6]]), rv.lattice(2, 2)

    def survivors(progress, violation=(0, 0, 0, 0)):
        return angle_penalised_survivors(f, np.array(violation), vectors, progress).tolist()

    assert survivors(0) == survivors(1, violation=(0, 0, 1, 0)) == [True, True, False, True]
    assert survivors(1) == [True, True, True, False]


def test_a_moead_child_replaces_only_within_its_neighbourhood(plane):
    search = search_of(plane(), fr.MOEAD(divisions=4, neighbours=2), budget=10)
    feed(search, [[0, 1], [0.25, 0.75], [0.5, 0.5], [0.75, 0.25], [1, 0]])
    feed(search, [[0, 0], *[[9, 9]] * 4])  # The first vector's child would be best for all five.
    assert search._algorithm.elite.f.tolist() == [[0, 0], [0.5, 0.5], [0.75, 0.25], [1, 0]]


def test_hypervolume_keeps_a_knee_that_crowding_would_drop(plane):
    fronts = []
    for algorithm in (fr.NSGA2(population=3, mutation_rate=1), fr.NSGA2HV(population=3, mutation_rate=1)):
        feed(
            search := search_of(plane(), algorithm, budget=6), [[0, 10], [1, 3], [10, 0], [0.5, 9], [2, 2.95], [20, 20]]
        )
        fronts.append(search.front().f.tolist())
    assert fronts == [[[0, 10], [10, 0], [2, 2.95]], [[0, 10], [1, 3], [10, 0]]]


@pytest.mark.parametrize("rows", [1, 2, 3, 60])
def test_places_go_by_front_and_then_by_crowding_within_it(rows):
    f = np.random.default_rng(rows).integers(0, 6, (rows, 3)) * [1.0, 0.1, 0]
    rank, room = ranks(f, np.zeros(rows)), np.zeros(rows)
    for front in set(rank):
        room[rank == front] = crowding(f[rank == front])
    assert places(f, np.zeros(rows)).argsort().tolist() == sorted(range(rows), key=lambda row: (rank[row], -room[row]))


def test_probabilistic_ranks_follow_the_papers_equations():
    assert probabilistic_ranks(np.array([[0.0, 0], [1, 2], [2, 1]]), np.zeros((3, 2))).tolist() == [0, 1.5, 1.5]
    f, sd = np.array([[0.0, 0], [1, 2]]), np.array([[0.6, 1], [0.8, 1]])
    p = 1 / (1 + np.exp(-2.5 * np.array([1, 2]) / np.sqrt(2 * np.array([1, 2]))))
    assert p == pytest.approx(norm.cdf([1, 2 / 2**0.5]), abs=0.017)
    wins, loses = p.prod(), (1 - p).prod()
    assert probabilistic_ranks(f, sd) == pytest.approx(np.array([loses, wins]) + (1 - wins - loses) / 2)


@pytest.mark.parametrize(("algorithm", "kept"), [(fr.NSGA2, [1, 2]), (fr.NSGA2P, [1, 2]), (fr.NSGA2RS, [3, 4])])
def test_dividing_by_the_sd_favours_the_noisier_designs(plane, algorithm, kept):
    search = search_of(plane(), algorithm(population=2, mutation_rate=1), fr.Static(samples=2), budget=8)
    feed(search, [[mean + side * sd] * 2 for mean, sd in [(1, 0.1), (2, 0.1), (3, 1), (4, 1)] for side in (-1, 1)])
    assert search._algorithm.elite.f[:, 0] == pytest.approx(kept)


def test_a_child_inherits_only_if_every_objective_is_within_three_sd(plane):
    search = search_of(plane(), fr.MOEAD(divisions=1, mutation_rate=1), fr.Inherit(samples=3))
    # Each parent gets three samples, with means (0, 10) and (10, 0) and sd 1 and 2, so a window is 5 +/- 4.5.
    feed(search, [[0, 10], [10, 0], [-1, 9], [1, 11], [8, -2], [12, 2]])
    heir, stranger = feed(search, [[0.6, 9.4], [5, 9.6]])
    assert feed(search, [[5, 9], [5, 9]]) == [stranger, stranger]
    assert search.next().request.purpose == "search"
    designs = np.array([heir, stranger])
    assert search._policy.estimates(designs) == pytest.approx(np.array([[5, 5], [5, 9.2]]))
    assert search._policy.sample_deviations(designs)[0] == pytest.approx([1.5, 1.5])


def test_an_output_without_noise_keeps_its_own_value_and_does_not_stop_inheritance(inline, plane):
    problem = plane(lambda v, rng: (v["x"], 1 - v["x"] + v["y"] + rng.normal(0, 0.2)))
    result = inline(problem, algorithm=fr.NSGA2(population=10), resampling="inherit", budget=400, confirm=False)
    assert (result.evaluations.design.value_counts() == 1).mean() > 0.5
    assert result.front.f.tolist() == pytest.approx(result.front.x.tolist())


def test_inheritance_refuses_a_tail_statistic(inline, plane):
    with pytest.raises(fr.SettingsError, match="use 'race' or 'static'"):
        inline(plane(objectives={"f": fr.Objective("min", "q90"), "g": "min"}), algorithm="nsga2", resampling="inherit")


def test_a_race_resamples_a_founder_whose_one_sample_was_lucky(plane):
    search = search_of(plane(), fr.NSGA2(population=4, mutation_rate=1), fr.Race())
    lucky, *_ = feed(search, [[-50, -50], [0, 0], [0, 0], [0, 0]])
    feed(search, np.random.default_rng(1).normal(size=(200, 2)))
    assert search.store.count(lucky) > 1
