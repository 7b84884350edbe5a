"""A likelihood for each kind of output. The first in `KINDS` that suits the samples is used."""

from frontrace.algorithms.models.likelihoods.interface import Forecast, Likelihood, Output
from frontrace.algorithms.models.likelihoods.linked import Linked
from frontrace.algorithms.models.likelihoods.logarithmic import Logarithmic
from frontrace.algorithms.models.likelihoods.quantile import Median, Percentile, TailMean
from frontrace.algorithms.models.likelihoods.rare_events import RareEvents
from frontrace.algorithms.models.likelihoods.spread import Deviation, Margin
from frontrace.algorithms.models.likelihoods.warped import Warped
from frontrace.algorithms.models.samples import Samples

KINDS: tuple[type[Likelihood], ...] = (
    Median,
    Percentile,
    TailMean,
    Margin,
    Deviation,
    Linked,
    RareEvents,
    Logarithmic,
    Warped,
)


def likelihood_for(output: Output, samples: Samples, before: Likelihood | None, forecast: Forecast) -> Likelihood:
    return next(filter(None, (kind.suiting(output, samples, before, forecast) for kind in KINDS)))
