import numpy as np
import pytest
from helpers import mutated, protein

from dialign.backends import inheritance as module
from dialign.backends.ancestral.model import model_for
from dialign.backends.inheritance import CHANGE_BITS, Inheritance, Sites
from dialign.core.diagonals import single_cells
from dialign.core.regions import by_runs
from dialign.core.sequences import Family, Record
from dialign.scoring.evolution import shipped_evolution

SIZE, FOREIGN = 200, slice(80, 130)


@pytest.fixture(params=range(5))
def pair(request):
    """Two relatives with a foreign stretch, and cells that take them for related throughout."""
    random = np.random.default_rng(request.param)
    first = protein(random, SIZE)
    second = mutated(random, first[: FOREIGN.start], 0.2) + protein(random, 50) + first[FOREIGN.stop :]
    family = Family((Record("a", first), Record("b", second)), "protein")
    weights = random.uniform(0.8, 1, SIZE).astype(np.float32)
    weights[FOREIGN] /= 2
    cells = single_cells(np.arange(SIZE, dtype=np.int32), np.arange(SIZE, 2 * SIZE, dtype=np.int32), weights)
    table, ends = model_for(family, shipped_evolution("protein")).letter_bits, np.array([SIZE])
    return Inheritance(cells, ends, np.array([[0, 1]]), Sites(family.codes, family.offsets), table), cells, ends


def test_the_kernels_agree_with_the_formulas(pair):
    inheritance, cells, ends = pair
    codes, weights = inheritance.sites.codes, cells.weight
    letters, is_sure = inheritance.table[codes[cells.first], codes[cells.second]], weights > module._SURE_CELL
    sums = letters[is_sure].sum(axis=0)
    contrast = np.clip(sums.max() / (is_sure.sum() + module._FEWEST_SURE) - module._REMOTE_BITS, 0, 0.8)
    bits = weights * (letters[:, max(sums.argmax(), module._NEAREST_TRIAL)] + module._DIFFUSE * contrast * weights)
    bits += module._GOODWILL - (module._EXPECTED + module._DIFFUSE) * contrast
    wanted = by_runs(bits, np.array([0, SIZE]), CHANGE_BITS, module._END_BITS)
    inherited = inheritance.of_residues(cells, ends, CHANGE_BITS)
    assert inherited == pytest.approx(np.tile(wanted, 2), abs=1e-4)
    assert inheritance.of_cells(cells, ends, inherited) == pytest.approx(wanted, abs=1e-4)


def test_a_foreign_stretch_becomes_a_box(pair):
    inheritance, cells, ends = pair
    inherited = inheritance.of_residues(cells, ends, CHANGE_BITS)
    assert inherited[95:115].max() < 0.5 < inherited[:70].min()
    boxes = inheritance.foreign_boxes(cells, ends, inherited)
    assert boxes.starts.tolist() == [[FOREIGN.start, SIZE + FOREIGN.start]]
    assert boxes.stops.tolist() == [[FOREIGN.stop, SIZE + FOREIGN.stop]]
