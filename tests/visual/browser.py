"""Headless Chromium, for local files only."""

import atexit
import functools
import json
import os
import shutil
import unittest

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

FLAGS = [
    "--headless=new",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--hide-scrollbars",
]
WIDE, NARROW = 1280, 390


def find_program(name):
    path = shutil.which(name)
    if not path:
        raise FileNotFoundError(f"{name} is not on PATH; `make deps` installs it")
    return path


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = find_program("chromium")
#Chromium's sandbox refuses to start as root.
        for flag in FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        self.driver = webdriver.Chrome(
            service=Service(find_program("chromedriver")), options=options
        )
        atexit.register(self.driver.quit)
        self.driver.set_script_timeout(120)

    def open(self, path, width=WIDE, height=900, scheme="light", scale=1, fragment=""):
        self.driver.get("about:blank")
        self.resize(width, height, scale)
        self.set_scheme(scheme)
        self.complaints()
        self.requests()
        self.driver.get(path.as_uri() + fragment)
        self.settle()

    def resize(self, width, height=900, scale=1):
        metrics = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def set_scheme(self, scheme):
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def settle(self):
        """Waits until whatever the page asked to draw has been drawn."""
        self.driver.execute_async_script(
            """const frame = () => new Promise(requestAnimationFrame);
               frame().then(frame).then(frame).then(arguments[0]);"""
        )

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def find_all(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def text(self, selector):
        """The visible text of the first match."""
        return self.find(selector).text

    def column(self, table, title):
        """The first line of each cell under a heading."""
        return self.run(
            """const [table, title] = [document.querySelector(arguments[0]), arguments[1]];
               const index = [...table.querySelectorAll('th button')]
                   .findIndex(button => button.textContent === title);
               return [...table.querySelectorAll('tbody tr')]
                   .map(row => row.cells[index].innerText.trim().split('\\n')[0]);""",
            table,
            title,
        )

    def button(self, within, label):
        return next(node for node in self.find_all(f"{within} button") if node.text == label)

    def complaints(self):
        """What has gone to the console since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def requests(self):
        """The URLs asked for since the last call."""
        log = self.driver.get_log("performance")
        messages = (json.loads(entry["message"])["message"] for entry in log)
        return [
            message["params"]["request"]["url"]
            for message in messages
            if message["method"] == "Network.requestWillBeSent"
        ]


@functools.cache
def shared_browser():
    return Browser()


class PageTest(unittest.TestCase):
    """Whatever a test does, the page must log nothing and load nothing but itself."""

    def setUp(self):
        self.page = shared_browser()

    def open(self, path, **settings):
        self.page.open(path, **settings)
        self.assertEqual(self.page.requests(), [path.as_uri()])

    def tearDown(self):
        self.page.settle()
        self.assertEqual(self.page.complaints(), [])
        self.assertEqual(self.page.requests(), [])

    def assert_duration(self, text, ns):
        """Durations are shown to three digits."""
        number, _, unit = text.partition(" ")
        shown = float(number) * {"": 1, "ns": 1, "µs": 1e3, "us": 1e3, "ms": 1e6, "s": 1e9}[unit]
        self.assertAlmostEqual(shown, ns, delta=0.0051 * ns, msg=text)

    def assert_durations(self, texts, values):
        self.assertEqual(len(texts), len(values))
        for text, ns in zip(texts, values):
            self.assert_duration(text, ns)

    def assert_fits_the_window(self):
        overflow = self.page.run("return document.documentElement.scrollWidth - innerWidth")
        self.assertLessEqual(overflow, 0)
