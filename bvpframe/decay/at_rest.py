"""The decay of the vacuum, by the method that suits the kind of model."""

from bvpframe.decay.reaction import Reaction
from bvpframe.decay.zero_energy import Keeper, at_no_energy
from bvpframe.model.base import LatticeModel
from bvpframe.results.points import Solution
from bvpframe.search.ladder import LatticeLadder


def at_rest(ladder: LatticeLadder, keep: Keeper | None = None) -> Solution:
    """It is collective, and raises `NoSolution`."""
    if isinstance(ladder.asked, LatticeModel):
        return at_no_energy(ladder, keep).solution
    return Reaction(ladder.asked).at_no_energy()
