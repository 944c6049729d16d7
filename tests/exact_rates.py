"""Quantum mechanics on grids, to test probabilities and rates against."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


def transmission(potential, energies, hbar, reach=12, steps=4000):
    """Of one coordinate of unit mass, through a staircase."""
    places = np.linspace(reach, -reach, steps + 1)
    step = places[1] - places[0]
    coming, going = (np.sqrt(2 * (energies - potential(end)) + 0j) / hbar for end in (-reach, reach))
    wave, slope = np.ones(len(energies), complex), 1j * going
    for height in potential(places[:-1] + step / 2):
        k = np.sqrt(2 * (energies - height) + 0j) / hbar + 1e-12
        cos, sin = np.cos(k * step), np.sin(k * step)
        wave, slope = wave * cos + slope * sin / k, slope * cos - wave * sin * k
    return (going / coming).real / np.abs((wave + slope / (1j * coming)) / 2) ** 2


def kinetic(size, spacing, mass):
    stencil = [1 / 560, -8 / 315, 1 / 5, -8 / 5, 205 / 72, -8 / 5, 1 / 5, -8 / 315, 1 / 560]
    return sparse.diags(stencil, range(-4, 5), shape=(size, size)) / (2 * mass * spacing**2)


def collinear_rates(potential, mass, betas):
    """Of three equal atoms, in atomic units: the flux between two absorbers, after Seideman and Miller.

    `potential` takes the two bond lengths, and is zero at the bottom of the molecule's well.
    """
    spacing = 0.055 * (1837 / mass) ** 0.5
    far, bond = np.arange(1.2, 9.5, 0.87 * spacing), np.arange(0.6, 9.5, spacing)
    old, new = np.tile(bond, len(far)), (far[:, None] - bond / 2).ravel()
    values = potential(old, new.clip(min=0.1))
    kept = (values < 0.12) & (np.maximum(old, new) < 8)
    moving = sparse.kronsum(kinetic(len(bond), spacing, mass / 2), kinetic(len(far), 0.87 * spacing, 2 * mass / 3))
    hamiltonian = (moving + sparse.diags(values)).tocsr()[kept][:, kept]
    before, after = (np.sqrt(0.02 * ((x[kept, None] - 4.3).clip(min=0) / 3.7) ** 3) for x in (new, old))
    energies, fluxes = np.r_[np.linspace(0.008, 0.026, 37), np.linspace(0.028, 0.05, 12)], []
    probes = np.random.default_rng(0).normal(size=(kept.sum(), 8)) + 0j
    for energy in energies:
        green = splu((sparse.diags(energy + 1j * (before**2 + after**2).ravel()) - hamiltonian).tocsc()).solve
        open_channels = np.linalg.qr(after * green(before * probes))[0]
        fluxes.append(4 * np.sum(np.abs(before * green(after * open_channels.conj())) ** 2))
    levels = np.linalg.eigvalsh(kinetic(len(bond), spacing, mass / 2).toarray() + np.diag(potential(bond, 50)))[:8]
    fine = np.linspace(levels[0].clip(min=energies[0]), energies[-1], 4000)
    flux = np.exp(np.interp(fine, energies, np.log(fluxes))) @ np.exp(-np.outer(fine, betas)) * (fine[1] - fine[0])
    return flux / (2 * np.pi) / np.exp(-np.outer(betas, levels)).sum(axis=1) / np.sqrt(mass / 3 / np.pi / betas)
