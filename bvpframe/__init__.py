"""Tunneling exponents F(E, N) from boundary value problems in complex time.

    from bvpframe_models import SU2Higgs
    bvpframe.solve(SU2Higgs(sites=90), energy=3.35, particles=1).F
"""

from bvpframe.arrays import Array
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.declarations import Comparison, Expression, Field, Timing, Units, Values, dr, r
