"""The console's secure dispatch, in headless Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.app.test_console import CHROMIUM, HOSTILE, QUIET, green_parts
from tests.support.secure_runs import CORRIDOR, LARGE, LINES

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")]


@pytest.fixture(scope="module")
def page():
    errors = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_page()
        page.on("pageerror", lambda error: errors.append(error))
        yield page
    assert errors == []


@pytest.fixture
def opened(server, page):
    def of_grid(name):
        page.goto(f"{server.base_url}#{name}")
        return page

    yield of_grid
    assert page.locator("main img").count() == 0
    page.goto("about:blank")


def test_it_is_asked_for_and_is_old_for_a_later_state(server, name, opened):
    server.store(name, HOSTILE)
    server.post_state(name, 0, {})
    page = opened(name)
    page.click("#secure-find")
    expect(page.locator("#secure-verdict")).to_contain_text("No secure dispatch")
    expect(page.locator("#secure-exposed li").first).to_contain_text("No dispatch secures it")
    expect(page.locator("#labels span.exposed").first).to_contain_text("exposed if lost")
    server.post_state(name, 1, {"load_scale": 0.9})
    expect(page.locator("#secure-state")).to_contain_text("Old, not for the grid as shown")
    expect(page.locator("#labels span.exposed")).to_have_count(0)


def test_the_watch_s_is_shown_and_is_green_only_while_it_holds_with_no_move(server, name, opened):
    grid = server.store(name, CORRIDOR)
    server.put(f"{grid}/watch", json={"secure": {"contingencies": LINES}})
    server.post_state(name, 0, {}, as_dispatched=True)
    page = opened(name)
    expect(page.locator("#secure-verdict")).to_have_text("Secure only after redispatch")
    page.click("#secure-open")
    expect(page.locator("#secure-moves")).to_contain_text("Raise")
    expect(page.locator("#secure-binding li")).to_have_count(2)
    expect(page.locator("#labels span.binding").first).to_be_visible()
    assert green_parts(page, "#secure") == []
    server.post_state(name, 1, {"load_scale": 0.5})
    expect(page.locator("#secure-verdict")).to_have_text("A secure dispatch exists")
    server.post_state(name, 2, {"load_scale": 0.5}, as_dispatched=True)
    expect(page.locator("#secure-verdict")).to_have_text("Secure as dispatched")
    expect(page.locator("#secure-verdict")).to_have_class("badge feasible")
    server.post(f"{grid}/states", content=b"{")
    expect(page.locator("#secure-state")).to_contain_text("Old")
    assert green_parts(page, "#secure") == []
    page.click("#secure-keep")
    expect(page.locator("#secure-state")).to_be_empty()
    assert server.get(f"{grid}/watch").json()["secure"] is False


def test_a_long_run_is_cancelled_and_a_failure_is_no_verdict(server, name, opened):
    server.store(name, LARGE)
    page = opened(name)
    page.click("#secure-open")
    page.fill("#secure-minutes", "1")
    page.fill("#secure-ramp", "0.1")
    page.click("#secure-find")
    expect(page.locator("#secure-run")).to_contain_text("sweeping")
    page.click("#secure-cancel")
    expect(page.locator("#secure-verdict")).to_contain_text("Undecided")
    page.route("**/secure?detail=summary", lambda route: route.fulfill(status=500, json={"detail": "It broke."}))
    page.click("#secure-find")
    expect(page.locator("#secure-verdict")).to_have_text("No answer: It broke.")
    expect(page.locator("#secure-answer")).to_be_empty()
