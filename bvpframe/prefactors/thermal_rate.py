"""The thermal rate of a mechanical model, from all its passes and instantons.

Each of them joins two wells. Its rate, times the partition function of either, is like a conductance: channels side
by side add, and steps in a row add their inverses. An instanton with `T = beta` and the action S has

    sqrt(|dE/dT| / (2 pi hbar D)) exp(-S / hbar)
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bvpframe.channels.at_temperature import HeatBath
from bvpframe.channels.network import FAR_SIDE, VACUUM, Step
from bvpframe.prefactors.doubts import of_a_path, over_its_dips
from bvpframe.prefactors.orbits import Share, of_an_orbit, with_round_trips
from bvpframe.prefactors.passes import Pass
from bvpframe.prefactors.trust import CLEAR, NEGLIGIBLE, RESONANCE, Quantum, Withheld, if_small
from bvpframe.prefactors.wells import frequencies_at, ground_level, is_a_well, log_partition
from bvpframe.statics.paths import distinct
from bvpframe.statics.saddle import Saddle

Link = tuple[tuple[int, int], Share]  # between two wells
WEIGHTY = 3.0  # of the logarithm: the notes on a link count if it is within this of the whole
LEVEL = 1e-3  # of the barrier's height: energies that differ by less count as equal
NEAR_THE_TOP = 0.6  # the same: an instanton above this is near its end, unless a pass continues it
COHERENT = (
    "The instanton lies below the zero-point energy of two wells that are nearly level. With nothing to damp it, the "
    "system then swings between them at the splitting, and the rate is not to be trusted."
)
STRAY = (
    "An instanton is joined to none of the passes that were found. The rate jumps where it ends, and near there it is "
    "not to be trusted."
)
THRESHOLD = "The wave is longer than the barrier is wide at this temperature, so the rate is not to be trusted."


class ThermalRate:
    def __init__(self, bath: HeatBath, hbar: float) -> None:
        self._bath, self._channels, self._hbar = bath, bath.channels, hbar
        # Two valleys may share a pass.
        by_saddle = {step.solution: step for step in bath.passes[::-1] if isinstance(step.solution, Saddle)}
        saddles = distinct([*by_saddle][::-1])
        self._passes = [Pass(bath.channels, by_saddle[saddle], len(saddles) == 1) for saddle in saddles]

    def at(self, beta: float, least: float, doubt: float) -> Quantum:
        """`least` is the action, and `doubt` its error from tables and numerical functions."""
        system, hbar = self._channels.system, self._hbar
        try:
            links = self._links(beta, least)
            lowest = self._channels.landscape.height + NEGLIGIBLE * hbar / beta
            passes = [own for own in self._passes if own.step.energy < lowest]
            plain = [(own.step.wells, own.log_classical(beta, hbar)) for own in passes]
        except Withheld as reason:
            return Quantum.without("rate", reason)
        total, raised = (_conductance([(wells, own.value + k * own.error) for wells, own in links]) for k in (0, 1))
        reactants = log_partition(frequencies_at(system, system.vacuum), beta)
        reactants += float(np.log(system.root_mass[system.free] / math.sqrt(2 * math.pi * hbar * beta)).sum())
        notes = [note for _, own in links if abs(own.value - total) < WEIGHTY for note in own.notes]
        notes = if_small("The action", least / hbar) + notes
        found = Quantum.of("rate", total - reactants, raised - total + doubt / hbar, notes)
        if found.values and (gain := total - _conductance(plain)) < 700:
            found.values["tunneling_factor"] = math.exp(gain)
        elif found.values:
            found.notes.append(f"The tunneling factor is 10^{gain / math.log(10):.2f}, too large for floating point.")
        return found

    def _links(self, beta: float, least: float) -> list[Link]:
        hbar, height, orbits = self._hbar, self._channels.landscape.height, list[Step]()
        for step in self._bath.stationary(beta, least + NEGLIGIBLE * hbar):
            is_new = not any(self._channels.are_one(step, other) for other in orbits)
            orbits += [step] * (is_new and _action(step, beta) < 1.001 * least + NEGLIGIBLE * hbar)
        links, weights, wells = [], dict.fromkeys(orbits, 1.0), {orbit: orbit.wells for orbit in orbits}
        strays = set(orbits if height * beta < least + NEGLIGIBLE * hbar else ())
        for own in self._passes:
            beside = [_action(orbit, beta) for orbit in orbits if orbit.wells == own.step.wells]
            beside += [least] * (own.step.energy >= height)
            if min(own.step.energy, height) * beta < min(beside, default=math.inf) + NEGLIGIBLE * hbar:
                share, left = own.share(beta, hbar, min([least, *beside]), orbits)
                links.append((own.step.wells, share))
                weights |= {orbit: min(weight, weights[orbit]) for orbit, weight in left.items()}
                wells |= dict.fromkeys(left, own.step.wells)
                strays -= left.keys()
        shares = {}
        for orbit in filter(weights.get, orbits):
            share = self._share(orbit, beta, weights[orbit])
            is_stray = orbit in strays and orbit.energy > NEAR_THE_TOP * height
            shares[replace(orbit, wells=wells[orbit])] = share._replace(notes=share.notes + (STRAY,) * is_stray)
        return links + with_round_trips(shares, hbar)

    def _share(self, orbit: Step, beta: float, weight: float) -> Share:
        channels, hbar, best = self._channels, self._hbar, self._bath.refined(orbit, beta)
        notes: tuple[str, ...] = ()
        low, high = sorted(orbit.wells, key=channels.wells.level)
        above, lacks = best.step.energy - channels.wells.level(high), beta > 1.02 * best.step.instanton.period
        lift = ground_level(channels, low, hbar) - ground_level(channels, high, hbar)
        if lift > above + LEVEL * channels.landscape.height:
            raise Withheld("the zero-point energy lifts one side's ground state above the instanton's energy.")
        if not is_a_well(channels, high):
            if lacks:
                raise Withheld("at so low a temperature the wave is far longer than the barrier is wide.")
            notes = (THRESHOLD,) * (above * beta < hbar)
        elif is_a_well(channels, low):
            quantum = hbar * frequencies_at(channels.system, channels.wells.bottoms[low]).min(initial=np.inf)
            if lacks and best.step.energy - channels.wells.level(low) < LEVEL * channels.landscape.height:
                raise Withheld("two level wells this cold have none: the system swings between them at the splitting.")
            notes = (COHERENT,) * bool(best.step.energy - channels.wells.level(low) < quantum / 2)
        notes += (RESONANCE,) * (over_its_dips(best.step.instanton) < CLEAR * hbar)
        own = of_an_orbit(channels, orbit, best.step.instanton, beta)
        rest = math.log(weight / math.sqrt(2 * math.pi * hbar)) - best.action / hbar
        notes += of_a_path(orbit.instanton, hbar)
        return Share(own.value + rest, own.error + best.error / hbar, own.notes + notes)


def _action(step: Step, beta: float) -> float:
    return step.exponent + step.energy * beta


def _conductance(links: Sequence[tuple[tuple[int, int], float]]) -> float:
    """Between the vacuum and the far side, all as logarithms. Each well between is replaced by links around it."""
    count = max([FAR_SIDE, *(well for wells, _ in links for well in wells)]) + 1
    mesh = np.full((count, count), -np.inf)
    with np.errstate(invalid="ignore"):
        for (a, b), value in links:
            mesh[a, b] = mesh[b, a] = np.logaddexp(mesh[a, b], value)
        while len(mesh) > 2:
            star, mesh = mesh[-1, :-1], mesh[:-1, :-1]
            if star.max() != -np.inf:
                mesh = np.logaddexp(mesh, star[:, None] + star - np.logaddexp.reduce(star))
    return float(mesh[VACUUM, FAR_SIDE])
