"""How an action moves with the temperature in its potential. A solution is stationary, so its fields may stay."""

from bvpframe.decay.activation import Branch
from bvpframe.errors import InputError

# Relative steps of the temperature: for a formula; and the least and the most where V holds approximations.
NUDGE, SHORT, LONG = 1e-7, 1e-4, 0.03


def slope_through_the_potential(branch: Branch, temperature: float) -> tuple[float, float]:
    """With its error.

    A table that is rounded anew at each temperature needs a long step. One that stays the same is better served by a
    short one, which is believed if the long steps' own bias explains the gap.
    """
    checks, nudged = branch.source.checks, temperature * (1 + NUDGE)
    if not (doubts := [checks[source].value for source in ("table", "numerical") if source in checks]):
        return branch.change(nudged) / (nudged - temperature), 0.0

    def over(share: float) -> float:
        up, down = (branch.change(temperature * (1 + sign * share)) for sign in (1, -1))
        return (up - down) / (2 * share * temperature)

    short, share = over(SHORT), min(sum(doubts) ** (1 / 3) / 3, LONG)
    noise = sum(doubts) * branch.action / temperature
    while share > 2 * SHORT:
        try:
            near, far = over(share), over(2 * share)
        except InputError:  # the vacuum is gone at one of them
            share /= 4
        else:
            long, error = near + (near - far) / 3, noise / share + abs(near - far) / 3
            return (short, error + abs(short - long)) if abs(short - long) < abs(near - far) else (long, error)
    return short, noise / SHORT
