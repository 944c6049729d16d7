"""How an action moves with a parameter. A solution is stationary, so to first order its fields may stay as they are."""

from dataclasses import replace

from bvpframe.bvp.observables import measure
from bvpframe.bvp.state import State
from bvpframe.model.base import OF_THE_LATTICE, Model
from bvpframe.model.system import System
from bvpframe.results.points import Sphaleron
from bvpframe.statics.vacuum import polished


def change_of_energy(sphaleron: Sphaleron, own: System, other: Model) -> float:
    """From the system that the sphaleron solves to another model, in the model's units."""

    def energy(system: System) -> float:
        y = system.pack({name: values[None] for name, values in sphaleron.fields.items()})[0]
        return float(system.potential_energy(y).real) * system.scale.of("energy")

    return energy(polished(System.of(_on_lattice_of(own.model, other)))) - energy(own)


def change_of_action(instanton: State, other: Model) -> float:
    """Of `W + E T`, in the units of F."""
    own = instanton.system

    def action(system: System) -> float:
        measured = measure(replace(instanton, system=system, y=instanton.y * system.root_mass / own.root_mass))
        return (measured.exponent + measured.energy * measured.period) * system.scale.of("F")

    return action(polished(System.of(_on_lattice_of(own.model, other), own.scale))) - action(own)


def _on_lattice_of(model: Model, other: Model) -> Model:
    lattice = {name: value for name, value in model.parameters.items() if name in OF_THE_LATTICE}
    return other if lattice.items() <= other.parameters.items() else other.replace(**lattice)
