"""What a law can predict. `validate` has one design of sweep for each of these records.

Laws are listed in the order in which their records are defined here.
"""

from typing import ClassVar


class Measurand:
    """What must be measured to test a law. A subclass may be a dataclass that says more.

    Attributes:
        topic: What the law is called where it could not be derived.
        noisy: Whether it is measured with the model's noise on.
    """

    topic: ClassVar[str]
    noisy: ClassVar[bool] = False


class RestingState(Measurand):
    """The stable fixed point beside the critical one."""

    topic = "branch"


class DecayTime(Measurand):
    """The time in which a small displacement from the stable state shrinks by a factor e."""

    topic = "relaxation time"


class DecayAcross(Measurand):
    """The same for a displacement across a family of fixed points."""

    topic = "decay time across the family"


class Swing(Measurand):
    """Half the peak-to-peak range on the orbit that is born at the point."""

    topic = "amplitude"


class AngularFrequency(Measurand):
    """The angular frequency on that orbit."""

    topic = "frequency"


class GhostTime(Measurand):
    """The time spent where a fold's fixed points used to be."""

    topic = "passage time"


class RunawayTime(Measurand):
    """The time to leave a subcritical point from ever nearer starts."""

    topic = "runaway time"


class RampDelay(Measurand):
    """How far a slowly ramped parameter is past a fold when the state leaves."""

    topic = "ramp delay"


class CycleRate(Measurand):
    """Cycles for unit time beyond a fold that lies on a cycle."""

    topic = "firing rate"


class SteadyVariance(Measurand):
    """The variance about the stable state."""

    topic, noisy = "variance", True


class CorrelationTime(Measurand):
    """The integral of the autocorrelation about the stable state."""

    topic, noisy = "autocorrelation time", True


class NoisyGhostTime(Measurand):
    """The mean time to get past a fold under weak noise, on either side of it."""

    topic, noisy = "crossover", True


class CycleDecayTime(Measurand):
    """The time in which a small displacement from a stable cycle shrinks by a factor e."""

    topic = "relaxation time"


class CycleGhostTime(Measurand):
    """The time spent where a fold's cycles used to be."""

    topic = "time on the ghost of the cycle"


class NewComponent(Measurand):
    """How far the returns to a section move off a cycle that has lost its stability."""

    topic = "size of the new component"


class LongPeriod(Measurand):
    """The period of a cycle that is about to end on a fixed point."""

    topic = "period"


class PhaseResponse(Measurand):
    """The lasting advance of a cycle's phase after a small kick, over the size of the kick."""

    topic = "phase response"


class PhaseDiffusion(Measurand):
    """Half the rate at which noise makes the variance of a cycle's phase grow."""

    topic, noisy = "phase diffusion", True
