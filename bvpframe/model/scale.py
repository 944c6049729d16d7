"""The units that we compute in. They make a barrier's height and its time of decay numbers near one.

Every tolerance is therefore relative, whatever units a plugin uses.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from bvpframe.model.declarations import Units


@dataclass(frozen=True)
class Scale:
    """Our units of energy, of time and of the regulator U, in the plugin's."""

    units: Units
    energy: float = 1.0
    time: float = 1.0
    regulator: float = 1.0

    @property
    def length(self) -> float:
        """Of `sqrt(mass) q`."""
        return self.energy**0.5 * self.time

    def of(self, quantity: str) -> float:
        """What turns our value into the one that users give and get."""
        action = self.energy * self.time
        return {
            "energy": self.energy * self.units.energy_scale,
            "frequency": self.units.energy_scale / self.time,
            "particles": action,
            "period": self.time,
            "theta": 1.0,
            "F": action / self.units.exponent_scale,
            "epsilon": self.energy / self.regulator,
        }[quantity]

    def quoted(self, values: Mapping[str, float]) -> dict[str, float]:
        return {name: value * self.of(name) for name, value in values.items()}

    def internal(self, values: Mapping[str, float]) -> dict[str, float]:
        return {name: value / self.of(name) for name, value in values.items()}
