"""The Lévy processes that drive log prices."""

from models.processes.base import Process, Subordinated
from models.processes.jump_diffusion import DiscreteJumps, JumpDiffusion, Kou, Merton
from models.processes.pure_jump import GeneralizedHyperbolic, Meixner
from models.processes.subordinated import Brownian, NormalInverseGaussian, VarianceGamma

__all__ = [
    "Brownian",
    "DiscreteJumps",
    "GeneralizedHyperbolic",
    "JumpDiffusion",
    "Kou",
    "Meixner",
    "Merton",
    "NormalInverseGaussian",
    "Process",
    "Subordinated",
    "VarianceGamma",
]
