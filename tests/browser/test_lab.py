import json
import math
import re
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

import pytest
from lab_page import Lab
from playwright.sync_api import expect
from reading import ROOT, frame, picture, set_value, settled, wake
from workbook import workbook

from popdyn import Model, load, simulate
from popdyn.lab.link import encode

LINKS = [
    link | {"name": f"{path.stem}, {link['name']}"}
    for path in sorted(Path(__file__).parent.glob("links-v*.json"))
    for link in json.loads(path.read_text("utf-8"))
]
RIVALS = "x' = x*(a - x - 2y); y' = y*(2 - x - y); a = 3; x(0) = 1; y(0) = 0.5"
MARKUP = "<img src=x onerror=alert(1)><script>alert(1)</script>"


def labels(found):
    return [mark["text"] for panel in found["panels"] for mark in panel["marks"] if "text" in mark]


@pytest.fixture
def lab(tab):
    assert tab.open(encode({"model": {"text": RIVALS}})) == "ready"
    yield tab
    complaints, tab.page.complaints[:] = list(tab.page.complaints), []
    assert not complaints


def test_typing_typesets_makes_sliders_and_fits_the_window(lab):
    assert lab.type("N' = r N(1 − N/K); K = 5e6; N(0) = 1e5") == "ready"
    found = frame(lab.widget)
    assert found["sliders"] == {"K": 5e6, "r": 1}
    assert [row["kind"] for row in found["equilibria"]] == ["unstable node", "stable node"]
    assert 5e6 < found["panels"][0]["axes"][0][3] <= 1e7
    expect(lab.page.locator(".pd-top annotation")).to_contain_text(r"\frac{dN}{dt}")
    lab.page.get_by_label("Greatest on the slider for r").fill("40")
    lab.page.get_by_label("Greatest on the slider for r").blur()
    expect(lab.widget.locator("[type=range][name=r]")).to_have_attribute("max", "40")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "x' = x*(1 - x)\ny' = sqr(x)",
            "Line 2, column 6: There is no function called 'sqr'. Did you mean sqrt?",
        ),
        ("x' = __import__('os').system('ls')", "Line 1"),
        (f"{MARKUP}' = 1", "Line 1, column 1"),
        ("x' = " + "(" * 200 + "x" + ")" * 200, "100"),
        ("x' = a*x; a = 9^9^9^9", "Line 1"),
        ("x' = x/a; a = 0", "zero"),
        ("x' = x\n" + "#" * 70_000, "64 kB"),
        ("", "Line 1"),
    ],
    ids=["syntax", "import", "markup", "nesting", "huge", "zero", "long", "empty"],
)
def test_a_mistake_is_named_and_the_last_picture_stays(lab, text, words):
    before = picture(lab.widget)
    assert lab.type(text) == "error"
    expect(lab.mistake).to_contain_text(words)
    assert picture(lab.widget) == before and lab.equations.input_value() == text
    assert lab.type(f"{RIVALS} # {MARKUP} __import__('os')") == "ready"
    expect(lab.mistake).to_be_empty()


def test_a_drawing_under_way_does_not_pass_for_the_result_of_newer_text(lab):
    first_ready = lab.widget.evaluate("""widget => new Promise((done) => {
        const enter = (box, value) => {
            Object.assign(box, {value}).dispatchEvent(new Event('input'));
        };
        widget.addEventListener('popdyn:drawn', ({detail}) => done(detail), {once: true});
        enter(widget.querySelector('[type=range]'), 2.5);
        enter(document.getElementById('pd-equations'), "z' = -k*z; k = 4");
    })""")
    assert first_ready["sliders"] == {"k": 4}


def test_views_of_two_variables(lab):
    for layer in ("separatrices", "basins"):
        lab.page.get_by_label(layer).check()
    assert {"separatrix", "only x left", "only y left"} <= set(labels(frame(lab.widget)))
    width = frame(lab.widget)["panels"][0]["axes"][0][3]
    lab.press("Zoom out")
    assert frame(lab.widget)["panels"][0]["axes"][0][3] == pytest.approx(1.5 * width)
    lab.press("Pan right")
    assert frame(lab.widget)["panels"][0]["axes"][0][2] > 0
    lab.press("Fit the window")
    assert frame(lab.widget)["panels"][0]["axes"][0][2:4] == [0, width]
    lab.choose("Catalog", "enrichment")
    expect(lab.equations).to_have_value(re.compile("u'"))
    lab.page.get_by_label("cycles").check()
    set_value(lab.widget, "m", 0.2)
    assert "limit cycle" in labels(frame(lab.widget))
    assert any("Hopf" in label for label in labels(lab.choose("View", "bifurcation")))
    assert "u + v" in labels(lab.choose("View", "map"))


def test_views_of_chaos(lab):
    lab.type("x' = 10(y - x); y' = x*(r - z) - y; z' = x y - 8z/3; r = 28; x(0)=1; y(0)=1; z(0)=20")
    assert lab.choose("View", "space")["panels"][0]["tap"] == "turn"
    lab.page.get_by_label("Until t =").fill("100")
    lab.page.get_by_label("Until t =").blur()
    (note,) = lab.choose("View", "lyapunov")["notes"]
    exponents = [float(x.replace("−", "-")) for x in note.split(": ")[1].rstrip(".").split(", ")]
    assert exponents == pytest.approx([0.9056, 0, -14.57], abs=0.06)  # Sprott's values
    assert lab.choose("View", "orbit")["panels"][0]["tap"] == "set"
    lab.choose("View", "plane")
    assert [axis[0] for axis in lab.choose("Up", "z")["panels"][0]["axes"]] == ["x", "z"]


def test_exports(lab):
    assert ElementTree.fromstring(lab.download("SVG")).findall(".//{*}path")
    assert lab.download("PNG").startswith(b"\x89PNG")
    set_value(lab.widget, "a", 2.5)
    settled(lab.widget)
    model = Model(lab.download("Model text").decode())
    header, *rows = lab.download("CSV").decode().split()
    t, *state = map(float, rows[100].split(","))
    assert header == "t,x,y" and model.parameters == {"a": 2.5}
    assert state == pytest.approx(list(simulate(model, t).final.values()), rel=1e-7)


def test_an_ode_file_opens(lab):
    text = "# pond\r\npar R=2, k=7\r\ndn/dt=r*N*(1-n/K)\r\ninit n=1\r\ndone\r\n"
    file = {"name": "pond.ode", "mimeType": "text/plain", "buffer": text.encode("utf-16")}
    lab.page.get_by_label("Open a model file").set_input_files(file)
    expect(lab.widget.locator(".pd-equilibria")).to_contain_text("n = 7")


def test_a_pasted_table_is_fitted(lab):
    lab.type("Hare' = (a - b*Lynx)*Hare; Lynx' = (d*Hare - g)*Lynx")
    table = (ROOT / "docs/lessons/hare-lynx.csv").read_text("utf-8")
    lab.page.get_by_label("Table of data").fill(table.replace(",", "\t").replace(".", ","))
    lab.press("Fit")
    expect(lab.section("Data").locator("table")).to_contain_text("Standard error")
    published = {"a": 0.55, "b": 0.028, "d": 0.026, "g": 0.84}  # Howard, 2009
    assert frame(lab.widget)["sliders"] == pytest.approx(published, rel=0.025)


def test_a_workbook_with_dates_and_treatments_is_fitted(lab):
    lab.type("N' = r*N; r = 1")
    rows = [
        [date(2024, 3, 1 + day), 10 * math.exp(rate * day), name]
        for name, rate in (("fed", 0.3), ("starved", 0.1))
        for day in range(6)
    ]
    data = workbook({"Counts": [["date", "N", "food"], *rows]})
    file = {"name": "pond.xlsx", "mimeType": "application/zip", "buffer": data}
    lab.page.get_by_label("Open a table").set_input_files(file)
    expect(lab.page.get_by_label("Table of data")).to_have_value(re.compile("2024-03-06"))
    lab.press("Fit")
    expect(lab.section("Data")).to_contain_text("as in food=fed in the Rows box")
    lab.page.get_by_label("Rows").fill("food=fed")
    lab.press("Fit")
    expect(lab.section("Data")).to_contain_text("From 6 rows of N")
    assert frame(lab.widget)["sliders"] == pytest.approx({"r": 0.3})


def test_a_doubtful_reading_is_named_under_the_equations(lab):
    assert lab.type("x' = x*e^(-x) - 0.5x") == "ready"
    expect(lab.page.locator(".pd-top .pd-warning").first).to_contain_text("exp(")
    lab.type("x' = x*exp(-x) - 0.5x")
    expect(lab.page.locator(".pd-warning")).to_have_count(0)


def test_long_work_shows_its_progress(lab):
    lab.run("lyapunov(load('web-disjoint'), 1e9)")
    expect(lab.section("Python").get_by_role("status")).to_contain_text("Averaging…")
    lab.section("Python").get_by_role("button", name="Stop").click()
    expect(lab.section("Python")).to_contain_text("Stopped")


def test_derive(lab):
    lab.press("Derive")
    steps = lab.section("Algebra").locator(".pd-output")
    expect(steps).to_contain_text("Jacobian")
    assert "4-a" in "".join(steps.locator("annotation").all_text_contents()).replace(" ", "")


def test_the_python_cell(lab):
    output = lab.run(f"print({MARKUP!r})\nfigure(phase_plane(model), alt={MARKUP!r})")
    expect(output.locator("canvas")).to_be_visible()
    expect(output).to_contain_text(MARKUP)
    expect(lab.run("import numpy")).to_contain_text("pip install")
    expect(lab.run("x = 1\n1/0")).to_contain_text("Line 2: ZeroDivisionError")
    expect(lab.run("explore(load('sir'))").locator("popdyn-widget")).to_have_attribute(
        "data-state", "ready"
    )


@pytest.mark.parametrize("ending", ["Stop", "killed"])
def test_an_endless_loop_ends_and_the_work_stays(lab, ending):
    set_value(lab.widget, "a", 2.5)
    settled(lab.widget)
    if ending == "Stop":
        output = lab.run("while True: pass")
        lab.section("Python").get_by_role("button", name="Stop").click()
    else:
        output = lab.run("import js\njs.close()\njs.postMessage = lambda message: None")
    expect(output).to_contain_text("Stopped" if ending == "Stop" else "the browser ended it")
    expect(lab.run("model.parameters")).to_contain_text("{'a': 2.5}")


def test_the_two_printers_agree(lab):
    """The same work as JavaScript and as Python in the browser, and as Python here."""
    work = """
from popdyn import Model, basins, load, lyapunov, phase_plane, return_map, simulate
from popdyn.scenes.views.dispatch import figure_scenes
from popdyn.scenes.drawing.strokes import decode
stiff = Model("x' = y; y' = 1000*(1 - x^2)*y - x + sin(t)/9; x(0) = 0.5; y(0) = 0.5")
rough = Model("x' = min(abs(y), 1)^1.5 - sqrt(x); y' = -tanh(x) + ln(2 + y^2)/exp(x)")
rough = rough.start_at(x=1, y=1)
found = [*simulate(stiff, 30).final.values(), *simulate(rough, 4).final.values()]
found += [simulate(Model(m), 3).end for m in ("x' = x^2; x(0) = 1", "x' = -sqrt(x) - 1; x(0) = 1")]
found += simulate(load("sir"), 40, step=10)["I"] + lyapunov(load("enrichment"), 200).exponents
pulsed = Model("x' = if(mod(t, 2) < 0.01, 100, 0); y' = if(1.2 < x < 1.3, 1, 0)")
found += simulate(pulsed.start_at(x=0, y=0), 9).final.values()
found += [simulate(load("leslie"), 9).mean("x"), *return_map(load("enrichment"), "u", 99)["next"]]
found += [sum(map(sum, basins(load("competition"), detail=1).cells))]
scene = figure_scenes([phase_plane(load("leslie"))])[0]
lines = [line for mark in scene["marks"] for line in decode(mark.get("paths", ""))]
found += [sum(x + y for line in lines for x, y in line)]
found += [mark["x"] + mark["y"] for mark in scene["marks"] if mark.get("halo")]
# These samples just fit the buffer that scripts write to, and then just do not.
found += [sum(*simulate(load("logistic"), end, step=1 / 256).states.values()) for end in (8, 8.003)]
"""
    both = f"""
import json
from popdyn.numerics.codegen import kernels
from popdyn.numerics.dynamics.ode import stepping
allowed, results = kernels.scripts_allowed, [kernels.scripts_allowed()]
for kernels.scripts_allowed in (lambda: False, allowed):
    stepping.loop.cache_clear()
    exec({work!r}, scope := {{}})
    results.append(scope["found"])
print(json.dumps(results))
"""
    exec(work, here := {})
    output = lab.run(both)
    expect(output).to_contain_text("[true, [")
    _, as_python, as_script = json.loads(output.inner_text())
    assert as_script == pytest.approx(as_python, rel=1e-7, abs=1e-9)
    assert as_script == pytest.approx(here["found"], rel=1e-7, abs=1e-9)
    assert as_script[4:6] == pytest.approx([1, 2 - 2 * math.log(2)], rel=1e-6)


@pytest.mark.parametrize("link", LINKS, ids=lambda link: link["name"])
def test_stored_links_open_whole(lab, link):
    assert lab.open(link["fragment"]) == "ready"
    found, state = frame(lab.widget), lab.state()
    assert lab.equations.input_value() == link["text"] and found["sliders"] == link["sliders"]
    assert found["settings"]["starts"] == link["starts"]
    assert {key: state[key] for key in link["kept"]} == link["kept"]


@pytest.mark.parametrize(
    ("fragment", "words"),
    [
        (encode({"model": {"text": RIVALS}})[:-20], "damaged"),
        (encode({"model": 5}), "damaged"),
        (encode({"model": {"text": RIVALS}, "window": {"x": [2, 1]}}), "damaged"),
        (encode({"model": {"text": RIVALS}, "settings": {"starts": 3}}), "damaged"),
        ("1." + "A" * 2**20, "200 kB"),
        ("3.e30.0", "newer version"),
    ],
    ids=["cut", "shape", "window", "settings", "1 MB", "newer"],
)
def test_a_bad_link_says_so(lab, fragment, words):
    lab.open(fragment)
    expect(lab.page.locator("popdyn-lab")).to_contain_text(words)
    assert lab.type("x' = -x") == "ready"


def test_the_notice_about_a_link_opened_while_typing_stays(lab):
    lab.type("x' = -x")
    lab.open("3.e30.0")
    lab.page.wait_for_url(re.compile(r"#2\."))  # The next save has rewritten the address.
    assert "newer version" in lab.page.locator("popdyn-lab > p").inner_text()


def test_a_save_that_falls_due_does_not_undo_a_pasted_link(lab):
    lab.open(encode({"model": {"text": "x' = -x"}}), save_falls_due=True)
    assert lab.equations.input_value() == "x' = -x"


def test_a_link_is_neither_run_nor_markup(lab):
    symbols = {
        "x": {"name": MARKUP, "unit": MARKUP},
        "a": {"name": MARKUP},
    }
    state = {"model": {"text": RIVALS, "symbols": symbols}, "code": "print(6*7)", "data": MARKUP}
    assert lab.open(encode(state)) == "ready"
    expect(lab.widget).to_contain_text(MARKUP)
    expect(lab.page.get_by_label("Python code")).to_have_text("print(6*7)")
    assert not lab.page.locator("popdyn-lab :is(img, script)").count()
    assert not lab.section("Python").locator(".pd-output").inner_text()
    assert not ElementTree.fromstring(lab.download("SVG")).findall(".//{*}script")


def test_a_lessons_widget_and_code_carry_over_and_work_survives(visit, host):
    widget = wake(page := visit("lessons/lotka-volterra/"))
    set_value(widget, "r", 1.3)
    settled(widget)
    page.get_by_role("link", name="Open in the lab").click()
    lab = Lab(page)
    assert frame(lab.widget)["sliders"] == load("lotka-volterra").set(r=1.3).parameters
    set_value(lab.widget, "s", 0.7)
    settled(lab.widget)
    lab.press("Copy an embed snippet")
    snippet = page.get_by_label("Text to copy").input_value()
    page.reload()
    assert frame(lab.widget)["sliders"]["s"] == 0.7
    page.goto(host.url + "lessons/lotka-volterra/")
    page.locator(".pd-code > summary").first.click()
    page.get_by_role("link", name="Run this in the lab").first.click()
    lab.press("Run")
    expect(lab.section("Python").locator("canvas").first).to_be_visible()
    page.goto(host.url + "sources/")
    page.goto(host.url + "lab/")
    assert frame(lab.widget)["sliders"]["s"] == 0.7
    page.goto(host.url + "sources/")
    page.evaluate("html => document.querySelector('article').innerHTML = html", snippet)
    inner = page.frame_locator("iframe")
    expect(inner.locator("popdyn-widget")).to_have_attribute("data-state", "ready")
    expect(inner.get_by_label("Equations")).to_be_hidden()
    assert not page.complaints
