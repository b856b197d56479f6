"""Controllers for a stable plant with one sensor: internal model control and PID."""

from .imc import IMCDesign, design_imc
from .pid import optimize_pid, tune_pid

__all__ = ["IMCDesign", "design_imc", "optimize_pid", "tune_pid"]
