"""What the short cut "direct scores" is in every family that has it.

Where a score needs only the models' predictions, MAPIE need not see the columns. Each model then
has a learner, which encodes its rows once and may take further short cuts.
"""

from ...._coalitions import Bools
from ...._types import Estimator
from ...models.rewriting import Training
from ...models.short_cuts import Learner, PreparedRows, ShortCut, Trained, encode_for, make_learner
from .._adapter import Adapter, Request, Setup


class Direct(Adapter):
    """An adapter that fits its models through ``learners``."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.short_cuts |= ShortCut.DIRECT_SCORES
        self.learners: list[Learner] = []

    @classmethod
    def suits(cls, setup: Setup) -> bool:
        return ShortCut.DIRECT_SCORES in setup.short_cuts

    def add_learner(
        self,
        model: Estimator,
        constant: Estimator,
        training: Training,
        *,
        fixed_target: bool = True,
    ) -> Learner:
        """``fixed_target`` is False for a scale model, whose target differs between coalitions."""
        allowed = self.setup.short_cuts
        if self.settings.predict_params:  # only the model's own `predict` takes them
            allowed &= ~ShortCut.LEAN_TRAINER
        learner = make_learner(model, constant, training, allowed, fixed_target=fixed_target)
        self.learners.append(learner)
        self.short_cuts |= learner.short_cuts
        self.runs = min(each.trainer.runs for each in self.learners)  # the most cautious
        return learner

    def prepare(self, request: Request) -> list[PreparedRows]:
        return encode_for(self.learners, super().prepare(request).X)


def needed_by_all(learners: list[Learner], models: list[Trained]) -> Bools | None:
    """The columns that any of the models needs, if that is known of each."""
    result = None
    for learner, model in zip(learners, models, strict=True):
        needed = learner.needed(model)
        if needed is None:
            return None
        result = needed if result is None else result | needed
    return result
