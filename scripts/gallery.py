"""Draws the pictures of docs/gallery.md. Run it with `make gallery`."""

from pathlib import Path
from typing import Any

import numpy as np

import bvpframe

PICTURES = Path("docs/gallery")
POINTS: dict[str, dict[str, Any]] = {
    "eckart": {"energy": 0.5},
    "morse_bond": {"energy": 0.8, "particles": 0.3},
    "proton_transfer": {"energy": 0.1, "particles": 0.1},
    "mueller_brown": {"energy": 6, "theta": 0},
    "hydrogen_exchange": {"energy": 0.008, "theta": 0},
    "henon_heiles": {"energy": 0.05, "theta": 0},
    "collision": {"energy": 7.94, "particles": 3.7},
}


def draw(result: Any, name: str, kind: str | None = None) -> None:
    bvpframe.plot(result, kind=kind).savefig(PICTURES / f"{name}.png", dpi=70)


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    for name, point in POINTS.items():
        solution = bvpframe.solve(bvpframe.load_model(f"examples/{name}.py"), **point)
        print(f"{name}: F = {solution.F:.5f}")
        draw(solution, name)
    exchange = bvpframe.load_model("examples/hydrogen_exchange.py")
    draw(bvpframe.thermal(exchange, temperature=1000 / np.linspace(1, 5, 17)), "hydrogen_exchange-arrhenius")
    for kelvin in (200, 300, 500, 1000):
        light, heavy = bvpframe.thermal(exchange, temperature=kelvin, vary={"mass": [1837.15, 3671.48]})
        print(f"{kelvin} K: {light.rate:.3g}, factor {light.tunneling_factor:.3g}, H / D {light.rate / heavy.rate:.3g}")
    bubble = bvpframe.load_model("examples/bubble.py")
    draw(bvpframe.thermal(bubble, temperature=np.linspace(0.04, 0.4, 19)), "bubble-rate")
    draw(bvpframe.scan(bubble, energy=[10, 15, 20, 25], theta=np.linspace(0, 3, 7)), "bubble-exponent", "exponent")


if __name__ == "__main__":
    main()
