"""Forward and backward steps in vector lanes, and the memory that they run in.

Layout. A *strip* is 16 rows of the matrix. At step t, lane k holds row 15 - k of the strip and column t - 15 + k, so
the lanes lie along an anti-diagonal and do not depend on each other. Every state stays in a register from step to
step. A state that consumes a row shifts by one lane, and takes the lane that falls free from `boundary`, where the
neighbouring strip left it. Rows and columns count residues from 1; row 0 and column 0 come before the first.
"""

from __future__ import annotations

from typing import ClassVar, NamedTuple

import numpy as np

from dialign.backends.posterior.topology import ANCESTORS, CODONS, COLUMNS, MIXED, RESIDUES, Topology
from dialign.runtime.jit import operations_of
from dialign.runtime.simd import LANES

# Columns of `boundary` before column 0, for lanes that have not reached the matrix yet.
MARGIN = 2 * LANES
CURRENT, DELAYED, LAST = range(3)

_operation = operations_of("dialign.backends.posterior.steps_code")
forward_steps = _operation("forward_steps")
backward_steps = _operation("backward_steps")


class Machine(NamedTuple):
    """A model's weights and the memory that it runs in, all float32. Its class tells the compiler the topology."""

    weights: np.ndarray  # [weight], in the order of `Topology.weights`
    tracks: np.ndarray  # [group, track, position]; factors come from group 0
    carry: np.ndarray  # [CURRENT | DELAYED | LAST, state, lane]: the registers, between calls
    boundary: np.ndarray  # [state, MARGIN + column]
    emissions: np.ndarray  # [slot, emission, lane]; a slot is one step of one strip
    forward: np.ndarray  # [slot, match state, lane]; [slot, state, lane] when counting
    posterior: np.ndarray  # [step of this call, 0, lane]; when counting, one row for each emission and then factor
    counts: np.ndarray  # [edge, lane]: expected uses, added up when counting


class ResidueMachine(Machine):
    topology: ClassVar[Topology] = RESIDUES
    counting: ClassVar[bool] = False


class CountingMachine(ResidueMachine):
    """Also finds the expected use of every edge and factor, which is the gradient that fitting needs."""

    counting = True


class CodonMachine(ResidueMachine):
    topology = CODONS


class MixedMachine(ResidueMachine):
    topology = MIXED


class AncestorMachine(ResidueMachine):
    topology = ANCESTORS


class ColumnMachine(ResidueMachine):
    topology = COLUMNS
