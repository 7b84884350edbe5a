"""The default optimiser's settings."""

from frontrace.algorithms.auto.multi_fidelity import MultiFidelitySearch
from frontrace.algorithms.auto.steady_state import AutoSearch
from frontrace.algorithms.protocol import Algorithm, AlgorithmSettings, Context


class Auto(AlgorithmSettings):
    """The default optimiser. It needs no tuning: the options switch parts off, to show what each is worth."""

    name: str = "auto"
    model: bool = True
    """Pool all samples through a Gaussian process, which also proposes designs."""
    racing: bool = True
    """Sample again the designs whose samples the model cannot account for."""

    def start(self, context: Context) -> Algorithm:
        if self.model and context.rungs:
            return MultiFidelitySearch(context, racing=self.racing)
        return AutoSearch(context, model=self.model, racing=self.racing)

    @property
    def handles_noise(self) -> bool:
        return True

    @property
    def has_model(self) -> bool:
        return self.model
