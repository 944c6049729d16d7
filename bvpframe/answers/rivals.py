"""What a user is told of the other channels through a mechanical model's landscape."""

from bvpframe.arrays import Array
from bvpframe.channels.notes import notes_on, picture_of, quoted, where
from bvpframe.search.choice import as_path, chains_at, outdone
from bvpframe.search.records import Arrival


def notes_on_channels(arrival: Arrival, is_instanton: bool) -> list[str]:
    problem = arrival.converged.problem
    if not (channels := problem.channels) or not (chains := chains_at(problem, arrival.values.energy)):
        return problem.barriers.pass_notes
    if channels.avoids_the_guess(chains[0]) or len(chains[0].steps) > 1 or (is_instanton and outdone(arrival)):
        cause = "The `sphaleron` guess chooses this channel, but" if channels.landscape.named else "But"
        return [
            f"{cause} another channel is cheaper at this energy: its periodic instanton has "
            f"F = {quoted(channels, chains[0].highest)}, {where(channels, chains[0])}."
        ]
    notes = notes_on(channels, chains, "F")
    if notes and not is_instanton:
        caveat = "The channel was chosen at theta = 0, and at this N another may be cheaper."
        notes[0] = f"{caveat} At theta = 0: {notes[0]}"
    return notes


def picture_of_channels(arrival: Arrival) -> dict[str, Array]:
    problem = arrival.converged.problem
    if not problem.channels or arrival.values.theta or arrival.region != "direct":
        return {}
    own = as_path(arrival, problem.channels.system)
    return picture_of(problem.channels, chains_at(problem, arrival.values.energy), own)
