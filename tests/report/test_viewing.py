import io
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import DATA
from matplotlib.image import imread

import dialign

HOSTILE = [
    "</script><script>document.title='run'</script>",
    "<img/src=x/onerror=document.title='run'>",
    "$\\frac{a$\"'&amp;$data",
    "<!--\x7f\x9b",
]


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
