"""The console's secure dispatch, in headless Chromium."""

import pytest
from playwright.sync_api import expect

from tests.app.test_console import CHROMIUM, HOSTILE, browser, green_parts, keyed, open_page  # noqa: F401
from tests.support.secure_runs import CORRIDOR, LARGE, LINES

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")


@pytest.fixture
def service(request):
    return request.getfixturevalue("keyed")


@pytest.fixture
def opened(request):
    return request.getfixturevalue("open_page")


def test_it_is_asked_for_and_is_old_for_a_later_state(service, opened):
    service.store("valley", HOSTILE)
    service.post_state("valley", 0, {})
    page = opened("valley", "look")
    page.click("#secure-find")
    expect(page.locator("#secure-verdict")).to_contain_text("No secure dispatch")
    expect(page.locator("#secure-exposed li").first).to_contain_text("No dispatch secures it")
    expect(page.locator("#labels span.exposed").first).to_contain_text("exposed if lost")
    service.post_state("valley", 1, {"load_scale": 0.9})
    expect(page.locator("#secure-state")).to_contain_text("Old, not for the grid as shown")
    expect(page.locator("#labels span.exposed")).to_have_count(0)


def test_the_watch_s_is_shown_and_is_green_only_while_it_holds_with_no_move(service, opened):
    grid = service.store("corridor", CORRIDOR)
    service.put(f"{grid}/watch", json={"secure": {"contingencies": LINES}})
    service.post_state("corridor", 0, {})
    page = opened("corridor")
    expect(page.locator("#secure-verdict")).to_have_text("Secure only after redispatch")
    page.click("#secure-open")
    expect(page.locator("#secure-moves")).to_contain_text("Raise")
    expect(page.locator("#secure-binding li")).to_have_count(2)
    expect(page.locator("#labels span.binding").first).to_be_visible()
    assert green_parts(page, "#secure") == []
    service.post_state("corridor", 1, {"load_scale": 0.5})
    expect(page.locator("#secure-verdict")).to_have_text("Secure as dispatched")
    expect(page.locator("#secure-verdict")).to_have_class("badge feasible")
    service.post(f"{grid}/states", content=b"{")
    expect(page.locator("#secure-state")).to_contain_text("Old")
    assert green_parts(page, "#secure") == []
    page.click("#secure-keep")
    expect(page.locator("#secure-state")).to_be_empty()
    assert service.get(f"{grid}/watch").json()["secure"] is False


def test_a_long_run_is_cancelled_and_a_failure_is_no_verdict(service, opened):
    service.store("large", LARGE)
    page = opened("large")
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
