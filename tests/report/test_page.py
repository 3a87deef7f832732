"""The page in a real browser, by what a user does and sees."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from browser import DRIVER, Browser
from helpers import DATA, dna, mutated, protein, reverse_complement
from selenium.webdriver import Keys

import dialign

pytestmark = pytest.mark.skipif(DRIVER is None, reason="no driver of a browser is installed")
HOSTILE = [
    "</script><script>document.title='run'</script>",
    "<img/src=x/onerror=document.title='run'>",
    "$&$'\"&amp;\x7f",
]
ROWS = {"alpha/11-19 first": "MKNWST-HLE", "beta": "MRN-ASgHLD", "alphabet": "MKNPST-HlE"}
ORANGE = (244, 162, 76)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    yield (made := Browser(tmp_path_factory.mktemp("browser")))
    made.driver.quit()


def page_of(rows, **options):
    return dialign.render(dialign.read_alignment(rows), "html", **options)


@pytest.fixture
def small(browser):
    return browser.open(page_of(ROWS))


def cell(row, column):
    """Its middle, on a page with one track and short names."""
    return 116 + 13 * column + 6, 64 + 17 * row + 8


def residue_and_column(page):
    return page["#pointer"].text.split(",")[0].split(" in ")[0], int(
        re.sub(r"\D", "", page["#column"].text.split(":")[0])
    )


def test_names_and_titles_stay_text_on_the_page_and_in_its_files(browser):
    page = browser.open(page_of(dict(zip(HOSTILE, ROWS.values())), command=HOSTILE[1], title=HOSTILE[0]))
    assert (page.driver.title, page["h1"].text, page["#command"].text) == (HOSTILE[0], HOSTILE[0], HOSTILE[1])
    assert len(page.driver.find_elements("css selector", "script, img, [src], [href]")) == 2
    assert page.saved_by("#save-fasta", "afa") == "".join(f">{a}\n{b}\n" for a, b in zip(HOSTILE, ROWS.values()))
    figure = list(ElementTree.fromstring(page.saved_by("#save-svg", "svg")).iter())
    assert {one.tag.split("}")[1] for one in figure} == {"svg", "g", "rect", "text"}
    assert {*HOSTILE[:2], HOSTILE[2].replace("\x7f", "?")} <= {one.text for one in figure}


def test_only_what_the_file_has_is_promised(small):
    assert "confidence" not in small["main"].text and small.driver.title == "alpha/11-19 and 2 more"
    small.at("#residues", *cell(0, 7)).perform()
    assert (small["#pointer"].text, small["#column"].text) == (
        "H17 in alpha/11-19 first",
        "Column 8: conservation 1.00",
    )


def test_numbers_are_those_of_the_input_after_trimming(browser, globins):
    trimmed = dialign.trim(globins, min_occupancy=1).alignment
    number = globins.records[0].residues.index("H", 80) + 1
    page = browser.open(dialign.render(trimmed, "html"), f"#go={globins.names[0]}:{number}")
    residue, column = residue_and_column(page)
    assert residue == f"H{number}" and trimmed[0, column - 1] == "H" and column < number
    assert "confidence" in page["#pointer"].text


def test_a_search_steps_through_all_its_hits(small):
    small.type("#find", "ALPHA")
    assert small["#find-status"].text == "1 of 2"
    small["#find"].send_keys(Keys.ENTER)
    assert small["#find-status"].text == "2 of 2" and small["#pointer"].text.endswith("alphabet")
    small.type("#motif", "N-{P}-[ST]")
    assert small["#motif-status"].text.startswith("1 of 2") and residue_and_column(small) == ("N13", 3)
    small["#motif-on"].click()
    assert small["#pointer"].text == "N3 in beta"
    for motif, count in (
        ("thle", "1 of 2"),
        ("<M-x(2,3)-S", "1 of 3"),
        ("H-L-[D>]", "1 of 1"),
        ("WW", "none"),
        ("N-[", "cannot"),
    ):
        small.type("#motif", motif)
        assert small["#motif-status"].text.startswith(count)


def test_a_wrong_place_is_explained(small):
    for place, message in (
        ("99", "from 1 to 10"),
        ("alpha:12", "2 rows have"),
        ("beta:30", "from 1 to 9"),
        ("beta:A1", "has M"),
    ):
        small.type("#go", place, Keys.ENTER)
        assert message in small["#go-status"].text


def test_differences_are_coloured_as_the_key_says(small):
    small.choose("#colour", "differences from a row")
    small.choose("#reference", "beta")
    pixels = small.pixels("#residues")
    corners = [[tuple(pixels[y - 7, x - 5]) for x, y in (cell(row, column) for column in range(3))] for row in range(3)]
    assert [[one == ORANGE for one in row] for row in corners] == [[0, 1, 0], [0, 0, 0], [0, 1, 0]]
    assert "as in beta" in small["#key"].text


def test_each_scheme_has_its_own_colours_and_key(browser, globins):
    page, seen = browser.open(dialign.render(globins, "html")), set()
    for scheme in ("kind of residue", "Clustal", "hydrophobicity", "identity", "confidence"):
        page.choose("#colour", scheme)
        seen |= {page["#key"].text, page.pixels("#residues").tobytes()}
    assert len(seen) == 10


def test_a_selection_by_the_mouse_or_the_keyboard_is_taken_away(small):
    small.at("#residues", *cell(1, 5), small.at("#residues", *cell(0, 2)).click_and_hold()).release().perform()
    assert small.saved_by("#save-fasta", "afa") == ">alpha/13-16 first\nNWST\n>beta\nN-AS\n"
    small["#viewer"].send_keys(Keys.ESCAPE, Keys.DOWN, Keys.END, Keys.SHIFT, Keys.LEFT, Keys.LEFT)
    assert small["#selection"].text == "Selected: 1 row, columns 8 to 10" and small["#pointer"].text == "H7 in alphabet"
    texts = [one.text for one in ElementTree.fromstring(small.saved_by("#save-svg", "svg")).iter() if one.text]
    assert texts[:6] == ["alphabet", "H", "l", "E", "7", "9"]


def test_the_readout_follows_a_scroll_and_a_zoom_keeps_the_place(browser, random):
    page = browser.open(page_of([protein(random, 2000) for _ in range(3)]))
    page.at("#residues", (page["#residues"].size["width"] + 116) // 2, 70).perform()
    before = residue_and_column(page)[1]
    page.driver.execute_script("document.getElementById('viewer').scrollBy(6500, 0)")
    page.until(lambda: abs(residue_and_column(page)[1] - before - 500) <= 1)
    for keys in ([Keys.HOME], [Keys.END]):
        page["#zoom"].send_keys(*keys)
    assert abs(residue_and_column(page)[1] - before - 500) <= 2


def test_long_names_with_one_start_can_be_told_apart_in_a_narrow_window(browser):
    names = [f"hCoV-19/England/CAMB-sample-of-the-hospital-{one}/2020-03-01|EPI_ISL" for one in ("1A", "1B", "2A")]
    page = browser.open(page_of(dict.fromkeys(names, "ACGT" * 100)), size=(380, 800))
    labels = {page.pixels("#residues")[64 + 17 * row :][:17, :110].tobytes() for row in range(3)}
    assert len(labels) == 3
    assert page.driver.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def test_the_overview_leads_into_a_megabase(browser, random):
    root = dna(random, 1_100_000)
    primer = reverse_complement(root[1_099_000:1_099_024])
    page = browser.open(page_of({"chr1:5000001-6100000": root, "b": root[::-1]}))
    page.at("#overview", page["#overview"].size["width"] * 3 // 4, 10).click().perform()
    page.at("#residues", 600, 70).perform()
    assert residue_and_column(page)[1] == pytest.approx(825_000, abs=3000)
    page.driver.get(page.driver.current_url + f"#motif={primer}")
    page.driver.refresh()
    assert residue_and_column(page) == (f"{root[1_099_000]}6099001", 1_099_001)
    assert "other strand" in page["#motif-status"].text


def test_a_million_cells_and_a_table_of_frames(browser, random):
    rows = [mutated(random, root, 0.3) for root in [protein(random, 1000)] * 20] * 50
    assert browser.open(page_of(rows))["#summary"].text.startswith("1,000 protein sequences in 1,000 columns")
    frames = dialign.find_frames(DATA / "cor6_6.fa")
    assert len(browser.open(dialign.render(frames, "html"))["#frames tbody"].text.splitlines()) == len(frames.segments)


def test_a_pinned_column_stays_marked_while_the_model_moves(browser):
    page = browser.open(dialign.render(dialign.align(DATA / "structures"), "html"), "#go=trypsin:184A")
    assert re.match(r"[A-Z]184A, ", page["#pointer"].text)
    page.type("#go", "trypsin:S195", Keys.ENTER)

    def mark():
        return np.argwhere((page.pixels("#fold")[5:-5, 5:-5] == 17).all(axis=2)).mean(axis=0)

    pinned, first = page["#column"].text, mark()
    page.at("#residues", 900, 150).perform()
    page.at("#fold", 300, 200, page.at("#fold", 200, 100).click_and_hold()).release().perform()
    assert page["#column"].text == pinned and page["#fold-mark"].text.endswith(pinned)
    turned = mark()
    page["#fold"].send_keys(Keys.SHIFT, Keys.RIGHT, Keys.RIGHT)
    assert mark() - turned == pytest.approx([0, 36], abs=1)
    page["#fold-in"].click()
    assert np.abs(mark() - turned - [0, 36]).max() > 3
    page["#fold-reset"].click()
    assert mark() == pytest.approx(first, abs=1)
