"""What hbar adds to the time of a request. `make bench` runs it."""

import time
from collections.abc import Callable
from functools import partial

from coordinates import CubicInABath
from tables import show

import bvpframe

ROUNDS = 3


def requests() -> dict[str, Callable[..., object]]:
    pair, bath = bvpframe.load_model("qm2"), CubicInABath(oscillators=59)
    bond, well = (bvpframe.load_model(f"examples/{name}.py") for name in ("morse_bond", "proton_transfer"))
    return {
        "probability, direct": partial(bvpframe.solve, pair, energy=0.9, particles=0.1),
        "onto the sphaleron": partial(bvpframe.solve, pair, energy=1.2, particles=0.1),
        "with a ramp": partial(bvpframe.solve, bond, energy=0.8, particles=0.3),
        "a scan of 10 points": partial(bvpframe.scan, pair, energy=[0.6, 0.7, 0.8, 0.9, 1], particles=[0.1, 0.2]),
        "splitting": partial(bvpframe.solve, well, energy=0),
        "5 thermal rates": partial(bvpframe.thermal, pair, temperature=[0.14, 0.17, 0.22, 0.25, 0.36]),
        "60 coordinates: ground state": partial(bvpframe.solve, bath, energy=0),
        "below the crossover": partial(bvpframe.thermal, bath, temperature=0.08),
        "at the crossover": partial(bvpframe.thermal, bath, temperature=0.13),
    }


def seconds(request: Callable[..., object], hbar: float | None) -> float:
    began = time.process_time()
    request(hbar=hbar)
    return time.process_time() - began


def compared(name: str, request: Callable[..., object]) -> tuple[str, float, float, float]:
    """The best of a few rounds, which leaves out the compilation."""
    rounds = [(seconds(request, None), seconds(request, 0.05)) for _ in range(ROUNDS)]
    without, with_hbar = map(min, zip(*rounds, strict=True))
    return name, without, with_hbar, with_hbar / without


if __name__ == "__main__":
    show(("request", "seconds", "with hbar", "ratio"), (compared(*entry) for entry in requests().items()))
