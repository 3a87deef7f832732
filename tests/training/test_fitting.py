"""These need the `training` extra."""

import numpy as np
import pytest
from helpers import fasta, mutated, protein

from dialign.backends.posterior.network import outputs_of
from dialign.core.sequences import offsets_of
from training.examples import Examples, Folders
from training.references import parse_reference

pytest.importorskip("torch")


def test_the_exported_network_gives_what_was_fitted(random):
    import torch

    from training.torch_network import Noise, Shape, TorchNetwork

    network = TorchNetwork(Shape(32, (1, 4), 5), random.normal(size=(22, 23)), Noise(0.1, 0.2), random).eval()
    network.dtype = torch.float32
    torch.nn.init.normal_(network.from_inputs)
    sequences, inputs = [random.integers(22, size=size) for size in (30, 1, 12)], random.random((43, 5), np.float32)
    codes = np.concatenate(sequences)
    expected = network.outputs(network.states(sequences, inputs), codes).detach().numpy()
    found = outputs_of(network.exported(), codes, offsets_of(map(len, sequences)), inputs)
    assert found[:, :23] == pytest.approx(expected, abs=1e-4)


def test_fitting_learns_a_substitution_that_no_matrix_has(random):
    from training.pair_model import Fitter, Recipe
    from training.torch_network import Noise, Shape

    swap, ancestors = str.maketrans("WDKF", "DWFK"), [protein(random, 50) for _ in range(30)]
    references = [parse_reference("", fasta([one, mutated(random, one, 0.5).translate(swap)])) for one in ancestors]
    examples = Examples(Folders(references, np.arange(1, 31)), Folders([], np.empty(0)), random)
    fitter = Fitter(
        "protein", Recipe(Shape(32, (1,)), Noise(), 60, 1.0, 1.0, batch=4, island_batch=0, rate=0.03), examples
    )

    def likeness():
        pair = parse_reference("", fasta(["W", "D"])).family
        first, second = outputs_of(fitter.network.exported(), pair.codes, pair.offsets)
        return first[1] + second[1] + first[3:] @ second[3:]

    before = likeness()
    fitter.fit()
    assert before < 0 < likeness()


def test_no_short_gap_goes_on_at_better_odds_than_a_long_one(random):
    from training.pair_model import Fitter, Recipe
    from training.torch_network import Noise, Shape

    references = [parse_reference("", fasta([protein(random, 40)] * 2))]
    examples = Examples(Folders(references, np.ones(1)), Folders([], np.empty(0)), random)
    fitter = Fitter("protein", Recipe(Shape(32, (1,)), Noise(), 1, 1.0, 1.0, batch=1, island_batch=0), examples)
    prior = fitter.priors()[0]
    fitter.start_from(prior._replace(weights=prior.weights | {"extend 0": 1.1}), 1)
    fitter.fit()
    assert fitter.priors()[0].weights["extend 0"] == pytest.approx(prior.weights["long extend"])


def test_a_fit_that_was_stopped_ends_as_one_that_was_not(tmp_path, random):
    from training.pair_model import Fitter, Recipe
    from training.torch_network import Noise, Shape

    ancestors = [protein(random, 40) for _ in range(5)]
    references = [parse_reference("", fasta([one, mutated(random, one, 0.5)])) for one in ancestors]

    def fitter(stop_after=None):
        examples = Examples(Folders(references, np.arange(1, 6)), Folders([], np.empty(0)), np.random.default_rng(0))
        if stop_after:
            draws, whole = iter(range(stop_after)), examples.whole
            examples.whole = lambda: (next(draws), whole())[1]
        return Fitter(
            "protein", Recipe(Shape(32, (1,)), Noise(0.1, 0.1), 8, 0.5, 1.0, batch=1, island_batch=0), examples
        )

    with pytest.raises(StopIteration):
        fitter(stop_after=5).fit(tmp_path / "checkpoint")
    (resumed := fitter()).fit(tmp_path / "checkpoint")
    (straight := fitter()).fit()
    assert (resumed.network.exported().wide == straight.network.exported().wide).all()
    assert resumed.priors()[0].weights == straight.priors()[0].weights


def test_muon_moves_as_that_of_pytorch_does():
    import torch

    from training.muon import Muon

    torch.manual_seed(0)
    start = torch.randn(8, 24)
    ours, theirs = torch.nn.Parameter(start.clone()), torch.nn.Parameter(start.clone())
    optimizers = Muon([ours], 0.1, 0.2), torch.optim.Muon([theirs], 0.1, 0.2, 0.9, adjust_lr_fn="match_rms_adamw")
    for _ in range(5):
        ours.grad = torch.randn(8, 24)
        theirs.grad = ours.grad.clone()
        for optimizer in optimizers:
            optimizer.step()
    assert (ours - theirs).norm() < 0.03 * (ours - start).norm()


def test_a_head_learns_what_only_the_states_know(random):
    from dialign.backends.posterior.model import shipped_model
    from training.language_examples import PlacedExamples, Table
    from training.language_head import HeadFitter, HeadRecipe

    pairs, model = [[protein(random, 40), protein(random, 40)] for _ in range(12)], shipped_model("protein")
    references = [parse_reference("", fasta(pair)) for pair in pairs]
    states = random.normal(size=(len(pairs), 1, 40, 1, 16)).repeat(2, axis=1).reshape(-1, 1, 16)
    table = Table.of([one for pair in pairs for one in pair], states, model.network)
    examples = PlacedExamples(table, Folders(references, np.arange(1, 13)), random)
    fitter = HeadFitter(HeadRecipe((1,), 0, steps=60, batch=4, units=32, rate=0.01), examples, model.whole)
    fitter.fit()
    features = fitter.head().corrections(states[:80].astype(np.float32), table.outputs[:80])[:, 3:]
    assert np.mean((features[:40] @ features[40:].T).argmax(axis=1) == np.arange(40)) > 0.125, "five times chance"


def test_the_tail_of_chance_scores_is_recovered(random):
    from dialign.analysis.language_search import chance_of, chance_terms
    from training.language_model import fitted_tail

    terms, true = chance_terms(*random.integers(40, 600, (2, 30_000))), np.array([[0.5, 0.3, 0], [1, 0.4, 0.1]])
    slopes, modes = chance_of(true, terms)
    leads = random.gumbel(modes, 1 / slopes)
    slopes, modes = chance_of(fitted_tail(leads, terms), terms)
    assert np.mean(slopes * (leads - modes) > -np.log(0.01)) == pytest.approx(0.01, rel=0.2)
