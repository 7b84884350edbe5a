"""Two published methods that use a cheap form. Each takes a Case, a budget and a seed, and returns designs.

They follow the product's rule: only a design that has been run in full may be returned.
"""

import warnings
from datetime import UTC, datetime
from itertools import count, islice

import numpy as np

from frontrace.algorithms.pareto import nondominated, representatives

_RUNGS_OF_STEPS = (1 / 27, 1 / 9, 1 / 3, 1)
_SEARCH_SHARE = 0.65
"""Of BoTorch's budget. The rest runs its model's front in full."""


class _Simulator:
    """Minimised outputs of positions in the unit cube, with a constraint met at or below 0."""

    def __init__(self, case, seed):
        problem = case.problem(cheap=True)
        self.case, self.space, self.goals = case, problem.space(), problem.goals()
        self.costs = np.array(_RUNGS_OF_STEPS if case.steps else (*self.goals.costs, 1))
        self.rng, self.spent = np.random.default_rng([seed, 1]), 0.0

    def climb(self, position):
        """One rung after another. A higher level starts again, and further steps go on."""
        x, paid = self._values(position), 0.0
        steps = self.case.by_steps(x, self.rng) if self.case.steps else None
        for rung, cost in enumerate(self.costs):
            if steps:
                *_, outputs = islice(steps, round((cost - paid) * self.case.steps))
                self.spent, paid = self.spent + cost - paid, cost
                yield self._signed(outputs)
            else:
                yield self.run(position, rung)

    def run(self, position, rung):
        if self.case.steps:
            return next(islice(self.climb(position), rung, None))
        self.spent += self.costs[rung]
        return self._signed(self.case.at_level(self._values(position), self.rng, list(self.case.fidelities)[rung]))

    def front(self, outputs):
        objectives, constraints = np.hsplit(outputs, [self.goals.objectives])
        return np.flatnonzero(nondominated(objectives, constraints.clip(0).sum(axis=1)))

    def _values(self, position):
        return self.space.values(self.space.decode(position[None]).astype("<f8").tobytes())

    def _signed(self, outputs):
        return np.multiply(outputs, self.goals.signs) - np.append(np.zeros(self.goals.objectives), self.goals.limits)


def moasha(case, budget, seed):
    """Syne Tune's scheduler with its defaults. It knows no constraints, so an infeasible design ranks last.

    Its default priority lists the designs in order, where the scheduler expects their ranks. That is mended here.
    """
    from syne_tune.backend.trial_status import Trial
    from syne_tune.config_space import uniform
    from syne_tune.optimizer.scheduler import SchedulerDecision
    from syne_tune.optimizer.schedulers.multiobjective.moasha import MOASHA
    from syne_tune.optimizer.schedulers.multiobjective.multiobjective_priority import NonDominatedPriority

    def ranks(objectives):
        return np.argsort(NonDominatedPriority()(objectives))

    np.random.seed(seed)  # noqa: NPY002, since it draws from there
    simulator, metrics, x, found = _Simulator(case, seed), list(case.objectives), [], []
    resources = np.round(simulator.costs / simulator.costs[0]).astype(int).tolist()
    space = {name: uniform(0, 1) for name in case.variables}
    scheduler = MOASHA(
        space, metrics, time_attr="resource", multiobjective_priority=ranks, max_t=resources[-1], random_seed=seed
    )
    for number in count():
        if simulator.spent >= budget:
            break
        trial = Trial(number, scheduler.suggest().config, datetime.now(UTC))
        scheduler.on_trial_add(trial)
        position = np.array(list(trial.config.values()))
        for resource, outputs in zip(resources, simulator.climb(position), strict=True):
            penalised = outputs[: len(metrics)] + 1e6 * outputs[len(metrics) :].clip(0).sum()
            result = dict(zip(metrics, penalised, strict=True), resource=resource)
            if resource == resources[-1]:
                x.append(position), found.append(outputs)
            if scheduler.on_trial_result(trial, result) == SchedulerDecision.STOP:
                break
    return simulator.space.decode(np.array(x)[simulator.front(np.array(found))])


def momf(case, budget, seed):
    """BoTorch's MOMF (Irshad and others 2021) in batches of 4, after an opening at every level.

    The level is one more variable, which is rounded. It returns the designs that its model's means leave undominated.
    """
    import torch
    from botorch.acquisition.multi_objective.multi_fidelity import MOMF
    from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning
    from botorch.utils.multi_objective.hypervolume import infer_reference_point
    from gpytorch.mlls import ExactMarginalLogLikelihood
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    simulator, variables, objectives = _Simulator(case, seed), len(case.variables), len(case.objectives)
    cheapest, outputs = simulator.costs[0], len(case.outputs)
    trusts = 1 - np.log(simulator.costs) / np.log(cheapest)
    x, y, model = np.empty((0, variables + 1)), np.empty((0, outputs + 1)), None

    def run(rows):
        """The model maximises the outputs' negatives, and the level as a last objective."""
        nonlocal x, y
        for *position, trust in rows:
            rung = int(np.abs(trusts - trust).argmin())
            x = np.vstack([x, [*position, trusts[rung]]])
            y = np.vstack([y, [*-simulator.run(np.array(position), rung), trusts[rung]]])
        fitted = SingleTaskGP(torch.tensor(x), torch.tensor(y))
        if model:  # The last fit's hyperparameters are a good start.
            fitted.load_state_dict(dict(model.named_parameters()), strict=False)
        fit_gpytorch_mll(
            ExactMarginalLogLikelihood(fitted.likelihood, fitted), optimizer_kwargs={"options": {"maxiter": 40}}
        )
        return fitted

    def in_full(positions):
        return np.column_stack([positions, np.ones(len(positions))])

    def predicted(positions):
        return -model.posterior(torch.tensor(in_full(positions))).mean.detach().numpy()[:, :outputs]

    class Predicted(Problem):
        def _evaluate(self, positions, out, *args, **kwargs):
            out["F"], out["G"] = np.hsplit(predicted(positions), [objectives])

    # Each level gets about an equal share of a sixth of the budget.
    sizes = np.clip(budget / 6 / len(trusts) / simulator.costs, 2, 4 * variables).astype(int)
    spread = torch.quasirandom.SobolEngine(variables, scramble=True, seed=seed).draw(int(sizes.sum())).numpy()
    model, wanted = run(np.column_stack([spread, np.repeat(trusts, sizes)])), [*range(objectives), outputs]
    while simulator.spent < _SEARCH_SHARE * budget:
        feasible = torch.tensor(y[(y[:, objectives:outputs] >= 0).all(axis=1)][:, wanted])
        known = feasible if len(feasible) > 2 else torch.tensor(y[:, wanted])
        reference = infer_reference_point(known[simulator.front(-known[:, :objectives].numpy())][:, :objectives])
        reference = torch.cat([reference, torch.tensor([-0.1])])
        gain = MOMF(
            model,
            reference,
            FastNondominatedPartitioning(reference, feasible),
            SobolQMCNormalSampler(torch.Size([32])),
            IdentityMCMultiOutputObjective(wanted),
            [lambda draws, k=k: -draws[..., k] for k in range(objectives, outputs)] or None,
            cost_call=lambda rows: cheapest ** (1 - rows[..., -1:]),
        )
        cube = torch.tensor([[0.0], [1.0]]).double().expand(2, variables + 1)
        effort = {"num_restarts": 4, "raw_samples": 128, "options": {"maxiter": 30}, "sequential": True}
        model = run(optimize_acqf(gain, cube, 4, **effort)[0].detach().numpy())

    problem = Predicted(n_var=variables, n_obj=objectives, n_ieq_constr=outputs - objectives, xl=0.0, xu=1.0)
    best = minimize(problem, NSGA2(100), ("n_gen", 50), seed=seed).pop
    rows = representatives(best.get("F"), max(int(budget - simulator.spent), 1))
    model = run(in_full(best.get("X")[rows]))
    positions = x[x[:, -1] == 1, :-1]
    return simulator.space.decode(positions[simulator.front(predicted(positions))])


PEERS = {"MOASHA": moasha, "BoTorch": momf}
