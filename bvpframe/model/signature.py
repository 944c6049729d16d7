"""Numbers that an edit of a plugin would change. A stored table holds them, and resumes only if they agree.

So they are part of the file format, and what they are made of must not change.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, replace

import numpy as np
from mpi4py import MPI

from bvpframe.errors import InputError
from bvpframe.formulas.kernels import Functional
from bvpframe.model.base import Model
from bvpframe.model.memory import require_memory
from bvpframe.model.plugin import call
from bvpframe.model.sanity import probes
from bvpframe.model.system import System


def signature(model: Model) -> list[float]:
    """Formats 1 and 2 hold these alone."""
    declared = _declared(model)
    places = np.abs((probes(declared, 0)[0] - declared.vacuum) / declared.root_mass)
    for y in (probes(declared, 0.1 if places.max() > 1e-3 else None), probes(declared)):
        values = declared.potential.value(y) - 1j * (declared.regulator.value(y) if declared.regulator else 0)
        if np.all(np.isfinite(values)):
            break
    return [*values.view(float).tolist(), float(declared.root_mass.sum())]


def fingerprints(model: Model, name: str, values: Sequence[float]) -> list[float]:
    """A wider `signature`, at up to nine of these values of a parameter, if the model has it. It needs no saddle."""
    changes = [{name: value} for value in values] if name in model.parameters else [{}]
    chosen = np.unique(np.linspace(0, len(changes) - 1, 9).round().astype(int))
    prints = np.zeros((len(chosen), 11))
    for k, row in zip(chosen, prints, strict=True):
        with suppress(InputError):
            require_memory(own := model.replace(**changes[k]), MPI.COMM_SELF, static=True)
            row[:] = _fingerprint(_declared(own))
    return prints.ravel().tolist()


def _declared(model: Model) -> System:
    """In plain arithmetic, where an overflow is not a number, unless the vacuum itself needs a limit."""
    system = System.of(model)
    plain = system.potential.without_limits(zero_at=system.vacuum)
    if not np.isfinite(plain.origin + plain.gradient(system.vacuum[None]).sum()):
        return system
    regulator = system.regulator.without_limits() if isinstance(system.regulator, Functional) else None
    return replace(system, potential=plain, regulator=regulator)


def _fingerprint(system: System) -> list[float]:
    """Sums over a line from the vacuum to beyond the barrier and over a cloud around it, and the numbers stated."""
    model, way, units = system.model, probes(system)[0] - system.vacuum, system.model.units
    line = system.vacuum + np.outer(np.linspace(0.02, 2.5, 128), way)
    noise = np.sin(np.arange(line.size) ** 2.0).reshape(line.shape) * np.resize(np.geomspace(1e-3, 1, 7), (128, 1))
    sums = []
    for slices in (line, line + noise * np.mean(way**2) ** 0.5):
        sizes = np.nan_to_num(np.abs(system.potential.value(slices)), posinf=0)
        unit = max(np.median(sizes), 1e-8 * np.quantile(sizes, 0.97)) or 1  # above round-off, and below any wall
        sums += [unit, np.arcsinh(sizes / unit).sum()]
    sums.append(np.nansum(np.abs(system.regulator.value(line[::16]))) if system.regulator else 0)
    sums.append(sum(map(system.tunneled, line[::16])) if system.states_its_sides else -1)
    timing = sum(filter(None, astuple(call(model.timing))))
    weighed = np.arange(1, system.size + 1) @ system.root_mass
    return [*sums, weighed, timing, call(model.zero_energy_exponent) or 0, units.energy_scale, units.exponent_scale]
