"""Paths along which a heavy coordinate and a light one move in turn.

They have a sharp corner, at which the nodes can jam. So the heavy coordinates are made light, and their masses are
given back in stages.
"""

import math
from dataclasses import replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.channels.instanton import Instanton, instantons_along
from bvpframe.formulas.kernels import Functional
from bvpframe.model.system import System
from bvpframe.statics.surface import curvatures, heights

SLOW = 5.0  # a coordinate is heavy if its frequency is this many times below the barrier's
STAGE = 3.0  # the factor by which one stage lengthens it
SHARP = 0.8  # the cosine of a turn at one node
UNSETTLED = 1e-3  # of W: a path that Newton left with more to gain might end anywhere


def unjammed(instanton: Instanton, rate: float) -> list[Instanton]:
    """Itself, or the shorter steps that it becomes. `rate` is the barrier's frequency."""
    system, energy = instanton.system, instanton.energy
    if not _may_be_jammed(instanton):
        return [instanton]
    frequencies = np.sqrt(np.abs(np.diagonal(curvatures(system, system.vacuum[None])[0])))
    frequencies[system.free] = rate
    heaviness = np.maximum(rate / SLOW / frequencies, 1)
    path, found = instanton.nodes, []
    stages = math.ceil(math.log(heaviness.max()) / math.log(STAGE))
    for power in np.linspace(1, 0, stages + 1) if stages else ():
        if not (found := instantons_along(_lighter(system, heaviness**power), path / heaviness**power, energy)):
            break
        path = np.vstack([step.nodes for step in found]) * heaviness**power
    is_shorter = found and sum(step.exponent for step in found) < instanton.exponent
    return [replace(step, system=system) for step in found] if is_shorter else [instanton]


def _may_be_jammed(instanton: Instanton) -> bool:
    links = np.diff(instanton.nodes, axis=0)
    links /= np.linalg.norm(links, axis=1, keepdims=True) + 1e-300
    excess = heights(instanton.system, instanton.nodes[1:-1]) - instanton.energy
    is_sharp = (np.sum(links[1:] * links[:-1], axis=1) < SHARP) & (excess > 1e-4 * excess.max())
    return bool(is_sharp.any()) or instanton.residual > UNSETTLED


def _lighter(system: System, factors: Array) -> System:
    root_mass, vacuum = system.root_mass / factors, system.vacuum / factors
    potential = Functional(system.potential.terms, root_mass, system.pattern, system.scale.energy, vacuum)
    return replace(system, root_mass=root_mass, vacuum=vacuum, potential=potential)
