"""The whole path of a language model, on a tiny random one. Nothing here needs the network."""

import http.server
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, assert_intact, coding, diverged, dna, mutated, protein
from scipy.special import erf
from tiny import as_safetensors, install, plain_states, tiny_head, tiny_tensors

import dialign
from dialign.backends.posterior.heads import head_inputs, read_head
from dialign.language.esm import WINDOW, Esm, blended, tensors_in, windows_of
from dialign.language.sources import SOURCES, WEIGHTS_FILE
from dialign.scoring.fitted import FITTED

pytestmark = pytest.mark.filterwarnings("ignore::dialign.DialignWarning")


@pytest.fixture
def model(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch.setitem, monkeypatch.setattr)
    return tmp_path


@pytest.fixture
def read(monkeypatch):
    """The windows that the model has read."""
    texts, states = [], Esm.states
    monkeypatch.setattr(Esm, "states", lambda esm, text, depths: (texts.append(text), states(esm, text, depths))[1])
    return texts


def distant(random, count, length=90):
    return [mutated(random, root, 0.55, 0.04) for root in [protein(random, length)] * count]


@pytest.mark.parametrize("length", [1, 14, 15, 47, 130])
def test_the_layers_give_what_plain_matrices_do(random, length):
    tensors, residues = tiny_tensors(), ("XUB*" + protein(random, length))[-length - 3 :]
    esm = Esm(tensors_in(np.frombuffer(as_safetensors(tensors), np.uint8).copy()))
    assert esm.states(residues, [1, 3]) == pytest.approx(plain_states(tensors, residues)[:, [0, 2]], abs=1e-3)


def test_the_head_gives_what_plain_matrices_do(random):
    head, states, outputs = (
        tiny_head(),
        30 * random.random((21, 2, 48), np.float32),
        random.random((21, 23), np.float32),
    )
    hidden = head_inputs(states, outputs) @ head.hidden.weight.T
    hidden[:, :16] *= (1 + erf(hidden[:, :16] / 2**0.5)) / 2
    assert head.corrections(states, outputs) == pytest.approx(hidden @ head.output.weight.T, abs=1e-4)


@pytest.mark.parametrize("length", [1, WINDOW, WINDOW + 1, 5000])
def test_windows_cover_a_protein_and_blend_without_a_seam(length):
    windows, values = windows_of(length), np.arange(length, dtype=np.float32)[:, None]
    assert max(one.stop - one.start for one in windows) <= WINDOW and (len(windows) > 1) == (length > WINDOW)
    assert blended([values[one] for one in windows], length) == pytest.approx(values, rel=1e-5)


def test_it_changes_the_confidence_reads_copies_once_and_ignores_the_threads(model, read, random):
    sequences = distant(random, 6)
    sequences += [sequences[0], sequences[1].lower()]
    one = dialign.align(sequences, language_model=model, threads=1)
    assert sorted(read) == sorted(sequences[:6])
    assert_intact(one, sequences)
    assert one.format("stockholm") == dialign.align(sequences, language_model=model, threads=2).format("stockholm")
    assert not np.array_equal(one.confidence, dialign.align(sequences).confidence, equal_nan=True)


def test_of_a_large_family_only_a_part_is_read(model, read, random):
    dialign.align(distant(random, 500, 50), language_model=model, threads=1)
    assert 20 < len(read) < 250


def test_unrelated_proteins_stay_unaligned(model, random):
    assert not dialign.align([protein(random, 150) for _ in range(4)], language_model=model).aligned.any()


def test_pairs_additions_genes_structures_and_searches_take_it(model, read, random):
    first, *others = distant(random, 5)
    genes = [diverged(random, gene, 0.5) for gene in [coding(random, 100)] * 3]
    proteases = dialign.read_alignment(dialign.align(DATA / "structures").rows())
    for job in (
        lambda: dialign.align_pair([first, others[0]], language_model=model),
        lambda: dialign.add(dialign.align(others), [mutated(random, first, 0.5)], language_model=model),
        lambda: dialign.align(genes, cds=True, language_model=model),
        lambda: dialign.align(proteases, structures=DATA / "structures/trypsin.pdb.gz", language_model=model),
        lambda: dialign.compare([first, others[1]], language_model=model),
    ):
        read.clear()
        assert job() and read
    hits = dialign.search(
        [first], {"stranger": protein(random, 90), "relative": mutated(random, first, 0.4)}, language_model=model
    )
    assert hits[0].target == "relative" and hits[0].pvalue < 1e-3 < hits[1].pvalue


def test_what_it_cannot_serve_is_refused(model, random):
    for options, message in (({}, "nucleotides"), ({"backend": "dialign"}, "needs --backend posterior")):
        with pytest.raises(dialign.OptionError, match=message):
            dialign.align([dna(random, 90)] * 2, language_model=model, **options)
    (damaged := model / "damaged").mkdir()
    (damaged / WEIGHTS_FILE).write_bytes((model / WEIGHTS_FILE).read_bytes()[:-4] + b"1234")
    with pytest.raises(dialign.InputError, match="is damaged"):
        dialign.align(distant(random, 3), language_model=damaged)


def test_a_doubtful_family_gets_one_note_and_a_sure_one_none(caplog, random):
    with caplog.at_level("INFO", "dialign"):
        dialign.align(DATA / "globins7.fa")
        assert "--language-model" not in caplog.text
        dialign.align([mutated(random, root, 0.8, 0.08) for root in [protein(random, 120)] * 5])
    assert caplog.text.count("--language-model") == 1


@pytest.mark.parametrize("name", SOURCES)
def test_each_model_has_a_head_with_a_distribution_for_search(name):
    head = read_head(FITTED / f"language-{name}.json")
    assert head.hidden.weight.shape[1] == len(head.centre) and np.shape(head.chance) == (2, 3)


def with_hub(folder, port, *arguments):
    script = "import pathlib, sys, tiny, dialign.cli; tiny.install(pathlib.Path.cwd()); dialign.cli.run()"
    variables = {name: value for name, value in os.environ.items() if not name.upper().endswith("_PROXY")}
    variables = {name: value for name, value in variables.items() if not name.startswith("HF_")}
    variables |= {"HF_ENDPOINT": f"http://127.0.0.1:{port}", "HF_HOME": str(folder / "hub")}
    variables |= {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path])}
    command = [sys.executable, "-c", script, "msa", DATA / "fab_domains.fa", *arguments]
    return subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)


def test_it_is_fetched_once_and_only_if_asked_for(tmp_path):
    content, requests = as_safetensors(tiny_tensors()), []

    class Hub(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            requests.append(self.path)
            self.send_response(200)
            for name, value in (("ETag", "abc"), ("X-Repo-Commit", "0" * 40), ("Content-Length", len(content))):
                self.send_header(name, value)
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(content)

    with http.server.HTTPServer(("127.0.0.1", 0), Hub) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        assert with_hub(tmp_path, server.server_port).stdout and not requests
        first = with_hub(tmp_path, server.server_port, "--language-model", "small")
        server.shutdown()
    assert "fetching made/up" in first.stderr and f"/made/up/resolve/main/{WEIGHTS_FILE}" in requests
    assert with_hub(tmp_path, server.server_port, "--language-model", "small").stdout == first.stdout != ""


def test_without_a_network_the_error_says_what_to_do(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as closed:
        port = closed.getsockname()[1]
    result = with_hub(tmp_path, port, "--language-model", "small")
    assert result.returncode == 1 and "dialign compile --language-model small" in result.stderr
