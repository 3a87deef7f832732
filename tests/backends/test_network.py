from dataclasses import replace

import numpy as np
import pytest

from dialign.backends.posterior.model import read_model, shipped_model, write_model
from dialign.backends.posterior.network import Network, outputs_of
from dialign.core.sequences import offsets_of
from dialign.scoring.fitted import FITTED


def random_network(random, units, dilations, inputs):
    blocks = len(dilations)
    shapes = [(22, units), (inputs, units), (blocks, 3, units, units), (blocks, units), (blocks, units, units)]
    arrays = [random.normal(0, 0.1, shape).astype(np.float32) for shape in [*shapes, (units, 32), (22, 32)]]
    return Network(np.array(dilations), *arrays)


def plain_outputs(network, codes, inputs):
    states = network.embedding[codes].astype(float) + inputs @ network.from_inputs
    for dilation, wide, bias, mix in zip(network.dilations, network.wide, network.wide_bias, network.mix):
        padded = np.pad(states, ((dilation, dilation), (0, 0)))
        drive = sum(padded[tap * dilation :][: len(codes)] @ wide[tap] for tap in range(3)) + bias
        states = states + np.maximum(drive, 0) @ mix
    return states @ network.output + network.by_letter[codes]


@pytest.mark.parametrize(("units", "dilations", "inputs"), [(32, [1], 0), (64, [1, 2, 4], 7), (96, [9, 1, 16], 0)])
def test_each_sequence_is_read_as_a_plain_convolution_reads_it_alone(random, units, dilations, inputs):
    network, offsets = random_network(random, units, dilations, inputs), offsets_of([41, 1, 2, 3, 4, 5, 70, 16])
    codes, given = random.integers(22, size=offsets[-1]), random.normal(size=(offsets[-1], inputs))
    each = zip(np.split(codes, offsets[1:-1]), np.split(given, offsets[1:-1]))
    expected = np.concatenate([plain_outputs(network, *own) for own in each])
    assert outputs_of(network, codes, offsets, given) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("type", ["protein", "rna"])
def test_a_model_is_read_as_it_was_written(tmp_path, random, type):
    model = replace(shipped_model(type), network=random_network(random, 32, [1, 5], 0))
    write_model(model, tmp_path / "model.json", {})
    again = read_model(tmp_path / "model.json")
    assert again.calibration == model.calibration and again.company.prior.weights == model.company.prior.weights
    assert (again.quick is None) == (type == "rna")
    for read, written in zip([*again.network, *again.company.network], [*model.network, *model.company.network]):
        assert read == pytest.approx(written, rel=1e-3, abs=1e-6)


def test_the_fitted_files_are_small():
    assert 0 < sum(path.stat().st_size for path in FITTED.iterdir()) < 5_000_000
