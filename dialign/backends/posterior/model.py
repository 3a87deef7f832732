"""The fitted values of the pair model, and the two files that hold them.

NAME.json has the priors, the thresholds and the shapes of the networks. NAME.weights has the networks' arrays one
after another, as little-endian float16.
"""

from __future__ import annotations

import functools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dialign.backends.posterior.network import Network
from dialign.runtime.simd import aligned_empty
from dialign.scoring.fitted import FITTED

SCHEMA_VERSION = 2
HALF = "<f2"


class Prior(NamedTuple):
    """What to expect of a pair before seeing its residues."""

    weights: dict[str, float]  # by the names in `Topology.weights`
    levels: np.ndarray  # [level, GAIN | OFFSET | IDENTITY_GAIN]
    overhang: float  # how much likelier a long gap goes on at the end of a sequence


class Calibration(NamedTuple):
    """Thresholds that are measured on the fitted model, by training/calibration.py."""

    # Under the whole prior, the sum of squared probabilities per residue of the shorter sequence stays below the first
    # figure for unrelated sequences and for islands, and above the second for all but the most distant families.
    sharpness: list[float]
    even_bits: float  # evidence under the islands prior at which two sequences are as likely related as not
    # A translated pair has one level of this alphabet: these shares of the fitted levels, for `whole` and `islands`.
    blends: list[list[float]]


class Company(NamedTuple):
    """For a second reading of proteins or RNAs that are related throughout, each in the company of the others."""

    network: Network  # its outputs are added to those of the first
    prior: Prior


@dataclass(frozen=True)
class Model:
    network: Network
    whole: Prior  # for sequences that are related throughout
    islands: Prior  # for sequences that share only some stretches, or nothing
    calibration: Calibration
    company: Company | None = None
    quick: Network | None = None  # a small network that imitates the first, for thousands of sequences


def prior_as_json(prior: Prior) -> dict[str, object]:
    weights = {key: float(f"{value:.5g}") for key, value in prior.weights.items()}
    levels = np.round(prior.levels.astype(float), 4).tolist()
    return {"weights": weights, "levels": levels, "overhang": round(prior.overhang, 5)}


def prior_of(entry: dict[str, Any]) -> Prior:
    return Prior(entry["weights"], np.array(entry["levels"], np.float32), entry["overhang"])


def write_model(model: Model, path: Path, provenance: dict[str, object]) -> None:
    priors, networks = {"whole": model.whole, "islands": model.islands}, {"first": model.network}
    if model.company:
        networks["company"], priors["company"] = model.company
    if model.quick:
        networks["quick"] = model.quick
    content: dict[str, object] = {"schema_version": SCHEMA_VERSION, "provenance": provenance}
    content |= {name: prior_as_json(prior) for name, prior in priors.items()}
    content["calibration"] = model.calibration._asdict()
    write_fitted(content, networks, path)


def write_json(content: dict[str, object], path: Path) -> None:
    lines = (f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in content.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def write_fitted(content: dict[str, object], networks: dict[str, Network], path: Path) -> None:
    shapes = {
        name: {"dilations": one.dilations.tolist(), "shapes": [array.shape for array in one[1:]]}
        for name, one in networks.items()
    }
    write_json(content | {"networks": shapes}, path)
    arrays = [array.ravel() for network in networks.values() for array in network[1:]]
    np.concatenate(arrays).astype(HALF).tofile(path.with_suffix(".weights"))


def read_networks(entries: dict[str, Any], path: Path) -> dict[str, Network]:
    halves = np.fromfile(path.with_suffix(".weights"), HALF)
    # Every array is a whole number of vectors, so they all start on a vector boundary.
    values, start, networks = aligned_empty(halves.shape, np.float32), 0, {}
    values[:] = halves
    for name, entry in entries.items():
        arrays = []
        for shape in entry["shapes"]:
            arrays.append(values[start : (start := start + math.prod(shape))].reshape(shape))
        networks[name] = Network(np.array(entry["dilations"]), *arrays)
    return networks


@functools.cache
def read_model(path: Path) -> Model:
    content = json.loads(path.read_text(encoding="utf-8"))
    networks = read_networks(content["networks"], path)
    company = Company(networks["company"], prior_of(content["company"])) if "company" in networks else None
    calibration = Calibration(**content["calibration"])
    whole, islands = prior_of(content["whole"]), prior_of(content["islands"])
    return Model(networks["first"], whole, islands, calibration, company, networks.get("quick"))


def shipped_model(type: str) -> Model:
    return read_model(FITTED / ("posterior-protein.json" if type == "protein" else "posterior-nucleotide.json"))
