"""The defaults of each kind of model: fields on a lattice, a mechanical scatterer and a mechanical well.

They differ because a mechanical model has few variables, which makes its time steps and its solves cheap. An accuracy
is the error of W that is enough, over E_sph T_sph. A leg is a length of time, times the sphaleron's decay rate.
"""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Kind:
    """The values given here are those of a scatterer."""

    unit_leeway: float = 4.0  # a plugin's own unit is kept if it is within this factor of the natural one
    step: float = 0.03  # times the fastest rate, of an oscillator or of the sphaleron's decay
    ramp_step: float = 0.2  # the same, early on the ramp; 0 keeps the step of AB
    outcome_steps: int = 3  # taken as one where only the side of the barrier matters
    leg: float = 40.0  # CD; and AB, where no box sets its length
    leg_after_ramp: float = 10.0
    energy_limit: float = 1e-3  # of the check; a larger gap already moves T by percents
    ramp_accuracy: float = 2e-5
    longest_ramp: int = 36  # over the first: one beyond this is not lengthened again
    landing_accuracy: float = 1e-6
    strides: int = 8  # by which CD is lengthened for that, at most
    instanton_accuracy: float = 2e-6  # of a solution on BC alone, which is cheap
    patience: float = 2.5e6  # for one point, in slices times Newton steps: about 15 s with a few coordinates
    anchor: float = 0.8  # of E_sph: the periodic instanton that routes to higher energies start from
    # The most N with which they cross E_1(N), over that instanton's: at first, and on a detour.
    crossing: tuple[float, float] = (math.inf, 0.5)
    seed: float = 0.01
    most_counted: float = 24  # variables; with more, the AB that an instanton's N alone needs would take gigabytes
    steers: bool = True  # the contour away from singularities
    calm: float = 0.0  # the stress below which it is left as it is
    is_watched: bool = False  # for a solution that the box squeezes, or that a singularity has crossed
    spreads: bool = True  # whether waves that weaken as they spread are free enough at A without a ramp
    passes_folds: bool = True  # of solutions that have AB, and of the instantons' period
    validation_point: tuple[float, float] = (0.5, 1.0)  # of the Legendre relations: E / E_sph, and N / the instanton's
    legendre_tolerance: float = 0.002
    size_parameters: str = "time_resolution"  # that a user can lower to save memory


SCATTERER = Kind()
WELL = replace(SCATTERER, leg_after_ramp=2.0, seed=0.1)  # the seed's effect on N must stand out from a short ramp's
LATTICE = Kind(
    unit_leeway=32.0,  # a field's sphaleron spreads its energy over many variables
    step=1.0,
    ramp_step=0.0,
    outcome_steps=1,
    leg=10.0,
    energy_limit=0.02,
    ramp_accuracy=1e-4,
    longest_ramp=10,
    landing_accuracy=1e-4,
    strides=4,
    instanton_accuracy=1e-4,
    patience=math.inf,
    crossing=(0.8, 0.5),  # few enough for waves to go out from the sphaleron
    most_counted=math.inf,
    steers=False,
    passes_folds=False,  # a lattice stalls for want of resolution, and a search for a fold would cost minutes
    validation_point=(0.75, 0.9),
    legendre_tolerance=0.02,
    size_parameters="sites, box or time_resolution",
)
SCALAR_FIELD = replace(
    LATTICE,
    anchor=0.93,  # its wall moves far as E changes, which takes many steps
    crossing=(0.95, 0.875),  # a bubble has theta = 3.7 already at 0.8 of that N
    steers=True,
    calm=1.5,  # real fields alone reach about 1.2
    is_watched=True,
    spreads=False,  # slow waves with a cubic term do not: without a ramp, the box can change F by half
)
# Its waves come back from the wall to a focus, so F drifts on as the ramp grows, by about this accuracy.
SPHERICAL_FIELD = replace(SCALAR_FIELD, ramp_accuracy=1e-3, longest_ramp=4)
