"""A headless browser on a page, which is worked and read as a user would. DIALIGN_BROWSER=firefox chooses that."""

import io
import os
import shutil
import time

import numpy as np
from matplotlib.image import imread
from selenium import webdriver
from selenium.webdriver.support.select import Select

IS_FIREFOX = os.environ.get("DIALIGN_BROWSER") == "firefox"
DRIVER = shutil.which("geckodriver" if IS_FIREFOX else "chromedriver")


def _driver(downloads):
    if IS_FIREFOX:
        options = webdriver.FirefoxOptions()
        options.add_argument("-headless")
        options.set_preference("browser.download.folderList", 2)
        options.set_preference("browser.download.dir", str(downloads))
        options.set_preference("general.smoothScroll", False)
        return webdriver.Firefox(options, webdriver.FirefoxService(DRIVER))
    options = webdriver.ChromeOptions()
    flags = "headless disable-gpu disable-background-networking disable-component-update disable-dev-shm-usage"
    for flag in [*flags.split(), "disable-smooth-scrolling", *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    return webdriver.Chrome(options, webdriver.ChromeService(DRIVER))


class Browser:
    def __init__(self, folder):
        self.folder, self.driver, self.opened = folder, _driver(folder), 0

    def open(self, page, address="", size=(1200, 1400)):
        self.opened += 1
        (path := self.folder / f"page{self.opened}.html").write_bytes(page)
        self.driver.set_window_size(*size)
        self.driver.get(path.as_uri() + address)
        assert self["body"].get_attribute("data-drawn") == "yes"
        return self

    def __getitem__(self, selector):
        """Once the page has drawn what it owes."""
        self.driver.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")
        return self.driver.find_element("css selector", selector)

    def type(self, selector, *keys):
        (box := self[selector]).clear()
        box.send_keys(*keys)

    def choose(self, selector, text):
        Select(self[selector]).select_by_visible_text(text)

    def actions(self):
        return webdriver.ActionChains(self.driver, duration=0)

    def at(self, selector, x, y, actions=None):
        """Actions that end with the mouse so many pixels from the element's top left corner."""
        size = (element := self[selector]).size
        offsets = x - size["width"] // 2, y - size["height"] // 2
        return (actions or self.actions()).move_to_element_with_offset(element, *offsets)

    def pixels(self, selector):
        """[y, x, channel], from 0 to 255."""
        return np.round(255 * imread(io.BytesIO(self[selector].screenshot_as_png))[..., :3]).astype(int)

    def until(self, find):
        for _ in range(400):
            if found := find():
                return found
            time.sleep(0.05)
        raise AssertionError("it never happened")

    def saved_by(self, selector, extension):
        self[selector].click()
        path = self.until(lambda: next((one for one in self.folder.glob(f"*.{extension}") if one.stat().st_size), None))
        text = path.read_text(encoding="utf-8")
        path.unlink()
        return text
