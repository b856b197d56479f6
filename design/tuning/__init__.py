"""Controllers for a plant with one sensor: internal model control and PID."""

from .imc import IMCDesign, design_imc
from .pid import tune_pid
from .pid_search import optimize_pid

__all__ = ["IMCDesign", "design_imc", "optimize_pid", "tune_pid"]
