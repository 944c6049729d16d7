"""Tuning V_2 to the frequencies that an anharmonic state really has.

The conditions on a lifted contour move each oscillator through imaginary time at V_2's frequency. That must be its
true one, or T and theta would be wrong, and so would the share of the quanta that each mode gets.
"""

from dataclasses import replace

import numpy as np
from mpi4py import MPI
from scipy import sparse

from bvpframe.arrays import Array
from bvpframe.bvp.evolution import ramped_energy
from bvpframe.bvp.state import State
from bvpframe.model.stock_terms import Quadratic

QUANTUM = 0.04  # of N: the change that gives the frequencies by differences


def retuned(state: State, ramp: Array, comm: MPI.Comm) -> State:
    """With the frequencies that these steps measure. The state's ramp must then be evolved afresh."""
    modes, contour = state.modes, state.contour
    occupations = state.occupations.clip(min=0)
    frequencies = comm.bcast(_true_frequencies(state, occupations, ramp))
    if not occupations.sum() > 1e-6 or not np.all(np.abs(np.log(frequencies / modes.frequencies)) < 1):
        return state
    oscillators, curvature = modes.basis[:, : modes.count], sparse.csr_array(state.system.pattern, copy=True)
    curvature.data = (oscillators * frequencies**2 @ oscillators.T).ravel()
    system = replace(state.system, tuned=Quadratic(modes.vacuum, 0 * modes.vacuum, curvature))

    # Each mode's theta is what the solution feels, so theta and tau move to keep those.
    tau, shares = contour.tau(state.theta), np.sqrt(occupations / occupations.sum() + 1e-4)
    columns = np.column_stack([shares, shares * frequencies])[:, : 1 if len(state.system.free) else 2]
    lost = shares * (modes.frequencies - frequencies) * tau
    change = [*np.linalg.lstsq(columns, lost, rcond=1e-6)[0].tolist(), 0.0]
    contour = replace(contour, lift=contour.lift + change[1] + contour.tie * change[0])
    modes = replace(modes, frequencies=frequencies)
    return replace(state, system=system, modes=modes, contour=contour, theta=state.theta + change[0])


def _true_frequencies(state: State, occupations: Array, ramp: Array) -> Array:
    """dE/dN of each mode, from real states on which the interaction is switched on slowly."""
    count = state.modes.count
    change = QUANTUM * occupations.sum() * np.eye(count)
    counts = np.vstack([occupations + change, (occupations - change).clip(min=0)])
    energies = ramped_energy(state.system, state.modes, counts, ramp)
    return (energies[:count] - energies[count:]) / np.diag(counts[:count] - counts[count:])
