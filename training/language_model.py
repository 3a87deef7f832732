"""The stages that fit the head of a language model, and the distribution of its scores between unrelated proteins."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from dialign.analysis.language_search import chance_of, chance_terms, leads_of
from dialign.backends.posterior.context import OUTPUTS, as_tracks
from dialign.backends.posterior.heads import Head, read_head
from dialign.backends.posterior.model import shipped_model
from dialign.language.esm import Esm, tensors_in
from dialign.language.sources import checked_content, located
from training.embeddings import sequences_in_turn, stored_states
from training.language_examples import PlacedExamples, Table
from training.language_head import HeadFitter, HeadRecipe
from training.separation import digest_of
from training.sources import PROTEINS, SEED, SUPERFAMILIES, Sources

STAGES = ["head", "chance"]
RECIPES = {
    "small": HeadRecipe((3, 4, 5, 6), 1_300_000),
    "medium": HeadRecipe((6, 8, 10, 12), 1_300_000),
    "large": HeadRecipe((15, 20, 25, 30), 400_000, steps=700),
}
SHARES = {SUPERFAMILIES: 3.0, PROTEINS: 1.0}
_CHANCE_SEQUENCES, _CHANCE_QUERIES = 900, 40
# Only this share of the scores is fitted, since a search is about the tail.
_TAIL = 0.05


def table_for(name: str, sources: Sources) -> Table:
    recipe, esm = RECIPES[name], Esm(tensors_in(checked_content(*located(name))))
    sequences = sequences_in_turn(sources, recipe.residues)
    path = sources.work / f"states-{name}-{digest_of(f'{recipe.depths} {sequences}')}"
    return Table.of(sequences, stored_states(esm, recipe.depths, sequences, path), shipped_model("protein").network)


def fitted_head(recipe: HeadRecipe, table: Table, sources: Sources, checkpoint: Path | None = None) -> Head:
    examples = PlacedExamples(table, sources.folders(SHARES, table.starts), np.random.default_rng(recipe.seed))
    fitter = HeadFitter(recipe, examples, shipped_model("protein").whole)
    fitter.fit(checkpoint)
    return fitter.head()


def _tracks(head: Head, table: Table, residues: str) -> np.ndarray:
    span = slice(table.starts[residues], table.starts[residues] + len(residues))
    outputs = head.corrections(table.states[span].astype(np.float32), table.outputs[span])
    outputs[:, :OUTPUTS] += table.outputs[span]
    return as_tracks(outputs, table.family.codes[span], table.family.unknown)


def fitted_tail(leads: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The coefficients of `chance_of`, by maximum likelihood. Scores under the tail count only as being under it."""
    coefficients = np.zeros((2, len(terms)))
    coefficients[1, 0] = np.log(leads.std())
    for share in (1, 4 * _TAIL, _TAIL):
        slopes, modes = chance_of(coefficients, terms)
        cut = modes + np.quantile(slopes * (leads - modes), 1 - share) / slopes

        def loss(values: np.ndarray, cut: np.ndarray = cut) -> float:
            slopes, modes = chance_of(values.reshape(2, -1), terms)
            steps = slopes * (np.maximum(leads, cut) - modes)
            return float(np.mean(np.exp(np.minimum(-steps, 30)) + (leads > cut) * (steps - np.log(slopes))))

        coefficients = minimize(loss, coefficients.ravel(), method="L-BFGS-B", tol=1e-12).x.reshape(2, -1)
    return coefficients


def with_chance(head: Head, table: Table, sources: Sources) -> Head:
    """Domains are unrelated if their folds differ. Whole proteins are taken to be if they are of different groups."""
    groups = {
        record.residues: reference.name if kind == PROTEINS else reference.name.rsplit(".", 1)[0]
        for kind in SHARES
        for reference in sources.references(kind)
        for record in reference.family.records
    }
    random = np.random.default_rng(SEED)
    chosen = random.permutation(list(table.starts))[:_CHANCE_SEQUENCES].tolist()
    tracks, leads, terms = {one: _tracks(head, table, one) for one in chosen}, [], []
    for target in chosen:
        queries = [one for one in random.choice(chosen, _CHANCE_QUERIES).tolist() if groups[one] != groups[target]]
        leads.append(leads_of(head.prior, [tracks[one] for one in queries], tracks[target], SEED))
        terms.append(chance_terms(np.array(list(map(len, queries))), np.array(len(target))))
    return head._replace(chance=fitted_tail(np.concatenate(leads), np.hstack(terms)).round(4).tolist())


def after_stage(stage: str, path: Path, sources: Sources, name: str) -> Head:
    table = table_for(name, sources)
    if stage == "head":
        return fitted_head(RECIPES[name], table, sources, sources.work / f"checkpoint-{path.stem}")
    return with_chance(read_head(path), table, sources)
