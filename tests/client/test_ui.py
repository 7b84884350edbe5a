"""`frontrace ui`, as a real server on loopback, and in real Chromium."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.error import HTTPError

import numpy as np
import pandas as pd
import pytest
from pages import HOSTILE, Page, served
from selenium.webdriver import Keys

import frontrace as fr
from frontrace.offline import table_job

pytestmark = pytest.mark.slow

ODD = "a&b <i>#1"


def function(v, rng, workdir):
    print("solving", HOSTILE)
    (workdir / "page.html").write_text(HOSTILE)
    (workdir / "link").symlink_to(workdir.parents[3] / "private.txt")
    if v["x"] > 0.9:
        raise ValueError(HOSTILE)
    return rng.normal((10 * v["x"], 1 - v["x"] + v[HOSTILE]), 0.01)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    runs = tmp_path_factory.mktemp("home") / "runs"
    (runs.parent / "private.txt").write_text("private")
    problem = fr.Problem(
        function, {"x": fr.Real(0, 1), HOSTILE: fr.Real(0, 1)}, {"f": "min", "<b>g": "min"}, name=HOSTILE
    )
    options = {"algorithm": fr.NSGA2(population=30), "resampling": "single", "backend": "inline", "progress": False}
    for seed, folder in enumerate((runs / ODD, runs / "older/second", runs.parent / "outside")):
        fr.optimize(problem, budget=(150, 40, 3)[seed], seed=seed, keep="all", run_dir=folder, **options)
    (runs / "linked").symlink_to(runs.parent / "outside")
    (runs / "broken").mkdir()
    (runs / "broken/run.db").write_text("not a database")
    (runs / "half").mkdir()
    whole = (runs / ODD / "run.db").read_bytes()
    (runs / "half/run.db").write_bytes(whole[: len(whole) // 2])
    for name in (os.fsdecode(b"caf\xe9"), "long" * 60):
        (runs / name).mkdir()
        shutil.copy(runs / "older/second/run.db", runs / name)
    fr.Study(runs / "lab", variables=problem.variables, objectives={"f": "min"}, budget=24).ask_many(4)
    (runs / "table").mkdir()
    table = pd.DataFrame(np.random.default_rng(0).random((12, 3)), columns=["x", "f", "g"])
    table_job(table, {"f": "min", "g": "max"}, None).create(runs / "table")  # As it is if killed before its end.
    return runs


@pytest.fixture(scope="module")
def site(runs):
    def contents():
        return {path: path.read_bytes() for path in runs.rglob("*") if path.is_file()}

    before = contents()
    with served(runs) as site:
        yield site
    assert contents() == before


def status(site, path, **arguments):
    with pytest.raises(HTTPError) as refusal:
        site.get(path, **arguments)
    return refusal.value.code


def test_only_the_printed_link_opens_it(site):
    assert site.root.startswith("http://127.0.0.1:")
    assert "older/second" in site.get("", headers={"Host": "localhost:9000"})
    for path in ("", "run", "script"):
        assert status(site, path, token="") == status(site, path, token="é" + site.token) == 403
    for host in ("example.invalid", "127.0.0.1.example.invalid:80", "localhost:80@example.invalid"):
        assert status(site, "", headers={"Host": host}) == 403
    assert status(site, "run", method="POST", run=ODD) == 405


def test_nothing_outside_its_runs_is_served(site, runs):
    for key in ("../outside", "linked", str(runs.parent / "outside")):
        assert status(site, "run", run=key) == 400
    (name,) = json.loads(site.get("design", run=ODD, design=5))["files"][:1]
    assert site.get("file", run=ODD, design=5, name=name) == HOSTILE
    assert next((runs / ODD).glob("attempts/*/link")).read_text() == "private"
    for other in (name.replace("page.html", "link"), "../../../private.txt", "../../run.db"):
        assert status(site, "file", run=ODD, design=5, name=other) == 400
    assert status(site, "script", name="../app") == status(site, "design", run=ODD, design="x") == 400
    assert status(site, "what-if", run=ODD, design=5, moved='{"9": 2}') == 400
    assert status(site, "run", run="broken") == 503


def test_a_killed_table_job_is_not_told_to_resume(site):
    header = site.get("run", run="table").partition("</header>")[0]
    assert ">Killed" in header
    assert "start it again" in header
    assert "resume" not in header


@pytest.mark.browser
def test_a_bad_folder_harms_only_its_own_row(browser, site):
    page = Page(browser, site.address(""), width=390)
    states = dict.fromkeys((ODD, "older/second", "caf\\xe9", "long" * 60), "finished")
    states |= {"broken": "unreadable", "half": "unreadable", "lab": "open study", "table": "killed"}
    assert dict(zip(page.texts("#runs a"), page.texts(".state"), strict=True)) == states
    assert page.texts("[data-key=lab] .number") == ["0 of 24, and 4 pending"]
    assert browser.execute_script("const list = one('#runs .scroll'); return list.scrollWidth <= list.clientWidth")
    assert "Suggested" in site.get("run", run="caf\\xe9")
    browser.find_element("link text", "half").click()
    assert "half" in page.until(lambda: page.texts("section .warning"))[0]
    browser.find_element("link text", "All runs").click()
    assert page.until(lambda: page.all("#runs"))


@pytest.mark.browser
def test_a_run_opens_its_designs_and_answers_what_if(browser, site, runs):
    page, result = Page(browser, site.address("")), fr.load(runs / ODD)
    browser.find_element("link text", ODD).click()
    assert page.until(lambda: page.all("#sliders input"))
    assert page.texts("h1") == [HOSTILE]
    assert f"solving {HOSTILE}" in page.texts("#failures .log")[0]

    page.type(page.all("#limits input")[0], "2")
    assert page.texts("#curves h2 small") == [f"through design {result.pick(limits={'f': '<= 2'}).design}"]
    page.all("#ranges button")[0].click()
    assert page.texts("#curves h2 small") == [f"through design {result.pick().design}"]
    page.until(lambda: page.all("#what-if[aria-busy=false]"))

    def shows(x):
        predicted = page.texts("#what-if[aria-busy=false] #predictions dd")
        return predicted and float(predicted[0].split()[0]) == pytest.approx(10 * x, abs=0.05)

    box, slider = page.all("#sliders input")[:2]
    box.send_keys(Keys.CONTROL, "a", Keys.NULL, "7", Keys.ENTER)
    page.until(lambda: page.texts("#what-if .warning") == ["x should be a number from 0 to 1, got '7'"])
    assert page.texts("#predictions dd") == []
    assert ["400" in each["message"] for each in browser.get_log("browser")] == [True]
    box.send_keys(Keys.CONTROL, "a", Keys.NULL, "0.7", Keys.ENTER)
    page.until(lambda: shows(0.7))
    slider.send_keys(Keys.LEFT * 20)
    page.until(lambda: shows(0.6) and box.get_attribute("value") == "0.6")
    assert "changed" in page.texts("#curves h2")[0]
    failed = result.evaluations.query("status == 'failed'").design.unique()
    assert list(map(int, page.texts("#failures button"))) == list(failed)

    page.all(".card.suggested h3 button")[0].click()
    own = result.evaluations[result.evaluations.design == result.pick().design]
    assert page.until(lambda: page.texts("dialog td:first-child")) == [str(each) for each in own.evaluation]
    assert sorted(page.texts("dialog .files a")) == sorted(f"evaluation-{each}/page.html" for each in own.evaluation)
    assert page.texts("dialog pre")[0] == f"solving {HOSTILE}"
    assert page.all("img") == []
    page.check()


@pytest.mark.browser
def test_two_runs_are_laid_over_each_other(browser, site, runs):
    page = Page(browser, site.address(""), width=390)
    for box in page.all(f"[value='{ODD}'], [value='older/second']"):
        box.click()
    page.all(".action")[0].click()
    page.until(lambda: page.all(".chart .point"))
    drawn = browser.execute_script("return document.querySelector('.chart').data.map((trace) => trace.x)")
    assert sorted(drawn) == sorted(fr.load(runs / key).front.f.tolist() for key in (ODD, "older/second"))
    assert set(page.texts(".legendtext")) == {ODD, "older/second"}
    page.check()


@pytest.mark.browser
def test_a_live_run_is_followed_until_it_is_killed(browser):
    script = """import os, time, frontrace as fr
def function(v, calls=[]):
    calls.append(time.sleep(0.011))
    while len(calls) > (60 if os.path.exists("more") else 30):
        time.sleep(0.05)
    return v["x"], 1 - v["x"]
problem = fr.Problem(function, {"x": fr.Real(0, 1)}, {"f": "min", "g": "min"}, noisy=False)
fr.optimize(problem, algorithm="nsga2", budget=1000, backend="inline", workers=1, progress=False, run_dir="live")"""
    with served() as site, subprocess.Popen([sys.executable, "-c", script]) as run:
        try:
            page = Page(browser, site.address(""))
            page.until(lambda: ">30 of 1,000<" in site.get(""))
            page = Page(browser, site.address("run", run="live"))
            assert page.texts(".ending")[0] == "Running"
            page.type(page.all("#limits input")[0], "0.8")
            (box := page.all(".designs tbody tr:not([hidden]) input")[0]).click()
            label, where = box.get_attribute("aria-label"), "return one('#designs').getBoundingClientRect().top"
            browser.execute_script("one('#designs .scroll').scrollTop = 20")
            top = browser.execute_script(where)
            Path("more").touch()
            page.until(lambda: page.texts(".figures b")[1] == "60" or page.texts("#lag:not([hidden])"))
            browser.execute_script("one('#lag:not([hidden]) button')?.click()")
            page.until(lambda: page.texts(".figures b")[1] == "60")
            assert page.texts("#spent")[0].strip() == "60 of 1,000"
            assert browser.switch_to.active_element.get_attribute("aria-label") == label
            assert browser.execute_script(where) == pytest.approx(top, abs=1)
            assert browser.execute_script("return one('#designs .scroll').scrollTop") == 20
            front = fr.load("live").front
            assert page.designs() == list(front.design[front.f <= 0.8])
            assert page.all("#workers .chart")
            page.check()
            network = {"latency": 0, "downloadThroughput": -1, "uploadThroughput": -1}
            browser.execute_cdp_cmd("Network.emulateNetworkConditions", network | {"offline": True})
            page.until(lambda: page.texts(".ending") == ["was running"])
            assert page.texts("#trouble")[0].startswith("Not up to date since")
            browser.execute_cdp_cmd("Network.emulateNetworkConditions", network | {"offline": False})
            page.until(lambda: page.texts(".ending") == ["Running"])
        finally:
            run.kill()
        page.until(lambda: page.texts(".ending")[0].startswith("Killed") and page.all("#importance"))
        assert page.texts(".advice code") == [f"frontrace resume {Path('live').resolve()}"]
        browser.get("about:blank")
