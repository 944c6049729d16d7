"""i-PI's instanton, run as cheaply as we know how: every stage in this process, with its forces called directly.

The two coordinates are x and y of one atom. Its z sits in a harmonic well, and is left out of the determinants. Those
are taken from i-PI's final Hessians by `ring_polymer.answer`, since its own script prints only three decimals.
"""

import contextlib
import io
import tempfile
from typing import Any

import numpy as np
from ipi.engine.simulation import Simulation
from ipi.utils.softexit import softexit
from ring_polymer import Array, Chain, Surface, answer, resampled, straight_kink

IDLE_STIFFNESS = 0.2  # of z
INPUT = """
<simulation mode="static" verbosity="quiet" threading="false" safe_stride="100">
  <output prefix="run"/>
  <total_steps>100</total_steps>
  <ffdirect name="surface" threaded="false"><pes>dummy</pes></ffdirect>
  <system>
    <beads natoms="1" nbeads="{count}">
      <q shape="({count}, 3)">{places}</q><m shape="(1)">[{mass}]</m><names shape="(1)">[H]</names>
    </beads>
    <cell shape="(3, 3)">[200, 0, 0, 0, 200, 0, 0, 0, 200]</cell>
    <forces><force forcefield="surface"/></forces>
    <ensemble><temperature>{temperature}</temperature></ensemble>
    <motion mode="instanton">
      <instanton mode="{mode}">
        <opt>{optimiser}</opt><alt_out>-1</alt_out><delta>0.3</delta><biggest_step>0.3</biggest_step>
        <hessian_update>powell</hessian_update><hessian_asr>none</hessian_asr>
        <hessian_final>{final}</hessian_final>{hessian}
      </instanton>
    </motion>
  </system>
</simulation>
"""


def stage(surface: Surface, beta: float, places: Array, hessians: Array | None, final: bool) -> Chain:
    """One run of i-PI, in three dimensions. Given one bead it finds the saddle."""

    def forces(cell: Array, positions: Array) -> tuple[float, Array, Array, str]:
        surface.calls += 1
        x, y, z = positions[0].tolist()
        value, along_x, along_y = surface.slopes(x, y)
        force = np.array([-along_x, -along_y, -IDLE_STIFFNESS * z])
        return value + IDLE_STIFFNESS * z**2 / 2, force, np.zeros((3, 3)), ""

    def attach(simulation: Any) -> None:
        simulation.fflist["surface"].driver = forces

    hessian = "<hessian_init>true</hessian_init>"
    if hessians is not None:
        hessian = f'<hessian shape="(3, {3 * len(hessians)})">{np.hstack(list(hessians)).ravel().tolist()}</hessian>'
    text = INPUT.format(
        count=len(places),
        places=places.ravel().tolist(),
        mass=surface.mass,
        temperature=1 / beta,
        mode="splitting" if surface.free_mass is None else "rate",
        optimiser="NR" if len(places) > 1 else "nichols",  # on a chain, the fastest of its four
        final=final,
        hessian=hessian,
    )
    simulation = Simulation.load_from_xml(text, post_init_hook=attach)
    try:
        simulation.run()
    finally:
        simulation.stop()
        softexit.reset()
    motion = simulation.syslist[0].motion
    if not motion.optimizer.exit:
        raise ArithmeticError("i-PI does not converge.")
    found = np.array(np.hsplit(motion.optarrays["hessian"], len(places)))
    return Chain(np.array(motion.beads.q), np.array(motion.optarrays["old_u"]), found)


def stages(count: int) -> list[int]:
    """A run has a fixed cost, so one coarse chain pays only before a long one, and doubling does not."""
    return [16, count] if count > 48 else [count]


def job(surface: Surface, beta: float, beads: int) -> float:
    """From the guesses to the answer. `beads` counts the whole ring, or the kink."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
        if surface.free_mass is None:
            counts = stages(beads)
            places, hessians = np.pad(straight_kink(surface, counts[0]), ((0, 0), (0, 1))), None
        else:
            counts = stages(beads // 2)
            saddle = stage(surface, beta, np.array([[*surface.end, 0]]), None, final=True)
            places, hessians = np.repeat(saddle.places, counts[0], axis=0), saddle.hessians
        chain = stage(surface, beta, places, hessians, final=len(counts) == 1)
        for count in counts[1:]:
            places, hessians = resampled(chain.places, count), resampled(chain.hessians, count)
            chain = stage(surface, beta, places, hessians, final=count == counts[-1])
    hessians = (chain.hessians + chain.hessians.transpose(0, 2, 1)) / 2
    return answer(surface, Chain(chain.places[:, :2], chain.energies, hessians[:, :2, :2]), beta)
