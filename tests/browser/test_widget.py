import math

import pytest
from playwright.sync_api import expect
from reading import frame, picture, set_value, settled, wake

from popdyn import cycle, load
from popdyn.model.expressions.printing import readable

LESSON = "lessons/lotka-volterra/"
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}


def period_of(widget):
    return frame(widget)["readouts"][0]


def lesson_altered(visit, files, alter, kind, **options):
    """The lesson, with the bytes of some `files` passed through `alter` and given a type."""
    page = visit("manual/lab/", **options)
    page.context.route(
        files, lambda route: route.fulfill(body=alter(route.fetch().body()), content_type=kind)
    )
    page.goto(page.url.replace("manual/lab/", LESSON))
    return page


def lesson_with(visit, script, **options):
    """The lesson, whose worker runs `script` first."""
    return lesson_altered(
        visit, "**/worker.*.js", lambda body: script.encode() + body, "text/javascript", **options
    )


def test_a_slider_changes_the_picture_and_the_numbers_match_cpython(visit, host):
    page = visit(LESSON, device_scale_factor=2)
    widget = wake(page)
    before = picture(widget)
    widget.locator("[type=range]").first.press("ArrowRight")
    assert picture(widget) != before
    set_value(widget, "r", 1.3)
    assert period_of(widget) == readable(cycle(load("lotka-volterra").set(r=1.3)).period)
    row = frame(widget)["equilibria"][1]
    assert row["kind"] == "center" and row["eigenvalues"] == f"±{math.sqrt(1.3 * 0.5):.3g}i"
    expect(widget.locator("[aria-live]")).to_contain_text("R = 50, S = 26: center")
    expect(widget.locator("[aria-live]")).to_contain_text("rabbits swinging between")
    assert widget.locator("canvas").first.evaluate("c => Math.round(c.width / c.clientWidth)") == 2
    widget.get_by_role("button", name="Reset").click()
    assert picture(widget) == before
    assert not page.complaints and not any("sympy" in path for path in host.asked)


def test_orbits_by_mouse_and_keyboard_and_playback(visit):
    widget = wake(page := visit(LESSON))
    panel = widget.locator(".pd-panel").first
    panel.click(position={"x": 250, "y": 60})
    first, second = frame(widget)["settings"]["starts"]
    assert not first and second["R"] > 50 and second["S"] > 20
    widget.get_by_role("button", name="Move start 2").press("ArrowLeft")
    moved = frame(widget)["settings"]["starts"][1]
    assert moved["R"] < second["R"] and moved["S"] == pytest.approx(second["S"], abs=0.1)
    widget.get_by_role("button", name="Move start 2").drag_to(
        panel, target_position={"x": 90, "y": 200}
    )
    assert frame(widget)["settings"]["starts"][1]["R"] < 50
    panel.press("Enter")
    assert len(frame(widget)["settings"]["starts"]) == 3
    still = picture(widget)
    widget.get_by_role("button", name="Play").click()
    assert frame(widget)["panels"][0]["tracks"]
    widget.get_by_role("button", name="Pause").click()
    assert picture(widget) != still and not page.complaints


def test_the_latest_value_wins_and_no_queue_builds(visit):
    count = """window.sent = 0; const post = Worker.prototype.postMessage;
        Worker.prototype.postMessage = function (job) { window.sent++; post.call(this, job); }"""
    widget = wake(page := visit(LESSON, count))
    before = page.evaluate("sent")
    widget.locator("[type=range]").first.evaluate("""slider => {
        for (let i = 1; i <= 200; i++) {
            slider.value = 0.5 + i / 400;
            slider.dispatchEvent(new Event('input'));
        }
    }""")
    assert frame(widget)["sliders"]["r"] == 1 and page.evaluate("sent") - before <= 2


def test_a_move_just_after_reset_counts(visit):
    widget = wake(visit(LESSON))
    slider = widget.locator("[type=range]").first
    slider.press("End")
    most = frame(widget)["sliders"]
    shown = widget.evaluate("""widget => {
        widget.querySelector('[data-action=reset]').click();
        return widget.querySelector('[type=range]').valueAsNumber;
    }""")
    slider.press("End")
    assert shown == load("lotka-volterra").parameters["r"] and frame(widget)["sliders"] == most


def test_touch_on_a_phone_and_the_page_still_scrolls(visit):
    widget = wake(page := visit(LESSON, **PHONE))
    panel = widget.locator(".pd-panel").first
    panel.tap(position={"x": 220, "y": 60})
    assert len(frame(widget)["settings"]["starts"]) == 2
    box, top = panel.bounding_box(), page.evaluate("scrollY")
    touch = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 8, "touchEnd"]):
        points = [{"x": box["x"] + 310, "y": box["y"] + 200 - 15 * step}] * (kind != "touchEnd")
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.wait_for_function("top => scrollY > top + 50", arg=top)
    assert len(frame(widget)["settings"]["starts"]) == 2


def test_it_follows_the_theme_and_one_worker_outlives_navigation(visit, host):
    widget = wake(page := visit(LESSON))
    light = picture(widget)
    page.get_by_title("Switch to the dark theme").click()
    page.wait_for_function("old => document.querySelector('canvas').toDataURL() != old", arg=light)
    for title in ("Logistic growth", "Predators and prey"):
        page.locator(".md-nav--primary").get_by_role("link", name=title, exact=True).click()
        expect(page.locator("h1")).to_contain_text(title)
        wake(page)
    assert sum(".wasm" in path for path in host.asked) == 1 and not page.complaints


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_browsers_own_colors_follow_the_theme(visit, scheme):
    is_dark = """(dark) => {
        const probe = document.documentElement.appendChild(document.createElement('div'));
        probe.style.color = 'CanvasText';
        const { color } = getComputedStyle(probe);
        probe.remove();
        return (color === 'rgb(255, 255, 255)') === dark;
    }"""
    wake(page := visit(LESSON, color_scheme=scheme))
    assert page.evaluate(is_dark, scheme == "dark")
    page.emulate_media(media="print")
    assert page.evaluate(is_dark, False)
    page.emulate_media(media="screen")
    page.locator("label[title^='Switch to']:visible").click()
    page.wait_for_function(is_dark, arg=scheme == "light")


def test_jumps_within_a_page_leave_its_widgets_as_they_were(visit):
    widget = wake(page := visit(LESSON))
    set_value(widget, "r", 1.3)
    settled(widget)
    page.locator(".md-sidebar--secondary").get_by_role("link", name="Exercises").click()
    expect(page.locator("#exercises")).to_be_in_viewport()
    page.go_back()
    expect(widget).to_be_in_viewport()
    page.wait_for_load_state("networkidle")
    assert frame(widget)["sliders"]["r"] == 1.3


def test_scrolling_while_the_page_starts_keeps_its_place(visit):
    early = """addEventListener('DOMContentLoaded', () => {
        document.querySelector('popdyn-widget').scrollIntoView();
    })"""
    page = visit("lessons/two-sexes/", early)
    page.locator("popdyn-widget[data-state=ready]").first.wait_for()
    assert abs(page.locator("popdyn-widget").first.bounding_box()["y"]) < 200


def test_without_scripts_the_figure_and_its_numbers_show(visit):
    widget = visit(LESSON, java_script_enabled=False).locator("popdyn-widget")
    expect(widget.locator("svg").first).to_be_visible()
    expect(widget).to_contain_text(readable(cycle(load("lotka-volterra")).period))
    expect(widget.get_by_role("button", name="Reset")).to_be_hidden()


def test_a_reader_who_saves_data_is_asked_first(visit, host):
    saving = "Object.defineProperty(navigator, 'connection', {value: {saveData: true}})"
    widget = visit(LESSON, saving).locator("popdyn-widget")
    widget.scroll_into_view_if_needed()
    expect(widget.get_by_role("button", name="Load")).to_be_visible()
    assert not any("/runtime/" in path for path in host.asked)
    widget.get_by_role("button", name="Load").click()
    assert settled(widget) == "ready"


@pytest.mark.parametrize("layout", [{}, PHONE], ids=["desktop", "phone"])
def test_input_is_kept_while_it_loads_and_nothing_shifts(visit, host, layout):
    host.released.clear()
    page = visit(LESSON, **layout)
    widget = page.locator("popdyn-widget")
    page.evaluate("document.fonts.ready")
    height = widget.bounding_box()["height"]
    widget.scroll_into_view_if_needed()
    expect(widget.locator("progress")).to_be_visible()
    set_value(widget, "r", 1.1)
    assert widget.bounding_box()["height"] == pytest.approx(height, abs=0.1)
    host.released.set()
    assert frame(widget)["sliders"]["r"] == 1.1
    assert widget.bounding_box()["height"] == pytest.approx(height, abs=0.1)


def test_a_slow_link_shows_progress_and_keeps_input(visit, host):
    host.bits_per_second = 10e6
    page = visit(LESSON)
    widget = page.locator("popdyn-widget")
    widget.locator("progress").evaluate(
        """bar => {
            window.shares = [];
            new MutationObserver(() => shares.push(bar.value)).observe(bar, {attributes: true});
        }"""
    )
    widget.scroll_into_view_if_needed()
    page.wait_for_function("shares.at(-1) > 0")
    set_value(widget, "r", 1.1)
    assert frame(widget)["sliders"]["r"] == 1.1
    shares = page.evaluate("shares")
    assert shares == sorted(shares) and len(set(shares)) > 15


def test_a_browser_that_cannot_gunzip_draws_the_same(visit, host):
    older = lesson_with(visit, "delete self.DecompressionStream;")
    assert picture(wake(older)) == picture(wake(visit(LESSON)))
    assert any(worker.evaluate("!self.DecompressionStream") for worker in older.workers)
    assert not any("-preloaded." in path for path in host.asked)


def test_a_file_that_fails_is_named_and_a_retry_works(visit, host):
    host.refuse, host.headers = ["worker."], {"Cache-Control": "no-store"}
    widget = visit(LESSON).locator("popdyn-widget")
    widget.scroll_into_view_if_needed()
    names = ["worker.", "interpreter.", ".wasm", "stdlib.", "runtime/popdyn."]
    for i, name in enumerate(names):
        assert settled(widget) == "error" and name in widget.locator("[role=status]").inner_text()
        expect(widget.locator("svg").first).to_be_visible()
        host.refuse = names[i + 1 : i + 2]
        widget.get_by_role("button", name="Try again").click()
    assert settled(widget) == "ready"


@pytest.mark.parametrize("kind", ["application/wasm", "application/octet-stream"])
def test_webassembly_of_any_type_is_named_if_cut_short_and_runs_if_whole(visit, kind):
    ends = [None, 100_000]
    page = lesson_altered(visit, "**/*.wasm", lambda body: body[: ends.pop()], kind)
    (widget := page.locator("popdyn-widget")).scroll_into_view_if_needed()
    assert settled(widget) == "error"
    expect(widget.get_by_role("status")).to_contain_text(".wasm arrived damaged")
    widget.get_by_role("button", name="Try again").click()
    assert settled(widget) == "ready"


def test_webassembly_of_the_right_size_that_cannot_be_unpacked_is_named(visit):
    page = lesson_altered(visit, "**/*.wasm", lambda body: body[::-1], "application/wasm")
    (widget := page.locator("popdyn-widget")).scroll_into_view_if_needed()
    expect(widget.get_by_role("status")).to_contain_text(".wasm arrived damaged")


def test_it_works_where_generated_script_is_forbidden(visit, host):
    host.headers["Content-Security-Policy"] = "script-src 'self' 'unsafe-inline' 'wasm-unsafe-eval'"
    page = visit(LESSON)
    widget = page.locator("popdyn-widget")
    widget.scroll_into_view_if_needed()
    set_value(widget, "r", 1.3)
    expect(widget).to_have_attribute("data-state", "ready")
    expect(widget).to_contain_text(readable(cycle(load("lotka-volterra").set(r=1.3)).period))
    probe = "try { Function(''); done('allowed'); } catch { done('refused'); }"
    later = f"new Promise((done) => setTimeout(() => {{ {probe} }}))"
    assert page.workers[0].evaluate(later) == "refused"


# This holds back the worker's warming up. `warmUp` starts it, and counts its steps to the end.
HELD_WARMING = """const later = setTimeout;
self.setTimeout = (begin, wait, python) => {
    if (!python) return later(begin, wait);
    Object.assign(self, {begin, python});
};
self.warmUp = (afterStep) => new Promise((done) => {
    let count = 0;
    const post = MessagePort.prototype.postMessage;
    MessagePort.prototype.postMessage = function (message) {
        count++;
        afterStep?.(count);
        post.call(this, message);
    };
    MessagePort.prototype.close = () => done(count);
    begin(python);
});"""


def test_a_job_stops_the_warming_up(visit):
    page = lesson_with(visit, HELD_WARMING)
    wake(page)
    worker = next(worker for worker in page.workers if worker.evaluate("!!self.python"))
    job = {"request": '{"op": "draw", "id": ""}', "needs": []}
    interrupt = "data => warmUp((count) => count == 5 && onmessage({data}))"
    assert worker.evaluate(interrupt, job) == 5


@pytest.mark.parametrize("broken", [False, True])
def test_warming_up_leaves_the_widget_as_it_was(visit, broken):
    every_step = "code => { python.runPython(code); return warmUp(); }"
    page = lesson_with(visit, HELD_WARMING)
    widget = wake(page)
    before = picture(widget)
    code = "import popdyn.worker.warm_up as it; it.draw = None" if broken else ""
    worker = next(worker for worker in page.workers if worker.evaluate("!!self.python"))
    assert (worker.evaluate(every_step, code) > 100) != broken
    widget.get_by_role("button", name="Reset").click()
    assert picture(widget) == before
    assert ["Warming up failed" in line for line in page.complaints] == [True] * broken


def test_a_browser_without_from_base64_draws_the_same(visit):
    older, newer = (visit(LESSON, script) for script in ("delete Uint8Array.fromBase64", ""))
    assert older.evaluate("Uint8Array.fromBase64") is None
    assert picture(wake(older)) == picture(wake(newer))


def test_the_snapshot_suits_an_engine_and_a_language_other_than_nodes(visit):
    """Without WebAssembly's garbage collection, Python must call C functions in another way."""
    older = """WebAssembly.Module = new Proxy(WebAssembly.Module, {construct(Module, [bytes]) {
        if (!new TextDecoder().decode(bytes).includes('trampoline_call')) return new Module(bytes);
        self.refused = true;
        throw new WebAssembly.CompileError();
    }});"""
    usual = frame(wake(visit(LESSON)))
    page = lesson_with(visit, older, locale="sr-Cyrl-RS", timezone_id="Asia/Kathmandu")
    assert frame(wake(page)) == usual
    assert any(worker.evaluate("self.refused") for worker in page.workers)


def test_answers_are_checked_however_they_are_written(visit):
    page = visit(LESSON)
    for index, answer, verdict in [
        (0, "2pi/0.4", "right"),
        (0, "12", "wrong"),
        (1, "s/(h u) + d/u/h", "right"),
        (1, "s/(u h)", "wrong"),
        (1, "<img src=x onerror=alert(1)>", "unread"),
    ]:
        question = page.locator("popdyn-question").nth(index)
        question.locator("input").fill(answer)
        question.locator("input").press("Enter")
        expect(question).to_have_attribute("data-verdict", verdict)
    assert not page.complaints


def test_a_box_turns_by_drag_and_by_keys(visit):
    page = visit("lessons/two-prey/")
    widget = page.locator("popdyn-widget", has=page.locator("[data-tap=turn]")).first
    widget.scroll_into_view_if_needed()
    box = widget.locator("[data-tap=turn]").first
    assert frame(widget)["settings"]["turn"] == [0, 0]
    box.press("ArrowLeft")
    turn = frame(widget)["settings"]["turn"]
    box.drag_to(box, source_position={"x": 100, "y": 100}, target_position={"x": 100, "y": 140})
    assert turn[0] > 0 == turn[1] < frame(widget)["settings"]["turn"][1]
    plain = [panel["axes"][1][4] for panel in frame(widget)["panels"]]
    widget.get_by_role("button", name="Log or plain scale").click()
    assert [panel["axes"][1][4] for panel in frame(widget)["panels"]] != plain
