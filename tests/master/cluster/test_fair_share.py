from collections import Counter
from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from frontrace.master.cluster.fair_share import Claim, fits, how_many_fit, share
from frontrace.master.cluster.status import Node

CPU = {"CPU": 1}


def node(id, slowdown=1.0, **resources):
    return Node(id, id, "", False, resources, slowdown, True)


def test_it_matches_the_worked_example_of_dominant_resource_fairness():
    # With 9 CPUs and 18 GB, 3 x (1, 4) and 2 x (3, 1) each hold two thirds of what they need most.
    claims = [Claim({"CPU": 1, "GB": 4}), Claim({"CPU": 3, "GB": 1})]
    assert share([node("a", CPU=9, GB=18)], claims) == [{"a": 3}, {"a": 2}]


def test_a_capped_job_gets_the_fastest_nodes_that_it_may_use():
    nodes = [node("a", 3, CPU=4), node("b", 1, CPU=2), node("c", 1, CPU=4)]
    assert share(nodes, [Claim(CPU, most=3, excluded={"c"})]) == [{"b": 2, "a": 1}]


def test_a_newcomer_takes_free_places_before_those_of_another_job():
    nodes = [node("a", CPU=2), node("b", CPU=2)]
    assert share(nodes, [Claim(CPU), Claim(CPU, held=Counter(a=2))]) == [{"b": 2}, {"a": 2}]


def test_a_job_that_wants_another_node_trades_places_with_one_that_holds_it():
    nodes = [node("a", CPU=2), node("b", CPU=1)]
    first, second, third = (Claim(CPU, held=Counter(each), in_use=Counter(each)) for each in "baa")
    assert share(nodes, [first, second, third]) == [{"b": 1}, {"a": 1}, {"a": 1}]
    assert share(nodes, [first, second, replace(third, wanted={"b"})]) == [{"a": 1}, {"a": 1}, {"b": 1}]


def test_fractions_fill_a_node():
    assert share([node("a", CPU=1)], [Claim({"CPU": 0.1})]) == [{"a": 10}]


def test_a_fraction_of_a_gpu_does_not_span_two():
    machine, claim = node("a", CPU=8, GPU=2), Claim({"CPU": 1, "GPU": 0.6})
    assert share([machine], [claim] * 3) == [{"a": 1}, {"a": 1}, {}]
    assert [how_many_fit({"GPU": gpus}, machine.resources) for gpus in (0.1, 0.5, 0.6, 1, 2, 3)] == [20, 4, 2, 2, 1, 0]
    assert share([machine], [Claim({"GPU": 0.3}, most=3), Claim({"GPU": 1})]) == [{"a": 3}, {"a": 1}]


def test_a_node_that_another_program_holds_is_tried_last_and_is_no_part_of_a_share():
    nodes, available = [node("a", CPU=2), node("b", CPU=2)], {"a": {}}
    assert share(nodes, [Claim(CPU, most=1)], available) == [{"b": 1}]
    stuck = Claim(CPU, held=Counter(a=2), blocked=Counter(a=2))
    assert share(nodes, [Claim(CPU, held=Counter(b=2)), stuck], available) == [{"b": 1}, {"a": 2, "b": 1}]
    assert share(nodes[:1], [Claim(CPU, most=1, held=Counter(a=1), blocked=Counter(a=1))], available) == [{"a": 1}]


def test_jobs_take_turns_at_what_another_program_leaves_of_a_node():
    running, stuck = Claim(CPU, held=Counter(a=1)), Claim(CPU, held=Counter(a=1), blocked=Counter(a=1))
    assert share([node("a", CPU=2)], [running, stuck], {"a": {}}) == [{"a": 1}, {"a": 1}]
    assert share([node("a", CPU=2)], [stuck, running], {"a": {}}) == [{"a": 2}, {}]


def test_a_job_that_waits_for_a_held_gpu_leaves_the_cpu_to_others():
    stuck = Claim({"CPU": 1, "GPU": 1}, held=Counter(a=1), blocked=Counter(a=1))
    assert share([node("a", CPU=1, GPU=1)], [stuck, Claim(CPU)], {"a": CPU}) == [{"a": 1}, {"a": 1}]


def test_idle_places_go_first_and_a_draining_node_has_none():
    nodes, claim = [node("a", CPU=2), node("b", CPU=2)], Claim(CPU, 2, Counter(a=2, b=2), in_use=Counter(b=2))
    assert share(nodes, [claim]) == [{"b": 2}]
    assert share([nodes[0], replace(nodes[1], leaving=True)], [claim]) == [{"a": 2}]


@given(
    st.lists(st.tuples(st.integers(0, 8), st.integers(0, 2)), max_size=4),
    st.lists(st.tuples(st.sampled_from([0.5, 1, 2, 4]), st.booleans()), max_size=4),
)
def test_no_node_is_overfilled_no_room_is_wasted_and_the_first_in_line_is_served(machines, jobs):
    nodes = [node(str(k), CPU=cpus, GPU=gpus) for k, (cpus, gpus) in enumerate(machines)]
    claims = [Claim({"CPU": cpus} | ({"GPU": 1} if gpu else {})) for cpus, gpu in jobs]
    granted = share(nodes, claims)
    for each in nodes:
        left = Counter(each.resources)
        for claim, places in zip(claims, granted, strict=True):
            left.subtract({name: amount * places[each.id] for name, amount in claim.demand.items()})
        assert min(left.values()) >= 0
        assert not any(fits(claim.demand, left) for claim in claims)
    placeable = [places for claim, places in zip(claims, granted, strict=True) if any(map(claim.suits, nodes))]
    assert not placeable or placeable[0]


@given(st.lists(st.integers(0, 8), max_size=4), st.integers(1, 5))
def test_equal_jobs_get_equal_shares_and_keep_them(machines, jobs):
    nodes = [node(str(k), CPU=cpus) for k, cpus in enumerate(machines)]
    granted = share(nodes, [Claim(CPU)] * jobs)
    assert max(map(Counter.total, granted)) - min(map(Counter.total, granted)) <= 1
    assert share(nodes, [Claim(CPU, held=places) for places in granted]) == granted
