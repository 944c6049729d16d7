"""The models that come with bvpframe. They use only its public API."""

from bvpframe_models.phi4 import Phi4
from bvpframe_models.qm2 import QM2
from bvpframe_models.su2_higgs import SU2Higgs

__all__ = ["QM2", "Phi4", "SU2Higgs"]
