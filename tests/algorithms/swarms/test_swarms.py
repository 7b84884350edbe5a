"""Each swarm's own rule, on an example small enough to work out by hand."""

import numpy as np
import pytest

import frontrace as fr
from frontrace.algorithms.pareto import crowding
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Context
from frontrace.algorithms.samples.queue import SampleQueue
from frontrace.algorithms.samples.store import SampleStore
from frontrace.algorithms.swarms.css_mopso import angle_guides, cleared, crossing_guides
from frontrace.algorithms.swarms.flight import fading_mutation, turbulence
from frontrace.algorithms.swarms.m_dnpso import neighbourhood_guides
from frontrace.algorithms.swarms.mopso import Grid, thin_fullest

ARCHIVE = np.array([[0, 10], [1, 9], [2, 8], [6, 4], [10, 0]], dtype=float)


@pytest.fixture
def swarm(plane):
    """Starts a swarm, and answers its first generation with the given objectives."""

    def start(settings, f):
        problem, rng = plane(), np.random.default_rng(1)
        store = SampleStore(problem.goals())
        policy = fr.Single().start(store, SampleQueue(problem.space()), rng)
        search = settings.start(Context(problem.space(), problem.goals(), store, policy, rng, budget=100))
        answer(search, f, first_ticket=0)
        return search

    return start


def answer(search, f, first_ticket):
    x = search.ask().copy()
    tickets = first_ticket + np.arange(len(x))
    search.tell(Population(x, np.array(f, dtype=float), np.zeros(len(x)), tickets, tickets))
    return x


def shares(search, draws=1500):
    return np.bincount(np.concatenate([search.guides() for _ in range(draws)])) / (draws * len(search.x))


def test_cdr_spins_a_roulette_on_finite_crowding_distances(swarm):
    room = np.array([2.2, 0.4, 1.0, 1.6, 2.8])
    assert crowding(ARCHIVE, beyond=1) == pytest.approx(room)
    assert shares(swarm(fr.MOPSOCDR(particles=5), ARCHIVE)) == pytest.approx(room / 8, abs=0.02)


def test_cdr_keeps_the_personal_best_whose_nearest_member_has_more_room(swarm):
    search = swarm(fr.MOPSOCDR(particles=8), [*ARCHIVE, [1.1, 9.1], [6.1, 4.1], [7, 7]])
    answer(search, [*ARCHIVE + 5, [6.1, 4.1], [1.1, 9.1], [6.5, 6.5]], first_ticket=8)
    assert search.best_f.tolist() == [*ARCHIVE.tolist(), [6.1, 4.1], [6.1, 4.1], [6.5, 6.5]]


@pytest.mark.parametrize(
    ("settings", "kept"),
    [(fr.MOPSOSigma, (1, 1)), (fr.MDNPSO, (0, 0)), (fr.MOPSO, (0.4, 0.6)), (fr.MOPSOCDLS, (0.4, 0.6))],
)
def test_how_often_an_incomparable_position_becomes_the_personal_best(swarm, settings, kept):
    search = swarm(settings(particles=400), [[0, 1]] * 400)
    answer(search, [[1, 0]] * 400, first_ticket=400)
    assert kept[0] <= search.best_f[:, 0].mean() <= kept[1]


def test_mutation_fades_as_the_tenth_power_in_both_rate_and_reach():
    x, strength = np.full((20_000, 3), 0.5), 0.8**10
    step = fading_mutation(np.random.default_rng(1), x, rate=0.5, progress=0.2) - x
    assert (step != 0).sum(axis=1).max() == 1
    assert (step != 0).any(axis=1).mean() == pytest.approx(strength, rel=0.05)
    assert np.abs(step).max() == pytest.approx(strength, rel=0.01)


def test_turbulence_moves_a_tenth_of_the_particles_by_at_most_their_own_size():
    x = np.full((20_000, 3), 0.2)
    moved = turbulence(np.random.default_rng(1), x, rate=0.1)
    assert (moved != x).all(axis=1).mean() == pytest.approx(0.1, abs=0.01)
    assert (moved.min(), moved.max()) == pytest.approx((0, 0.4), abs=0.001)


@pytest.mark.parametrize(("move", "reach"), [("scale", (0, 0.4)), ("grow", (0.2, 0.4)), ("redraw", (0, 1))])
def test_each_move_of_turbulence_has_its_own_reach(swarm, move, reach):
    search = swarm(fr.MOPSOSigma(particles=2000, turbulence=0.5, turbulence_move=move), [[0, 0]] * 2000)
    search.x[:] = search.best_x[:] = search.elite.x[:] = 0.2
    moved = search.ask()
    assert (moved != 0.2).all(axis=1).mean() == pytest.approx(0.5, abs=0.05)
    assert (moved.min(), moved.max()) == pytest.approx(reach, abs=0.005)


@pytest.mark.parametrize(("at_bounds", "left"), [("reverse", -0.2), ("stop", 0)])
def test_a_bound_reverses_or_stops_only_the_velocity_that_meets_it(swarm, at_bounds, left):
    search = swarm(fr.MOPSOSigma(particles=1, turbulence=0, at_bounds=at_bounds), [[0, 0]])
    search.x[:] = search.best_x[:] = search.elite.x[:] = [0.9, 0.5]
    search.velocity[:] = 0.5
    assert search.ask()[0] == pytest.approx([1, 0.7])
    assert search.velocity[0] == pytest.approx([left, 0.2])


@pytest.mark.parametrize(("mutate", "pulled_back"), [("before", True), ("after", False)])
def test_a_flight_answers_only_a_mutation_that_comes_before_it(swarm, mutate, pulled_back):
    search = swarm(fr.MOPSOCDR(particles=5, mutate=mutate), ARCHIVE)
    search.x[:] = search.best_x[:] = search.elite.x[:] = 0.5
    assert (search.ask() != 0.5).sum(axis=1).tolist() == [1] * 5
    assert search.velocity.any() == pulled_back


@pytest.mark.parametrize("settings", [fr.MOPSOCDR, fr.MOPSOCDLS, fr.MDNPSO, fr.MOPSOSigma])
@pytest.mark.parametrize(("pruning", "kept"), [("stepwise", [0, 30, 45, 100]), ("at-once", [0, 10, 45, 100])])
def test_pruning_at_once_drops_both_of_a_close_pair_and_stepwise_only_one(swarm, settings, pruning, kept):
    line = [[k, 100 - k] for k in (0, 10, 30, 31, 45, 100)]
    search = swarm(settings(particles=len(line), archive=4, pruning=pruning), line)
    assert search.elite.f[:, 0].tolist() == kept


def test_the_swarm_that_prunes_by_its_grid_refuses_another_pruning():
    with pytest.raises(fr.SettingsError, match="pruning"):
        fr.MOPSO(pruning="at-once")


def test_the_grid_is_redrawn_only_for_a_member_outside_it():
    grid = Grid(3)  # Cells of width 5, from -2.5.
    assert np.bincount(cells := grid.cells(ARCHIVE))[cells].tolist() == [3, 3, 3, 1, 1]
    assert len(set(grid.cells(ARCHIVE[:3]))) == 1
    assert len(set(grid.cells(np.vstack([ARCHIVE, [40, -30]])))) == 3
    assert len(set(grid.cells(ARCHIVE[:4]))) == 1


def test_mopso_draws_cells_inversely_to_their_members_and_thins_the_fullest(swarm):
    cells = np.array([1 / 3, 1, 1]) / (1 / 3 + 2)
    expected = [*[cells[0] / 3] * 3, *cells[1:]]
    assert shares(swarm(fr.MOPSO(particles=5, divisions=3), ARCHIVE)) == pytest.approx(expected, abs=0.02)
    assert thin_fullest(np.array([0, 0, 0, 1, 1, 2]), np.array([3, 1, 2, 4, 0, 9]), 4).tolist() == [1, 2, 4, 5]


def test_cdls_follows_the_roomiest_tenth_that_dominate_and_searches_around_it(swarm):
    line = [[k, 19 - k] for k in range(20)]
    search = swarm(fr.MOPSOCDLS(particles=22), [*line, [30, 30], [0.5, 19]])
    guides = np.array([search.guides() for _ in range(300)])
    assert set(guides[:, 20]) == {0, 19}
    assert len(set(guides[:, 21])) == 20  # Only one member dominates it, and two are needed.

    ends = search.elite.x[[0, 19]]
    x = answer(search, [*[[50, 50]] * 22, [-1, 25], [50, 50]], first_ticket=22)
    assert 0 < np.abs(x[22:] - ends).max() <= 0.2
    assert sorted(search.elite.f.tolist()) == [[-1, 25], *line[1:]]


def test_css_guides_by_angle_and_from_alternate_sides():
    # The line from (6, 4) to the worst corner (10, 10) passes through (8, 7); that from (2, 8) through (6, 9).
    assert angle_guides(np.array([[8, 7], [6, 9], [1, 9]]), ARCHIVE).tolist() == [3, 2, 1]
    assert crossing_guides(np.array([7, -1, 3, 4, 11, 12]), ARCHIVE[:, 0]).tolist() == [4, 0, 3, 2, 4, 4]


def test_css_clears_the_neighbours_of_each_member_visited():
    f = np.array([[0, 10], [0.9, 9.1], [1.8, 8.2], [6, 4], [10, 0]])  # The radius is the length of (1, 1).
    assert cleared(f, np.arange(5)).tolist() == [0, 2, 3, 4]
    assert cleared(f, np.array([1, 0, 2, 3, 4])).tolist() == [1, 3, 4]


def test_dnpso_follows_the_best_of_its_neighbours_but_never_itself():
    assert neighbourhood_guides(np.array([[0.2, 20], [7, 20], [10, 0]]), ARCHIVE, 2).tolist() == [1, 4, 3]
