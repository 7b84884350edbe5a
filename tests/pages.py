"""Real Chromium and a real `frontrace ui`, for tests and benchmarks."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

import pandas as pd
import pytest
from selenium import webdriver

HOSTILE = '</script><img src=//x.invalid onerror="console.error(1)">'


def chromium():
    program, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    no_names = "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    for flag in ["headless", "no-first-run", "no-proxy-server", no_names, *(f"disable-{x}" for x in quiet)]:
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


class Site:
    def __init__(self, process):
        self.process = process
        self.root, self.token = process.stdout.readline().strip().split("?token=")

    def address(self, path, **query):
        return f"{self.root}{path}?{urlencode({'token': self.token} | query, doseq=True)}"

    def get(self, path, headers=None, method="GET", **query):
        request = urllib.request.Request(self.address(path, **query), headers=headers or {}, method=method)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
            return answer.read().decode()


@contextmanager
def served(*arguments):
    command = [sys.executable, "-m", "frontrace", "ui", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Site(process)
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


class Page:
    def __init__(self, browser, address, width=1200):
        self.browser, self._own = browser, address if address.startswith("file:") else address.rpartition("/")[0] + "/"
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.get("about:blank")
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        for kind in ("performance", "browser"):
            browser.get_log(kind)
        browser.get(address)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((each) => each.textContent)"
        return self.browser.execute_script(script, selector)

    def designs(self):
        return [int(text) for text in self.texts(".designs tbody tr:not([hidden]) td:first-child")]

    def suggested(self):
        return int(self.texts(".card.suggested h3 button")[0].split()[1])

    def click(self, selector):
        """In one step, since a live page may replace an element between finding and clicking it."""
        self.browser.execute_script("document.querySelector(arguments[0]).click()", selector)

    def type(self, box, text):
        box.clear()
        box.send_keys(text)

    def download(self):
        self.browser.execute_cdp_cmd(
            "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(Path.cwd())}
        )
        (file := Path("front.csv")).unlink(missing_ok=True)
        self.all("#download")[0].click()
        self.until(lambda: file.exists() and file.stat().st_size)
        return pd.read_csv(file)

    def drag(self, element, start, end):
        """Between two offsets from its centre."""
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
        actions = webdriver.ActionChains(self.browser, duration=50).move_to_element_with_offset(element, *start)
        step = [(b - a) // 2 for a, b in zip(start, end, strict=True)]
        actions.click_and_hold().move_by_offset(*step).move_by_offset(*step).release().perform()

    def until(self, condition):
        deadline = time.monotonic() + 120
        while not (found := condition()):
            assert time.monotonic() < deadline, self.browser.get_log("browser")
            time.sleep(0.05)
        return found

    def check(self):
        """No errors, no requests to anywhere else, every chart drawn when in view, and nothing too wide."""
        for chart in self.all(".chart:has(> script)"):
            self.browser.execute_script("arguments[0].scrollIntoView()", chart)
            self.until(lambda chart=chart: chart.find_elements("css selector", ".cartesianlayer"))
        assert self.browser.get_log("browser") == []
        events = [json.loads(entry["message"])["message"] for entry in self.browser.get_log("performance")]
        urls = {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
        assert urls
        assert {url for url in urls if not url.startswith(("data:", "blob:", self._own))} == set()
        assert len(self.all(".chart")) == len(self.all(".chart .cartesianlayer"))
        assert self.browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
