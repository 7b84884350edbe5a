"""The steady-state loop of `auto`: what to evaluate next, and what to remember."""

from contextlib import AbstractContextManager
from enum import IntEnum
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from frontrace.algorithms.auto.breeding import aims_near, champions, differentials, evolve, mutants
from frontrace.algorithms.auto.memory import Memory
from frontrace.algorithms.auto.model import Model
from frontrace.algorithms.auto.selection import Standings, lag, most_useful, thinned
from frontrace.algorithms.evolution.operators import latin_hypercube
from frontrace.algorithms.pareto import nondominated, ranks
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Algorithm, AlgorithmSettings, Context
from frontrace.problems.arrays import Indices, Matrix, Vector

_LEADERS = 60
_AIMS, _GENERATIONS = 64, 8
_LARGEST_BATCH = 200
_MEMORY, _MEMORY_WITHOUT_NOISE = 2000, 800
_LEAST_SHARE = 0.07


class Auto(AlgorithmSettings):
    """The default optimiser. It needs no tuning: the options switch parts off, to show what each is worth."""

    name: str = "auto"
    model: bool = True
    """Pool all samples through a Gaussian process, which also proposes designs."""
    racing: bool = True
    """Sample again the designs whose place on the front is in doubt."""

    def start(self, context: Context) -> "AutoSearch":
        return AutoSearch(self, context)

    @property
    def handles_noise(self) -> bool:
        return True


class Source(IntEnum):
    MODEL = 0
    MUTATION = 1
    DIFFERENCE = 2
    OTHER = 3


class AutoSearch(Algorithm):
    def __init__(self, settings: Auto, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._model = Model(context)
        nobody = context.nobody()
        self._memory = Memory.of(nobody.x, nobody.design, nobody.ticket, nobody.ticket, context.goals.outputs)
        self._planned: list[tuple[Vector, Source]] = []
        self._pending: dict[int, tuple[Vector, Source]] = {}
        self._tickets = 0
        self._results = 0
        self._prospects = nobody.x
        """Where the last search of the model ended."""

    def ask(self) -> Matrix:
        with _one_thread():
            if self._settings.model and len(self._memory) >= self._opening / 2:
                self._model.learn(self._memory, self._results, self._standings().leaders)
            if not self._planned:
                self._plan()
        # Handing a batch out in parts gives each output its own call in which to be fitted.
        count = -(-self._batch // self._context.goals.outputs) if len(self._memory) > 200 else self._batch
        part, self._planned = self._planned[:count], self._planned[count:]
        self._pending.update(enumerate(part, self._tickets))
        self._tickets += len(part)
        return np.array([x for x, _ in part])

    def tell(self, results: Population) -> None:
        context = self._context
        self._results += len(results)
        source = np.array([self._pending.pop(ticket, (None, Source.OTHER))[1] for ticket in results.ticket.tolist()])
        first = np.sort(np.unique(results.design, return_index=True)[1])
        new = first[~np.isin(results.design[first], self._memory.design)]
        known = len(self._memory)
        self._memory += Memory.of(
            results.x[new], results.design[new], results.ticket[new], source[new], context.goals.outputs
        )
        memory = self._memory
        rows = np.flatnonzero(np.isin(memory.design, results.design))
        memory.value[rows] = context.ledger.estimate(memory.design[rows].tolist())
        with _one_thread():
            self._model.judge(memory, rows, rows >= known)
        if len(memory) > self._capacity:
            self._forget()

    def fail(self, tickets: Indices, x: Matrix) -> None:
        self._results += len(x)
        for ticket in tickets.tolist():
            self._pending.pop(ticket, None)
        self._model.hazard.add(x)

    def front(self) -> Population:
        memory, (f, violation) = self._memory, self._scores(self._memory.value)
        rows = nondominated(f, violation)
        return Population(memory.x[rows], f[rows], violation[rows], memory.design[rows], memory.ticket[rows])

    @property
    def _opening(self) -> int:
        """How many designs are spread over the whole space before any is bred."""
        context = self._context
        return int(np.clip(context.budget // 8, 8, min(20 + 6 * context.space.dimensions, 200)))

    @property
    def _batch(self) -> int:
        left = self._context.budget - self._context.spent
        size = min(max(self._results // 25, len(self._pending) // 4), max(left // 2, self._results // 100))
        return int(np.clip(size, 3, _LARGEST_BATCH))

    @property
    def _capacity(self) -> int:
        return _MEMORY if self._context.ledger.noisy else _MEMORY_WITHOUT_NOISE

    def _scores(self, outputs: Matrix) -> tuple[Matrix, Vector]:
        return outputs[:, : self._context.goals.objectives], self._context.ledger.violation(outputs)

    def _standings(self) -> Standings:
        return Standings.of(*self._scores(self._memory.value), _LEADERS)

    def _plan(self) -> None:
        context, memory = self._context, self._memory
        rng, space = context.rng, context.space
        unopened = self._opening - len(memory) - len(self._pending)
        if unopened > 0 or len(memory) < 3:
            self._add(latin_hypercube(rng, max(unopened, self._batch), space.dimensions), Source.OTHER)
            return
        standings, count = self._standings(), self._batch
        if context.ledger.noisy:
            self._add(memory.x[self._contested(standings, rng.binomial(count, self._race_share()))], Source.OTHER)
        counts = rng.multinomial(count - len(self._planned), self._shares(standings))
        if counts[Source.MODEL]:
            self._add(self._promising(standings, counts[Source.MODEL]), Source.MODEL)
        f, violation = self._scores(memory.value[standings.leaders])
        f = standings.scaled(f)
        favoured = champions(f, violation, aims_near(rng, f, 2 * len(f)))
        parents = memory.x[np.append(standings.leaders, standings.leaders[favoured])]
        counts[Source.MUTATION] = count - len(self._planned) - counts[Source.DIFFERENCE]
        for source, breed in ((Source.MUTATION, mutants), (Source.DIFFERENCE, differentials)):
            children = breed(rng, parents, space, 3 * counts[source])
            self._add(children[np.argsort(self._model.hazard(children), kind="stable")[: counts[source]]], source)
        rng.shuffle(self._planned)

    def _add(self, x: Matrix, source: Source) -> None:
        self._planned += [(row, source) for row in x]

    def _shares(self, standings: Standings) -> Vector:
        """Each source's share of the new designs follows how many of its recent ones lead."""
        memory = self._memory
        age = (self._tickets - memory.ticket) / np.clip(self._tickets / 8, 30, 300)
        weight = np.exp(-age)
        tried = np.bincount(memory.source, weight, len(Source))
        led = np.bincount(memory.source[standings.leaders], weight[standings.leaders], len(Source))
        success = ((led + np.array([1.0, 0.3, 0.3, 0])) / (tried + 3))[: Source.OTHER] ** 2
        shares = np.maximum(success / success.sum(), _LEAST_SHARE)
        shares[Source.MODEL] *= self._model.ready
        return np.asarray(shares / shares.sum())

    def _promising(self, standings: Standings, count: int) -> Matrix:
        """The designs that would add most to the front if one draw of the model were the truth."""
        context, memory = self._context, self._memory
        rng, space = context.rng, context.space
        outputs = self._model.draw(boldness=float(np.clip((0.9 - context.progress) / 0.3, 0, 1)))

        def judge(x: Matrix) -> tuple[Matrix, Vector]:
            f, violation = self._scores(outputs(x))
            return standings.scaled(f), violation + self._model.hazard(x)

        leaders = memory.x[standings.leaders]
        start = np.vstack([leaders, self._prospects, space.snap(rng.random((_AIMS // 2, space.dimensions)))])
        aims = aims_near(rng, standings.scaled(self._scores(memory.value[standings.leaders])[0]), max(_AIMS, count))
        x, f, violation = evolve(rng, judge, start, aims, space, _GENERATIONS)
        self._prospects = x[np.unique(champions(f, violation, aims))]
        best = nondominated(f, violation)

        awaited = [position for position, _ in list(self._pending.values())[-300:]]
        held, held_violation = judge(space.snap(np.vstack([memory.x[standings.front[-400:]], *awaited])))
        return x[best][most_useful(f[best], held[held_violation <= violation.min()], count)]

    def _race_share(self) -> float:
        if not self._model.ready:
            return 0.4 * self._settings.racing
        least = 0.04 if self._results > 300 else 0.08
        if not self._settings.racing:
            return least
        noise = self._model.noise_shares
        return float(least + 1.0 * (noise * (1 - noise)).max() + 0.5 * max(1 - 2 * _MEMORY / self._results, 0))

    def _contested(self, standings: Standings, count: int) -> Indices:
        """The designs about which another sample is likeliest to change our mind."""
        memory, context = self._memory, self._context
        if not (self._model.ready and self._settings.racing):
            counts = [context.ledger.count(design) for design in memory.design[standings.leaders].tolist()]
            return standings.leaders[np.argsort(counts + context.rng.random(len(counts)))[:count]]
        f = standings.scaled(memory.value[:, : context.goals.objectives])
        error = np.linalg.norm(memory.error[:, : f.shape[1]] / standings.unit, axis=1) + 1e-12
        behind = np.maximum(-lag(f[standings.leaders], f).min(axis=1), 0)
        excess = np.maximum(memory.value[:, f.shape[1] :] - context.ledger.limits, 0)
        outside = (excess / (memory.error[:, f.shape[1] :] + 1e-300)).clip(max=100).sum(axis=1)
        priority = 2 * np.log(error) - 2 * (behind / error + outside) ** 2
        priority[standings.leaders] += 2
        return np.argsort(-priority - context.rng.gumbel(size=len(memory)))[:count]

    def _forget(self) -> None:
        """Keep the front, the newest, the best of the rest, and a few of any kind for the lie of the land."""
        f, violation = self._scores(self._memory.value)
        rank, size = ranks(f, violation), self._capacity
        order = rank + self._context.rng.random(len(f))
        front = np.flatnonzero(rank == 0)
        order[self._context.rng.random(len(f)) < 0.15] = -1
        order[-size // 8 :] = -2
        order[front[thinned(f[front], size // 2)]] = -3
        self._memory = self._memory[np.sort(np.argsort(order)[: size * 7 // 8])]


def _one_thread() -> AbstractContextManager[object]:
    """Threads would compete with the workers, and make the results depend on the number of cores."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
