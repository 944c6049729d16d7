"""The curves that the plots of a solution show. They are stored with it, so that plotting needs no model."""

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.state import State
from bvpframe.bvp.time_rule import evolve, occupations
from bvpframe.model.plugin import call
from bvpframe.model.system import System
from bvpframe.results.contour import distances
from bvpframe.statics.vacuum import polished

SNAPSHOTS = 5


def curves_of(state: State, sphaleron: Array, duration: float, step: float) -> dict[str, Array]:
    """In the model's units. The energy density is followed for `duration` after C."""
    system, curves = state.system, _incoming_waves(state) if state.contour.b else {}
    if system.grid.is_lattice:
        label, picture = call(system.grid.lattice.picture, system.values(state.y))
        curves |= {"picture_label": np.array(label), "picture": np.asarray(picture, np.complex64)}
        # Only at order 2 does each link have an energy of its own.
        plain = system if system.grid.order == 2 else polished(System.of(system.model, system.scale, order=2))
        density = energy_density(plain, sphaleron * plain.root_mass / system.root_mass, 0 * sphaleron)
        curves |= _snapshots(state, plain, duration, step) | {"sphaleron_density": density}
    return curves


def energy_density(system: System, y: Array, p: Array) -> Array:
    """Energy per unit length on each link, which takes half of that of its two sites."""
    grid = system.grid
    assert grid.order == 2
    cells = zip(system.potential.cell_values(y), system.potential.cell_values(system.vacuum), strict=True)
    on_sites, *links = (value - vacuum for value, vacuum in cells)
    on_sites = on_sites + sum(p[grid.index[field.name]] ** 2 / 2 for field in grid.site_fields)
    on_links = np.concatenate(links) + sum(p[grid.index[field.name]] ** 2 / 2 for field in grid.link_fields)
    total = on_links + np.convolve(on_sites, [0.5, 0.5])
    return total.real / grid.link_lengths * system.scale.of("energy")


def _incoming_waves(state: State) -> dict[str, Array]:
    system, modes, scale = state.system, state.modes, state.system.scale
    slices = np.arange(state.contour.b)
    p = state.momenta(slices)
    counts = occupations(modes, state.y[slices], p, state.first_step)
    shares: dict[str, Array] = {}
    for field in system.grid.fields:
        share = np.sum(modes.basis[system.grid.index[field.name], : modes.count] ** 2, axis=0)
        shares[field.family or field.name] = shares.get(field.family or field.name, 0) + share
    return {
        "linear_energy": scale.of("energy")
        * (counts @ modes.frequencies + np.sum(p[:, system.free] ** 2, axis=1).real / 2),
        "linear_particles": scale.of("particles") * counts.sum(axis=1),
        "mode_energies": scale.of("frequency") * modes.frequencies,
        "mode_occupations": scale.of("particles") * counts[0],
        "mode_families": np.array(list(shares))[np.argmax(list(shares.values()), axis=0)],
    }


def _snapshots(state: State, plain: System, duration: float, step: float) -> dict[str, Array]:
    system, contour = state.system, state.contour
    extra = np.full(max(2, round((duration - contour.outgoing.sum()) / step)), step)
    later = evolve(system, state.y[-1].real, state.momentum(-1).real, extra)[0]
    y = np.vstack([state.y[contour.c :], later]) * plain.root_mass / system.root_mass
    times = distances(np.append(contour.outgoing, extra))[: len(y)]
    # If the fields blow up, only the first part is worth showing.
    end = min(duration, times[-1] if len(later) == len(extra) else times[-1] / 2)
    chosen = np.minimum(np.searchsorted(times, np.linspace(0, end, SNAPSHOTS)), len(y) - 1)
    velocities = np.gradient(y, times, axis=0)
    densities = [energy_density(plain, y[j], velocities[j]) for j in chosen]
    return {"density_times": times[chosen] * system.scale.time, "energy_density": np.array(densities)}
