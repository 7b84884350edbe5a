"""The optimisers that the product is compared with.

Each takes a Benchmark, a Noise or None, a budget and a seed, and returns the designs that it thinks best.
They search the unit cube, from which integers and choices are rounded.
"""

import warnings
from functools import partial

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from frontrace.algorithms.pareto import nondominated, representatives

LARGEST_FRONT = 200


class Sampled(Problem):
    """A benchmark as pymoo sees it: each design gets `samples` noisy evaluations, and their mean or median."""

    def __init__(self, benchmark, noise, seed, samples=1):
        shape = {"n_var": len(benchmark.variables), "n_obj": benchmark.objectives}
        super().__init__(**shape, n_ieq_constr=benchmark.constraints, xl=0.0, xu=1.0)
        self.benchmark, self.noise, self.samples = benchmark, noise, samples
        self.decode = benchmark.problem().space().decode
        self.centre = np.median if noise and noise.centre == "median" else np.mean
        self.rng = np.random.default_rng([seed, 1])

    def sample(self, x):
        outputs = self.benchmark.evaluate(self.decode(x))
        if self.noise:
            outputs[:, : self.n_obj] += self.noise.draw(self.rng, (len(x), self.n_obj))
        return outputs

    def best(self, outputs):
        """The rows of the front."""
        return np.flatnonzero(nondominated(outputs[:, : self.n_obj], outputs[:, self.n_obj :].clip(0).sum(axis=1)))

    def returned(self, x, outputs):
        rows = self.best(outputs)
        return self.decode(x[rows[representatives(outputs[rows, : self.n_obj], LARGEST_FRONT)]])

    def _evaluate(self, x, out, *args, **kwargs):
        outputs = self.centre([self.sample(x) for _ in range(self.samples)], axis=0)
        out["F"], out["G"] = np.hsplit(outputs, [self.n_obj])


def _pymoo(algorithm, benchmark, noise, budget, seed, *, population, samples=1):
    problem = Sampled(benchmark, noise, seed, samples)
    generations = max(budget // (population * samples), 1)
    found = minimize(problem, algorithm(pop_size=population), ("n_gen", generations), seed=seed).X
    return problem.decode(np.empty((0, problem.n_var)) if found is None else np.atleast_2d(found))


nsga2, sms_emoa = partial(_pymoo, NSGA2), partial(_pymoo, SMSEMOA)


def rtea(benchmark, noise, budget, seed):
    """Fieldsend and Everson's rolling tide: after each child, resample the elite design with the fewest samples.

    It clips at the bounds and mutates each variable with probability 1/n, where theirs redraws one variable.
    """
    problem, rng = Sampled(benchmark, noise, seed), np.random.default_rng(seed)
    size = spent = min(100, budget // 2)
    x = rng.random((budget, problem.n_var))
    estimates = np.empty((budget, benchmark.objectives + benchmark.constraints))
    estimates[:size] = problem.sample(x[:size])
    samples = [[row.copy()] for row in estimates[:size]]
    elite = problem.best(estimates[:size])
    while spent < budget:
        if spent < min(0.95 * budget, budget - 1):
            mother, father = x[rng.choice(elite, (2, 1), replace=len(elite) < 2)]
            child = _unbounded_sbx(rng, mother, father, eta=20, rate=0.8)
            child += (rng.random(child.shape) < 1 / problem.n_var) * rng.normal(0, 0.2, child.shape)
            x[size] = child.clip(0, 1)
            estimates[size] = problem.sample(x[[size]])
            samples.append([estimates[size].copy()])
            elite = np.append(elite, size)
            elite, size, spent = elite[problem.best(estimates[elite])], size + 1, spent + 1
        row = min(elite, key=lambda row: len(samples[row]))
        samples[row].append(problem.sample(x[[row]])[0])
        estimates[row] = problem.centre(samples[row], axis=0)
        elite, spent = problem.best(estimates[:size]), spent + 1
    return problem.returned(x[:size], estimates[:size])


def _unbounded_sbx(rng, mother, father, *, eta, rate):
    """Clipped afterwards, it lands on a bound, which the bounded form never does. That suits the ZDT problems."""
    draw = rng.random(mother.shape)
    spread = np.where(draw < 0.5, 2 * draw, 1 / (2 - 2 * draw)) ** (1 / (eta + 1)) * rng.choice([-1, 1], mother.shape)
    crossed = (rng.random(mother.shape) < 0.5) & (rng.random() < rate)
    return np.where(crossed, (mother + father + spread * (mother - father)) / 2, mother)


def _optuna(sampler, benchmark, noise, budget, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    problem, x, outputs = Sampled(benchmark, noise, seed), [], []

    def objective(trial):
        x.append([trial.suggest_float(f"x{i}", 0, 1) for i in range(problem.n_var)])
        outputs.append(problem.sample(np.array(x[-1:]))[0])
        return outputs[-1][: problem.n_obj].tolist()

    limits = (lambda trial: outputs[trial.number][problem.n_obj :].tolist()) if benchmark.constraints else None
    chosen = getattr(optuna.samplers, sampler)(seed=seed, constraints_func=limits)
    optuna.create_study(directions=["minimize"] * problem.n_obj, sampler=chosen).optimize(objective, budget)
    return problem.returned(np.array(x), np.array(outputs))


def botorch(benchmark, noise, budget, seed):
    """qLogNEHVI on a SingleTaskGP, in batches of 4 after 2d + 2 Sobol points, as in BoTorch's tutorial.

    Its reference point is a tenth beyond the true front's worst corner, which no other optimiser is told.
    It returns the evaluated designs that its model's means leave undominated.
    """
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from gpytorch.mlls import ExactMarginalLogLikelihood

    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    problem = Sampled(benchmark, noise, seed)
    x = torch.quasirandom.SobolEngine(problem.n_var, scramble=True, seed=seed).draw(2 * problem.n_var + 2).double()
    y, cube = -torch.tensor(problem.sample(x.numpy())), torch.tensor([[0.0], [1.0]]).double().expand(2, problem.n_var)
    while True:
        model = SingleTaskGP(x, y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if len(x) >= budget:
            return problem.returned(x.numpy(), -model.posterior(x).mean.detach().numpy())
        draws = SobolQMCNormalSampler(torch.Size([64]))
        gain = qLogNoisyExpectedHypervolumeImprovement(model, [-1.1] * problem.n_obj, x, draws, prune_baseline=True)
        effort = {"num_restarts": 5, "raw_samples": 256, "options": {"maxiter": 50}, "sequential": True}
        new = optimize_acqf(gain, cube, min(4, budget - len(x)), **effort)[0].detach()
        x, y = torch.cat([x, new]), torch.cat([y, -torch.tensor(problem.sample(new.numpy()))])


PYMOO = {
    "nsga2-100": partial(nsga2, population=100),
    "nsga2-40": partial(nsga2, population=40),
    "nsga2-20x4": partial(nsga2, population=20, samples=4),
    "sms-emoa-40": partial(sms_emoa, population=40),
}
OPTUNA = {"tpe": partial(_optuna, "TPESampler"), "gp": partial(_optuna, "GPSampler")}
PEERS = {**PYMOO, **OPTUNA, "rtea": rtea, "botorch": botorch}
