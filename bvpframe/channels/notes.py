"""What a user is told of the channel that won and of its rivals, and what a picture shows of them."""

from collections.abc import Sequence

import numpy as np

from bvpframe.arrays import Array
from bvpframe.channels.at_energy import Channels
from bvpframe.channels.instanton import LINKS, Instanton
from bvpframe.channels.network import RANKED, Chain, Step
from bvpframe.statics.landscape import EQUAL, LISTED
from bvpframe.statics.saddle import Saddle
from bvpframe.statics.surface import WALL, heights, spaced
from bvpframe.statics.vacuum import describe_place

PIXELS = 121  # each way, of the potential in a picture


def notes_on(channels: Channels, chains: Sequence[Chain], name: str, beta: float = 0) -> list[str]:
    """The first chain is the result. `name` is what the user calls its action."""
    (own, *rivals), notes = chains, []
    if len(own.steps) > 1:
        wells = [step.wells[1] for step in own.steps[:-1]]
        places = "; ".join(describe_place(channels.system, channels.wells.bottoms[well]) for well in wells)
        actions = ", ".join(quoted(channels, step, beta) for step in own.steps)
        notes.append(
            f"The cheapest way is stepwise, through an intermediate well at {places}. Its steps have {name} = "
            f"{actions}, with energies counted from the vacuum, and the highest step sets the exponent."
        )
        if min(map(channels.wells.level, wells)) < -channels.offset:
            notes.append(
                "An intermediate well lies below the vacuum. A system that comes to rest in it stays for longer than "
                "this exponent says: make that well the `vacuum` to learn how long."
            )
    if equal := [chain for chain in rivals if chain.action <= (1 + 10 * EQUAL) * own.action]:
        places = "; ".join(where(channels, chain) for chain in equal[:LISTED])
        more = " or more" * (len(equal) + 1 == RANKED)
        notes.append(f"{len(equal) + 1}{more} channels are equal, as mirror images are. Besides this one: {places}.")
    if others := rivals[len(equal) :][:LISTED]:
        listed = "; ".join(
            f"{name} = {quoted(channels, chain.highest, beta)}, {where(channels, chain)}" for chain in others
        )
        notes.append(f"This is the least, {where(channels, own)}. Another channel has {listed}.")
    if (named := channels.landscape.named) and channels.avoids_the_guess(own):
        notes.append(
            "The cheapest channel, which this is, avoids the pass that the `sphaleron` guess names: "
            f"{channels.landscape.describe(named.sphaleron)}."
        )
    return notes


def quoted(channels: Channels, step: Step, beta: float = 0) -> str:
    """Its action, on enough links for these digits."""
    finer = step.solution.whole_at(step.energy, 3 * LINKS) if isinstance(step.solution, Instanton) else None
    return f"{((finer or step).exponent + step.energy * beta) * channels.system.scale.of('F'):.5g}"


def where(channels: Channels, chain: Chain) -> str:
    how = "over the pass at" if isinstance(chain.highest.solution, Saddle) else "through"
    return f"{'stepwise ' * (len(chain.steps) > 1)}{how} {describe_place(channels.system, chain.highest.top, 3)}"


def picture_of(channels: Channels, chains: Sequence[Chain], own: Instanton) -> dict[str, Array]:
    """For two coordinates: the potential around an instanton, the paths of the other steps, and the passes."""
    system, landscape = channels.system, channels.landscape
    if system.size != 2:
        return {}
    steps = [s for s in dict.fromkeys(s for chain in chains for s in chain.steps) if not own.is_like(s.instanton)]
    passes = np.array([saddle.y for valley in landscape.valleys for saddle in valley.saddles])
    paths = np.reshape([spaced(step.instanton.nodes, 65) for step in steps], (-1, 65, 2))
    shown = np.vstack([own.nodes, *paths, passes])
    felt = shown[heights(system, shown) > 1e-4 * landscape.height] if len(system.free) else shown
    low, high = felt.min(axis=0), felt.max(axis=0)
    margin = 0.2 * (high - low) + 0.25 * ((high - low).max() - (high - low))
    x, y = np.linspace(low - margin, high + margin, PIXELS).T
    values = heights(system, np.stack(np.meshgrid(x, y), axis=-1))
    return {
        "potential": np.where(values < WALL, values, np.nan) * system.scale.of("energy"),
        "potential_axes": np.array([x, y]) / system.root_mass[:, None],
        "channel_paths": paths / system.root_mass,
        "channel_exponents": np.array([step.exponent for step in steps]) * system.scale.of("F"),
        "passes": passes / system.root_mass,
    }
