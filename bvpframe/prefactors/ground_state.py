"""The ground state of a well: its rate of decay, or its splitting if the far side is its mirror image.

    rate = sqrt(W det_0 / (2 pi hbar |det'|)) exp(-W / hbar)                    over a whole bounce
    splitting = sqrt(hbar W det_0 / (pi det')) exp(-W / (2 hbar))               from one well to the other

det' is the determinant of fluctuations without the shift in time, and det_0 that in the well. Channels add.
"""

import math

from scipy.special import logsumexp

from bvpframe.channels.at_energy import Channels
from bvpframe.channels.network import FAR_SIDE, Chain
from bvpframe.prefactors.doubts import of_a_path, over_its_dips
from bvpframe.prefactors.orbits import Share, of_a_kink, of_an_orbit, with_round_trips
from bvpframe.prefactors.trust import CLEAR, NEGLIGIBLE, RESONANCE, Quantum, Withheld, if_small
from bvpframe.prefactors.twin_wells import are_twins
from bvpframe.prefactors.wells import frequencies_at, ground_level, is_a_well, log_partition

FOR_EVER = 40.0  # over the lowest frequency
ONE_EXIT = "The rate is that through the exit that `beyond` names. If the well has other exits, theirs add to it."
EXACT_TWINS = (
    "The splitting is that of two exact mirror images. A larger bias between them would replace it, and any further "
    "way out, such as a rotor's way round, adds to it."
)
NO_TWINS = (
    "the two wells are level, but are not mirror images. Their zero-point energies then differ by far more than "
    "tunneling splits them."
)
NEARLY_LEVEL = "The two wells differ by less than half a quantum, so the rate is not to be trusted."
INTO_A_WELL = (
    "The far side is a well, with levels of its own. The rate holds only if something that the model leaves out "
    "carries the energy away."
)


def of_the_ground_state(channels: Channels, chains: list[Chain], doubt: float, hbar: float) -> Quantum:
    """`chains` are those at E = 0. `doubt` is the error of W from tables and numerical functions."""
    if len(channels.system.free):
        return Quantum.without("probability", "at E = 0 nothing comes in. Raise E, or ask `thermal` for a rate.")
    is_level = is_a_well(channels, FAR_SIDE) and -channels.landscape.products < channels.offset + channels.tilt
    name, times = ("splitting", 0.5) if is_level else ("rate", 1)
    try:
        kept = [chain for chain in chains if times * (chain.action - chains[0].action) < NEGLIGIBLE * hbar]
        if is_level and not are_twins(channels, [channels.limit(chain.highest).instanton for chain in kept]):
            raise Withheld(NO_TWINS)
        notes = [EXACT_TWINS] if is_level else _of_the_far_side(channels, hbar)
        each = {chain.highest: _share(channels, chain, is_level, hbar) for chain in kept}
    except Withheld as reason:
        return Quantum.without(name, reason)
    shares = [*each.values()] if is_level else [share for _, share in with_round_trips(each, hbar)]
    total = float(logsumexp([share.value for share in shares]))
    error = sum(share.error * math.exp(share.value - total) for share in shares) + times * doubt / hbar
    notes += [note for share in shares if share.value > total - 3 for note in share.notes]
    small = if_small("F / 2" if is_level else "F", times * chains[0].action / hbar)
    return Quantum.of(name, total, error, small + notes)


def _share(channels: Channels, chain: Chain, is_level: bool, hbar: float) -> Share:
    system, step = channels.system, chain.highest
    if step is not chain.steps[0] or (is_level and chain.steps[1:]):
        raise Withheld("a well on the way is as deep as the vacuum. Put `beyond` in that well, to get the first step.")
    limit, frequencies = channels.limit(step), frequencies_at(system, system.vacuum)
    if (clearance := over_its_dips(limit.instanton) / hbar) < 1:
        raise Withheld("a well on the way lies less than a quantum above the vacuum, so its own levels take part.")
    notes = (RESONANCE,) * (clearance < CLEAR) + of_a_path(step.instanton, hbar)
    long, error = FOR_EVER / frequencies[0], sum(limit.errors.values()) / hbar
    if is_level:
        own = of_a_kink(channels, step, limit.instanton, long / 2)
        rest = math.log(math.sqrt(2 * hbar / math.pi) * system.scale.of("energy")) - limit.exponent / hbar / 2
        return Share(own.value + rest, own.error + error / 2, own.notes + notes)
    own = of_an_orbit(channels, step, limit.instanton, period := limit.instanton.period + long)
    rest = -math.log(2 * math.pi * hbar) / 2 - log_partition(frequencies, period) - limit.exponent / hbar
    return Share(own.value + rest, own.error + error, own.notes + notes)


def _of_the_far_side(channels: Channels, hbar: float) -> list[str]:
    """The notes. Raises `Withheld` where the zero-point motion decides between two wells."""
    gain, is_bound = -ground_level(channels, FAR_SIDE, hbar), is_a_well(channels, FAR_SIDE)
    if not is_bound and -channels.landscape.products < channels.offset + channels.tilt:
        raise Withheld("the far side is level with the well's bottom, so only its zero-point energy lets it decay.")
    if gain < 0:
        raise Withheld("the far side lies lower, but with its zero-point energy it has no lower level to decay to.")
    if not is_bound:
        return [ONE_EXIT]
    quantum = hbar * frequencies_at(channels.system, channels.wells.bottoms[FAR_SIDE])[0]
    return [ONE_EXIT, INTO_A_WELL, *[NEARLY_LEVEL] * bool(gain < quantum / 2)]
