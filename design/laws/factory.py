"""From a controller's description to its law."""

from ...model import IMC, PID, Controller, FeedbackLaw
from .imc import IMCLaw
from .pid import PIDLaw
from .state_feedback import StateFeedbackLaw


def make_law(
    controller: Controller, sample_time: float, *, limits: tuple[float, float] | None = None
) -> FeedbackLaw:
    """Build the real-time law of a controller, at rest at the operating point.

    Parameters
    ----------
    controller : StateFeedback, PID or IMC
    sample_time : float
        The seconds that each call advances the law by.
    limits : (float, float), optional
        The lowest and highest output, as increments. The law stays within them without winding up.

    Returns
    -------
    FeedbackLaw
        It reads ``controller.signals`` and the set-point. After ``start(measurements, output)``, a
        call with the same measurements and set-point returns ``output``; a different set-point
        then acts as a step does from rest.
    """
    if isinstance(controller, PID):
        return PIDLaw(controller, sample_time, limits)
    if isinstance(controller, IMC):
        return IMCLaw(controller, sample_time, limits)
    return StateFeedbackLaw(controller, sample_time, limits)
