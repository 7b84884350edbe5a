"""The report in a real browser, and a result in a notebook."""

import html
import re
from dataclasses import replace
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest
from pages import HOSTILE, Page
from random_spaces import BLEND, evaluate_blend, rows_of

import frontrace as fr
from frontrace.analysis.recommendation import recommend

QUICK = {"algorithm": "nsga2", "resampling": "single", "budget": 300}


def report_of(browser, result, width=1200):
    return Page(browser, result.report("report.html").absolute().as_uri(), width)


@pytest.mark.browser
def test_the_report_shows_rules_and_leaves_an_inactive_variable_empty(browser, inline):
    result = inline(fr.Problem(evaluate_blend, **BLEND), **QUICK)
    page = report_of(browser, result)
    column = [text.strip() for text in page.texts(".designs thead th")].index("gain") + 1
    shown = page.texts(f".designs tbody td:nth-child({column})")
    assert [float(text) if text else None for text in shown] == [x.get("gain") for x in rows_of(result, "front")]
    assert "" in shown
    for words in ("a + b + `fly ash` == 1", "in steps of 0.05, when mode is 'on'"):
        assert words in page.texts("body")[0]
    page.check()


@pytest.mark.browser
def test_the_table_filters_sorts_and_downloads(browser, inline, plane):
    def function(v, rng):
        f, g = rng.normal((v["x"], v["x"] - v["y"]), 0.01)
        further = {"seed": 1000 * f, "mesh": [round(100 * v["x"])] * 30} if v["x"] < 0.9 else {}
        return {"f": f, "g": g, **further}

    result = inline(plane(function, objectives={"f": "min", "g": "max"}), **QUICK)
    page, front = report_of(browser, result), result.front
    assert page.designs() == list(front.design)
    assert page.texts(".card.suggested small")[0] == f"design {result.pick().design}"

    assert page.texts(".designs th.further") == ["seed_"]
    column = page.texts(".designs th").index("seed_") + 1
    means = 1000 * result.evaluations.query("x < 0.9").groupby("design").f.mean().reindex(front.design)
    shown = [float(text or "nan") for text in page.texts(f".designs tbody td:nth-child({column})")]
    assert 0 < means.isna().sum() < len(front)
    assert shown == pytest.approx(means.tolist(), rel=1e-3, nan_ok=True)
    page.all(".designs tbody button")[0].click()
    own = result.evaluations[result.evaluations.design == front.design[0]]
    assert page.until(lambda: page.texts("dialog th")) == ["evaluation", "f", "g", "seed", "purpose", "seed_", "mesh"]
    assert list(map(float, page.texts("dialog td:nth-child(6)"))) == pytest.approx((1000 * own.f).tolist(), rel=1e-4)
    assert set(page.texts("dialog td:nth-child(7)")) == {f"{[round(100 * front.x[0])] * 30!s:.39}…"}
    assert page.texts("dialog .further dt") == ["seed_"]
    page.all("dialog form button")[0].click()

    for box, limit in zip(page.all("#limits input"), ("0.8", "0.2"), strict=True):
        box.send_keys(limit)
    wanted = front[(front.f <= 0.8) & (front.g >= 0.2)]
    assert 1 < len(wanted) < len(front) - 1
    assert page.designs() == list(wanted.design)
    assert len(page.all("#front .scatterlayer .trace:nth-child(2) .point")) == len(wanted)

    for _ in range(2):
        page.all(".designs th button")[2].click()
    wanted = wanted.sort_values("g", ascending=False)
    assert page.designs() == list(wanted.design)

    assert page.download().equals(wanted.reset_index(drop=True))

    for box in page.all(".designs tbody tr:not([hidden]) input")[:2]:
        box.click()
    ticked = list(wanted.design[:2])
    page.type(page.all("#limits input")[0], limit := f"{wanted.f[:2].min() - 0.001:.4f}")
    browser.refresh()  # A file keeps its limits and ticks too.
    assert [box.get_attribute("value") for box in page.all("#limits input")] == [str(float(limit)), "0.2"]
    assert page.designs() == list(front.design[(front.f <= float(limit)) & (front.g >= 0.2)])
    assert sorted(map(int, re.findall(r"\d+", page.texts("#ticks")[0]))) == sorted(ticked)
    assert sorted(page.download().design) == sorted(ticked)
    browser.execute_script("location.hash = 'limit=gone<=1&limit=nonsense&tick=99999'")
    page.until(lambda: page.texts("#ranges button") == ["gone ≤ 1 (not applied: this page has no such column) ✕"])
    assert (page.designs(), page.texts("#ticks")) == (list(front.design), ["Ticked, but not on this front: 99999."])
    page.check()


@pytest.mark.browser
@pytest.mark.parametrize("objectives", [2, 3])
def test_the_suggestion_is_what_pick_gives_within_the_limits(browser, inline, objectives):
    result = inline(fr.builtin("zdt1" if objectives == 2 else "dtlz2", variables=4, noise="gaussian:0.02"), **QUICK)
    page, suggested = report_of(browser, result), set()
    for k, name in enumerate(result.definition.objectives):
        for limit in result.front[name].quantile([0.2, 0.6]).round(4):
            page.type(page.all("#limits input")[k], str(limit))
            suggested.add(wanted := result.pick(limits={name: f"<= {limit}"}).design)
            assert page.suggested() == wanted
            through, *stands_for = map(int, re.findall(r"\d+", page.texts("#curves h2 small")[0]))
            assert [through, *stands_for][-1] == wanted
            label, line = page.texts("#curves figcaption")[0], page.all("#curves .here")[0].get_attribute("d")
            value = result.front.set_index("design")[label][through]
            assert float(line[1:].split()[0]) == pytest.approx(66 + 176 * value, abs=0.1)
        page.all("#ranges button")[0].click()
    assert len(suggested) > 2
    assert page.suggested() == result.pick().design
    page.type(page.all("#limits input")[0], "-5")
    assert page.texts(".card") == ["No design on the front is within your limits."]
    page.check()


@pytest.mark.browser
def test_brushing_links_the_scatter_the_parallel_axes_and_the_table(browser, inline, plane):
    result = inline(plane(), **QUICK)
    page, front = report_of(browser, result), result.front

    def agree(wanted):
        assert 1 < len(wanted) < len(front) - 1
        page.until(lambda: page.designs() == list(wanted.design))
        lines = {
            int(each.get_attribute("data-design")) for each in page.all("#parallel .lines :not(.out)[data-design]")
        }
        drawn = "const t = one('.chart').data.find((t) => t.meta); return t.meta.filter((_, k) => t.y[k] !== null)"
        assert lines == set(browser.execute_script(drawn)) == set(wanted.design)
        assert page.suggested() in lines

    def limits():
        fields = parse_qsl(urlsplit(browser.current_url).fragment)
        return {text[:3]: float(text[3:]) for name, text in fields if name == "limit"}

    # A box across the whole plot means what typing its upper side does.
    area = page.all("#front .nsewdrag")[0]
    page.drag(area, (2 - int(area.rect["width"] / 2), -40), (int(area.rect["width"] / 2) - 2, 150))
    assert list(page.until(limits)) == ["g<="]
    axis = browser.execute_script("return one('.chart').layout.yaxis.range")
    assert limits()["g<="] == pytest.approx(np.mean(axis) + np.ptp(axis) * 40 / area.rect["height"], abs=0.01)
    agree(front[front.g <= limits()["g<="]])
    assert page.suggested() == result.pick(limits={"g": f"<= {limits()['g<=']}"}).design

    # Its left and lower sides exclude nothing that the others leave.
    page.drag(area, (-220, 0), (100, 140))
    page.until(lambda: "f<=" in limits())
    assert limits().keys() == {"f<=", "g<="}
    agree(boxed := front[(front.f <= limits()["f<="]) & (front.g <= limits()["g<="])])

    page.drag(page.all("#parallel .handle")[2], (0, 0), (0, 100))
    assert limits()["x<="] == pytest.approx((front.x.min() + front.x.max()) / 2, abs=0.02)
    agree(boxed := boxed[boxed.x <= limits()["x<="]])

    page.all(".designs tbody tr:not([hidden]):not(.suggested) input")[0].click()
    assert len(page.all("#parallel .ticked")) == 1
    assert page.texts("#download") == ["Download 1 ticked as CSV"]
    page.all(".designs tbody tr:not([hidden]) button")[0].click()
    assert page.texts("dialog h2") == [f"Design {boxed.design.iloc[0]}"]
    own = result.evaluations[result.evaluations.design == boxed.design.iloc[0]]
    assert page.until(lambda: page.texts("dialog td:first-child")) == [str(each) for each in own.evaluation]
    page.check()


@pytest.mark.browser
def test_the_report_leads_with_what_is_now_known(browser, inline):
    def problem(broken_at=None):
        def function(v, rng):
            heat = 9 if v["x0"] == broken_at else 0
            return rng.normal((v["x0"], (1 - v["x0"]) ** 2, heat), 0.01)

        variables = {f"x{k}": fr.Real(0, 1) for k in range(14)}
        return fr.Problem(function, variables, {"f": "min", "g": "min"}, {"heat": "<= 5"})

    first = inline(problem(), **QUICK | {"budget": 150}, run_dir="run").pick()
    options = {"problem": problem(first.x0), "accept_changes": True, "backend": "inline", "progress": False}
    with pytest.warns(UserWarning, match="changed"):
        fr.verify("run", designs=[first.design], budget=10, **options)
    result = fr.load("run")
    page, recommendation = report_of(browser, result), recommend(result)
    assert page.suggested() == result.pick().design != first.design
    assert page.texts(".lead") == [recommendation.headline]
    assert page.texts("#suggestion .settings dt") == list(result.definition.variables)
    assert list(map(int, page.texts("#shortlist td:first-child"))) == list(result.shortlist().design)
    assert page.texts(".designs .rejected td:first-child") == [str(first.design)]
    verified, run = map(float, re.findall(r"(?:^|run: )(\S+)", page.texts(".designs .rejected td:nth-child(4)")[0]))
    assert (verified, run) == pytest.approx((9, 0), abs=0.05)

    # This limit leaves the rejected design as the best in g.
    limit = float(result.current.set_index("design").f[first.design] + 1e-9)
    page.type(page.all("#limits input")[0], str(limit))
    assert first.design in page.designs()
    assert page.suggested() == result.pick(limits={"f": f"<= {limit}"}).design != first.design
    assert page.texts(".lead") == [f"With f ≤ {limit}, design {page.suggested()} has the lowest g."]
    assert page.texts("#suggestion .settings dt") == list(result.definition.variables)
    page.check()


@pytest.mark.browser
def test_a_user_s_text_stays_text(browser, inline):
    def objective(x, rng):
        if x[HOSTILE] > 0.8:
            raise ValueError(HOSTILE)
        return {"<b>f</b>": rng.normal(x[HOSTILE], 0.01), "%{x} $y$": -x[HOSTILE], "<u>note": "<img src=x>"}

    variables = {HOSTILE: fr.Real(0, 1), "{{7*7}}": fr.Choice(["<i>a</i> & b"])}
    problem = fr.Problem(objective, variables, {"<b>f</b>": "min", "%{x} $y$": "min"}, name=HOSTILE)
    result = inline(problem, **QUICK)
    page = report_of(browser, result)
    assert page.texts("h1") == [HOSTILE]
    assert page.texts(".designs th")[1:5] == ["<b>f</b>", "%{x} $y$", HOSTILE, "{{7*7}}"]
    assert HOSTILE in page.texts("#failures pre")[0]
    assert page.texts("#front .xtitle") == ["<b>f</b> (lower is better)"]
    for trace in (0, 1):
        hover = "Plotly.Fx.hover(document.querySelector('.chart'), [{curveNumber: arguments[0], pointNumber: 1}])"
        browser.execute_script(hover, trace)
        page.until(
            lambda trace=trace: (f"design {result.front.design[1]}" in "".join(page.texts(".hovertext"))) == trace
        )
        shown = "".join(page.texts(".hovertext"))
        assert all(text in shown for text in ("<b>f</b>: ", "%{x} $y$: ", "{{7*7}}: <i>a</i> & b"))
    page.all(".card.suggested h3 button")[0].click()
    assert page.until(lambda: page.texts("dialog th"))[5] == "<u>note"
    assert page.texts("dialog td")[5] == "<img src=x>"
    assert page.all("img, main a") == []
    page.check()
    assert "<img" not in result._repr_html_()


@pytest.mark.browser
@pytest.mark.parametrize(("objectives", "charts"), [(1, 1), (3, 3), (6, 1)])
def test_any_number_of_objectives_fits_a_phone(browser, inline, plane, objectives, charts):
    names = dict.fromkeys((f"objective number {k}" for k in range(objectives)), "min")
    problem = plane(lambda v, rng: rng.normal(np.cos(np.arange(objectives) + 6 * v["x"]), 0.05), objectives=names)
    page = report_of(browser, inline(problem, **QUICK), width=390)
    assert len(page.all("#front .chart")) == charts
    assert browser.execute_script("return one('.lead').getBoundingClientRect().bottom") < 500
    if objectives > 3:
        page.all("#front select")[1].send_keys("objective number 4")
        assert page.texts("#front .ytitle") == ["objective number 4 (lower is better)"]
    sections = [each.get_attribute("id") for each in page.all("section:not(#along, #shortlist)")]
    assert " ".join(sections) == "suggestion front designs importance curves progress samples workers settings"
    page.check()


@pytest.mark.browser
def test_a_live_run_has_a_report(browser, inline, plane):
    seen = []

    def look(progress):
        if progress.evaluations >= 40 and not seen:
            seen.append(fr.load("run"))

    inline(plane(), **QUICK, run_dir="run", callback=look)
    page = report_of(browser, seen[0])
    assert page.texts(".ending")[0].startswith("Still running, or killed, as of 2")
    assert page.texts(".figures b")[1] == "40"
    assert page.all("#workers .chart > script")
    browser.print_page()
    assert page.all(".chart > script") == []
    page.check()


@pytest.mark.browser
def test_a_table_s_report_shows_its_models_and_no_workers(browser):
    x, y = np.random.default_rng(0).random((2, 30))
    table = pd.DataFrame({"x": x, "y": y, "f": x**2 + y, "g": (1 - x) ** 2 + y})
    result = fr.optimize_table(table, {"f": "min", "g": "min"}, budget=500, seed=1, progress=False)
    page = report_of(browser, result)
    assert list(map(float, page.texts("#next td"))) == pytest.approx(result.next_experiments.to_numpy().ravel(), 1e-3)
    assert [each.get_attribute("id") for each in page.all("section")] == [
        "suggestion",
        "front",
        "shortlist",
        "designs",
        "along",
        "next",
        "importance",
        "curves",
        "models",
        "settings",
    ]
    assert "● the table's rows" in page.texts("#front .key li")
    assert page.texts("#front h2 small") == ["predictions, with 95% intervals"]
    page.check()


def test_a_report_never_replaces_another_kind_of_file(inline, plane):
    result = inline(plane(), budget=5, run_dir="run")
    with pytest.raises(fr.SettingsError, match="would overwrite"):
        result.report("run/run.db")
    assert len(fr.load("run").evaluations) == 5


def test_runs_with_no_front_say_why(inline, plane):
    assert (
        "Still running"
        in fr.Study("lab", variables=plane().variables, objectives={"f": "min"}).result().report().read_text()
    )
    infeasible = inline(plane(lambda v: (0, 0, 1 + v["x"]), constraints={"c": "<= 0"}), budget=10)
    assert "The designs nearest to feasible" in infeasible.report().read_text()
    with pytest.raises(fr.ObjectiveError):
        inline(plane(lambda v: 1 / 0), run_dir="broken")
    assert "ZeroDivisionError: division by zero</summary>" in fr.load("broken").report().read_text()


def test_a_run_that_an_outage_stopped_says_so_and_how_to_go_on(inline, plane, monkeypatch):
    monkeypatch.setattr("frontrace.master.drivers.inline._LONGEST_SLEEP", 0)

    def function(v, calls=[]):  # noqa: B006
        calls.append(v)
        if len(calls) > 15:
            raise OSError("no licence")
        return v["x"], 1 - v["x"]

    with pytest.raises(fr.FrontraceError, match="no worker could go on"):
        inline(plane(function), algorithm="nsga2", run_dir="my run")
    result = fr.load("my run")
    text = html.unescape(result.report().read_text())
    assert "Stopped by an outage" in text
    assert f"frontrace resume '{result.run_dir}'" in text
    assert "no licence" in text


def test_failures_are_told_apart_by_their_exit_status(inline, plane):
    program = fr.Command(["sh", "-c", "case {x} in 0.[01]*) exit 2;; 0.[23]*) exit 139;; esac; echo {x} {y}"])
    result = inline(plane(program), algorithm="nsga2", budget=20)
    counts = result.evaluations.error.value_counts()
    assert len(counts) == 2
    text = result.report().read_text()
    assert all(
        f"<b>{count} \N{MULTIPLICATION SIGN}</b> {message}</summary>" in text for message, count in counts.items()
    )


@pytest.mark.slow
def test_a_hundred_thousand_evaluations_stay_under_ten_megabytes(inline):
    result = inline(fr.builtin("dtlz2", objectives=3, variables=100, noise="gaussian"), **QUICK | {"budget": 1000})
    log, rows = result.log, np.tile(np.arange(1000), 100)
    later = np.repeat(np.arange(100), 1000)
    arrays = ("outputs", "attempts", "worker", "evaluation", "cost", "stopped_after")
    repeated = {name: getattr(log, name)[rows] for name in arrays}
    requests = {name: column[rows] for name, column in log.requests.items()}
    long = replace(
        log,
        **repeated,
        requests=requests | {"design": log.design[rows] + 1000 * later},
        start=log.start[rows] + later * log.end.max(),
        end=log.end[rows] + later * log.end.max(),
        read_coded=lambda wanted: log.coded[rows[wanted]],
    )
    assert replace(result, log=long).report().stat().st_size < 10**7


@pytest.mark.parametrize("objectives", [2, 3])
def test_a_notebook_gets_the_front_with_its_intervals(inline, objectives):
    result = inline(fr.builtin("dtlz2", objectives=objectives, noise="gaussian"), **QUICK)
    drawn, front = next(result.plot().select_traces({"name": "front"})), result.front
    assert (list(drawn.x), list(drawn.y)) == (front.f1.tolist(), front.f2.tolist())
    np.testing.assert_allclose(np.add(drawn.y, drawn.error_y.array), front.f2_high)
    assert f"{len(front)} designs on the front (from fresh samples" in result._repr_html_()
