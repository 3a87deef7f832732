import io
import os
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import DATA, protein
from matplotlib.image import imread

import dialign

HOSTILE = [
    "</script><script>document.title='run'</script>",
    "<img/src=x/onerror=document.title='run'>",
    "$\\frac{a$\"'&amp;$data",
    "<!--\x7f\x9b",
]
CHROMIUM = shutil.which("chromium")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def hostile(globins):
    return dialign.align(dict(zip(HOSTILE, globins.rows())), keep_diagonals=True)


def in_chromium(tmp_path, page):
    (tmp_path / "page.html").write_bytes(page)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    return Page(
        subprocess.run(
            [CHROMIUM, *flags, (tmp_path / "page.html").as_uri()], capture_output=True, text=True, timeout=200
        ).stdout
    )


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not installed")
def test_the_page_draws_and_headers_stay_text(tmp_path, hostile):
    page = in_chromium(tmp_path, dialign.render(hostile, "html", command=HOSTILE[1] + " $style"))
    assert ("body", {"data-drawn": "yes"}) in page.tags
    assert [tag for tag, _ in page.tags if tag in ("script", "img")] == ["script"] * 2
    assert {*HOSTILE, HOSTILE[1] + " $style", "DIALIGN alignment"} <= set(page.texts) and "run" not in page.texts
    assert not any("src" in attributes or "href" in attributes for _, attributes in page.tags)


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not installed")
def test_a_page_of_a_million_cells_and_one_of_frames(tmp_path, random):
    large = in_chromium(
        tmp_path, dialign.render(dialign.read_alignment([protein(random, 1000) for _ in range(1000)]), "html")
    )
    assert ("body", {"data-drawn": "yes"}) in large.tags and len(large.tags) < 2200
    frames = dialign.find_frames(DATA / "cor6_6.fa")
    assert (
        sum(tag == "tr" for tag, _ in in_chromium(tmp_path, dialign.render(frames, "html")).tags)
        == len(frames.segments) + 1
    )


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not installed")
def test_the_page_shows_a_superposition(tmp_path):
    alignment = dialign.align(DATA / "structures")
    named = dialign.read_alignment(dict(zip(HOSTILE, alignment.rows())))
    page = in_chromium(tmp_path, dialign.render(named, "html", structures=DATA / "structures"))
    assert ("section", {"id": "fold-section"}) in page.tags
    assert next(one for tag, one in page.tags if one.get("id") == "fold")["height"] == "460"
    assert [tag for tag, _ in page.tags if tag in ("script", "img")] == ["script"] * 2


def test_pictures_and_notebooks_take_any_header(hostile):
    svg = dialign.render(hostile, "svg")
    assert not any("script" in element.tag for element in ElementTree.fromstring(svg).iter()) and svg == dialign.render(
        hostile, "svg"
    )
    assert {tag for tag, _ in Page(hostile._repr_html_()).tags} == {"div", "p", "pre", "span"}
    assert "\x9b" not in dialign.render(hostile, "ansi").decode()


def test_text_view_shows_the_chosen_columns(globins):
    lines = dialign.render(globins, "text", columns=(21, 50)).decode().splitlines()
    assert lines[0].split() == ["30", "40", "50"] and [line.split()[1] for line in lines[1:8]] == [
        row[20:50] for row in globins.rows()
    ]


@pytest.mark.parametrize(
    "make",
    [
        lambda: dialign.read_alignment(DATA / "fn3.sto").take(range(5)),
        lambda: dialign.read_alignment(["MKWVTFDE" * 200] * 80),
        lambda: dialign.compare(DATA / "fab_domains.fa"),
        lambda: dialign.significance(DATA / "fab_domains.fa"),
        lambda: dialign.significance(["MKW", "WWW"]),
        lambda: dialign.parametric(DATA / "fab_domains.fa"),
    ],
)
def test_every_picture_has_colour(make):
    pixels = imread(io.BytesIO(dialign.render(make(), "png")))[..., :3]
    assert (np.ptp(pixels, axis=2) > 0.1).any() or pixels.std() > 0.05
