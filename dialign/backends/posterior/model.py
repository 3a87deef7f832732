"""The fitted values of the pair model, and the file that holds them."""

from __future__ import annotations

import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dialign.backends.posterior.context import Network

SCHEMA_VERSION = 1
DATA = Path(__file__).resolve().parents[2] / "scoring" / "data"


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


@dataclass(frozen=True)
class Model:
    network: Network
    whole: Prior  # for sequences that are related throughout
    islands: Prior  # for sequences that share only some stretches, or nothing
    calibration: Calibration

    def to_json(self, provenance: dict[str, object]) -> str:
        def plain(array: np.ndarray) -> list:
            return np.round(array.astype(float), 4).tolist()

        content: dict[str, object] = {"schema_version": SCHEMA_VERSION, "provenance": provenance}
        for name, prior in (("whole", self.whole), ("islands", self.islands)):
            weights = {key: float(f"{value:.5g}") for key, value in prior.weights.items()}
            content[name] = {"weights": weights, "levels": plain(prior.levels), "overhang": round(prior.overhang, 5)}
        content["calibration"] = self.calibration._asdict()
        content["network"] = {name: plain(array) for name, array in self.network._asdict().items()}
        lines = (f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in content.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"


@functools.cache
def read_model(path: Path) -> Model:
    content = json.loads(path.read_text(encoding="utf-8"))
    priors = (content["whole"], content["islands"])
    whole, islands = (Prior(p["weights"], np.array(p["levels"], np.float32), p["overhang"]) for p in priors)
    network = Network(**{name: np.array(values, np.float32) for name, values in content["network"].items()})
    return Model(network, whole, islands, Calibration(**content["calibration"]))


def shipped_model(type: str) -> Model:
    return read_model(DATA / ("posterior-protein.json" if type == "protein" else "posterior-nucleotide.json"))
