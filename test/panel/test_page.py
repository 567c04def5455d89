"""The page in a real Chromium, against the real server."""

import pytest
from support.browser import chromium
from support.panel import estimate

from distance_keeping.panel.checklist import NodeReport
from distance_keeping.samples import Wrench

MARKUP = "<img src=x onerror=document.title=1>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, panel):
    panel.board.add_estimate(estimate(1.0))
    values = {"mode": "holding", "setpoint": 1.0, "fix": True, "command": Wrench(1.0, 5.0, 0.0)}
    for name, value in values.items():
        panel.board.note(name, value)
    with browser.new_page() as page:
        page.set_default_timeout(120_000)
        errors, addresses = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: addresses.append(request.url))
        page.goto(panel.url)
        shows(page, "#distance", "1.25")
        yield page
        assert errors == []
        assert all(each.startswith(panel.url.partition("#")[0]) for each in addresses)


def shows(page, selector, text):
    page.locator(selector, has_text=text).wait_for()


def test_the_pilot_reads_and_commands(page, panel):
    for selector, text in (("#mode", "Holding"), ("#error", "25 cm too far"), ("#side", "left")):
        shows(page, selector, text)
    page.fill("#wanted", "1.5")
    for button in ("Set", "Disengage", "Engage", "Autotune"):
        panel.now += 0.06
        presses = 2 if button == "Autotune" else 1  # The first only asks.
        with page.expect_response("**/command"):
            page.get_by_role("button", name=button, exact=True).click(click_count=presses)
    assert [each.action for each in panel.commands] == [
        "setpoint",
        "disengage",
        "engage",
        "autotune",
    ]
    assert panel.commands[0].distance == 1.5

    panel.board.note("mode", "autotune yaw")
    panel.board.add_report("controller_node", NodeReport(MARKUP, {"autotune_progress": "0.4"}))
    page.locator("progress[value='0.4']").wait_for()
    for name, value in (("reason", MARKUP), ("obstacle", "disarmed"), ("mode", "disengaged")):
        panel.board.note(name, value)
    shows(page, "#why", f"{MARKUP}. Cannot start: disarmed.")
    shows(page, "#warnings", MARKUP)
    assert page.locator("img").count() == 0

    for width, height in ((1280, 720), (1024, 768), (820, 1180), (390, 844)):
        page.set_viewport_size({"width": width, "height": height})
        stop = page.locator("#disengage").bounding_box()
        assert stop["y"] + stop["height"] < height
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("#disengage").evaluate("it => it.scrollWidth <= it.clientWidth")

    page.goto(panel.url.partition("#")[0] + "#token=wrong")
    shows(page, "#notice", "View only")
    assert page.locator("#engage").is_disabled()


def test_a_page_that_has_lost_its_data_says_so_within_a_second(page, panel):
    page.clock.install()
    page.reload()
    shows(page, "#distance", "1.25")
    page.route("**/state*", lambda route: None)  # As over a cut tether: no answer, and no error.
    page.clock.run_for(1000)
    assert page.text_content("#mode") == "No data"
    assert page.text_content("#distance") == "--"
    page.clock.run_for(1200)
    assert page.locator("#engage").is_disabled()
    assert page.locator("#disengage").is_enabled()


def test_estimates_that_stop_are_not_shown(page, panel):
    panel.now += 1.0
    panel.board.add_report("controller_node", NodeReport("", {}))
    shows(page, "#mode", "No distance")
    assert page.text_content("#distance") == "--"
