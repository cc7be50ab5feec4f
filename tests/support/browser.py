"""A real browser, and what any of our pages must be like in it."""

import base64
import os
import subprocess
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver.common.by import By

from support.needs import program

TAG = '"><img src=x onerror="document.title=1"><script>&amp;#?'


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, url):
        self.driver.get_log("browser")
        self.driver.get(url)

    def each(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        """In one step, since a page that refreshes itself may be swapped between two."""
        script = "return [...document.querySelectorAll(arguments[0])].map(each => each.textContent)"
        return [" ".join(text.split()) for text in self.driver.execute_script(script, selector)]

    def emulate(self, width=1280, height=800, scheme="light"):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def refreshed(self):
        """Have the page fetch itself now, and wait for that."""
        self.driver.execute_async_script("refresh().then(arguments[0])")

    def printed(self):
        """The text of each page of its PDF."""
        pdf = base64.b64decode(self.driver.execute_cdp_cmd("Page.printToPDF", {})["data"])
        command = [program("pdftotext", "poppler-utils"), "-raw", "-", "-"]
        pages = subprocess.check_output(command, input=pdf).decode().split("\f")[:-1]
        return [" ".join(page.split()) for page in pages]

    def assert_sound(self):
        """It loads nothing, has no markup of the user's, fits a phone, and turns dark."""
        run, own = self.driver.execute_script, self.driver.current_url
        assert {e["name"] for e in run("return performance.getEntriesByType('resource')")} <= {own}
        assert self.each("img, main script, main b b, [onerror]") == []
        assert self.driver.get_log("browser") == []
        self.emulate(360, scheme="dark")
        run("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert run("return document.documentElement.scrollWidth") <= 360
        assert run("return getComputedStyle(document.body).backgroundColor") == "rgb(15, 20, 27)"
        self.emulate()


@contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium", "chromium")
    quiet = ["background-networking", "component-update", "gpu", "quic", "sync"]
    for flag in ["--headless", "--no-first-run", *(f"--disable-{what}" for what in quiet)]:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # It will not start as root otherwise.
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    service = webdriver.ChromeService(program("chromedriver", "chromium-driver"))
    with webdriver.Chrome(options, service) as driver:
        (browser := Browser(driver)).emulate()
        yield browser
