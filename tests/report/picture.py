"""Write the tutorial's picture of the page to the path that is given."""

import sys
import tempfile
from pathlib import Path

from browser import Browser

import dialign

if __name__ == "__main__":
    alignment = dialign.align(Path(__file__).resolve().parents[2] / "data" / "globins7.fa")
    with tempfile.TemporaryDirectory() as folder:
        browser = Browser(Path(folder))
        page = dialign.render(alignment, "html", title="globins.afa")
        browser.open(page, "#colour=clustal&motif=L-x(3)-H-[ACD]", (1100, 720)).driver.save_screenshot(sys.argv[1])
        browser.driver.quit()
