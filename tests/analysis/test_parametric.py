import numpy as np
import pytest
from helpers import DATA, columns_of, dna, mutated
from matplotlib.path import Path

import dialign
from dialign.scoring.matrices import Matrix, load_matrix, match_matrix

FAB = DATA / "fab_domains.fa"


def affine_at(plane, x, y, mode):
    pam = load_matrix("PAM250")
    matrices = {
        "open-extend": pam,
        "mismatch-gap": match_matrix(1, -x),
        "offset-gap": Matrix("", pam.scores + x, False),
    }
    return dialign.Affine(matrix=matrices[plane], gap_open=x if plane == "open-extend" else 0, gap_extend=y, mode=mode)


@pytest.mark.parametrize("mode", ["local", "global"])
@pytest.mark.parametrize("plane", ["open-extend", "mismatch-gap", "offset-gap"])
def test_regions_tile_the_plane_and_are_optimal(random, plane, mode):
    common = dna(random, 90)
    pair = [common, mutated(random, common, 0.5, 0.1)] if plane == "mismatch-gap" else FAB
    result = dialign.parametric(pair, plane=plane, mode=mode)
    (left, right), (bottom, top) = result.x_range, result.y_range
    assert len(result.regions) > 5 and min(region.area for region in result.regions) > 0
    assert sum(region.area for region in result.regions) == pytest.approx((right - left) * (top - bottom))
    for across, up in random.random((40, 2)) ** 2:
        x, y = round(left + across * (right - left), 3) + 0.00037, round(bottom + up * (top - bottom), 3) + 0.00011
        (region,) = (region for region in result.regions if Path(region.vertices).contains_point((x, y)))
        assert region.score(x, y) == pytest.approx(dialign.align_pair(pair, backend=affine_at(plane, x, y, mode)).score)


def test_the_fab_pair_behaves_as_in_the_paper():
    result = dialign.parametric(FAB)
    light, heavy = (record.residues.index("W") for record in result.regions[0].alignment.records)
    far = result.region_at(40, 40)
    assert (far.pairs, far.gaps) == (46, 0)
    assert result.expected_score == pytest.approx(-0.8, abs=0.05)
    right = [
        one for one in result.regions if columns_of(one.alignment, 0)[light] == columns_of(one.alignment, 1)[heavy]
    ]
    assert len([one for one in right if one.pairs > 90]) >= 3 and far not in right
    assert np.all(np.diff(result.transition[:, 1]) <= 0) and result.for_aligning < result.for_searching
    judged = dialign.parametric(FAB, reference=right[1].alignment)
    assert max(region.agreement for region in judged.regions) == 1 > judged.region_at(40, 40).agreement


def test_the_curve_parts_linear_from_logarithmic_growth():
    x, y = dialign.parametric(FAB).transition[5]
    below, above = (
        dialign.significance(FAB, backend=affine_at("open-extend", round(x * f), round(y * f, 1), "local"))
        for f in (0.5, 2)
    )
    assert below.pvalue is None and above.pvalue is not None
