"""The models that we have heads for, and where their weights come from."""

from __future__ import annotations

from typing import NamedTuple

WEIGHTS_FILE = "model.safetensors"


class Source(NamedTuple):
    repository: str  # on Hugging Face
    sha256: str  # of its file of weights
    size: int  # of that, in bytes


SOURCES = {
    "small": Source(
        "facebook/esm2_t6_8M_UR50D", "24c5fa474c48f3b754b86efe752d5f189d2bcd88190fa2270fc92b2ef3034189", 31_384_292
    ),
    "medium": Source(
        "facebook/esm2_t12_35M_UR50D", "e35647818e0e064351d4531ed480d225a002567b4b2b93ad3a9246d753150fc0", 136_008_798
    ),
    "large": Source(
        "facebook/esm2_t30_150M_UR50D", "c3f1da8aea53bddd32c246c86168c23b9fd72341fb9db9a94436f855f5053566", 595_257_706
    ),
}
