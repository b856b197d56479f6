"""The feedback laws: the code that runs a controller, on the rig and in a sampled simulation."""

from .factory import make_law

__all__ = ["make_law"]
