"""The console in headless Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.servers import STORM, VALLEY, Server

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
MARKUP = "<img src=x onerror=f()>"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")
expect.set_options(timeout=30_000)


def test_the_main_path(tmp_path):
    with Server(tmp_path, api_keys="key") as server, sync_playwright() as playwright:
        server.ready().headers["Authorization"] = "Bearer key"
        page, requested, errors = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_page(), [], []
        page.on("request", lambda request: requested.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(str(server.base_url))
        page.fill("#key", "key")
        page.click("text=Connect >> nth=-1")
        expect(page.locator("#link")).to_have_text("connected")

        page.set_input_files("#file", {"name": "bad.m", "mimeType": "text/plain", "buffer": b"oops"})
        expect(page.locator("#error")).to_contain_text("line 1")
        page.set_input_files(
            "#file",
            {
                "name": "valley.m",
                "mimeType": "text/plain",
                "buffer": VALLEY.replace(b"Harbour'", MARKUP.encode() + b"'"),
            },
        )
        expect(page.locator("#verdict")).to_have_text("feasible")
        expect(page.locator("#diagram .node")).to_have_count(8)

        page.fill("#outage", "branch:5")
        page.click("#what-if button")
        expect(page.locator("#summary")).to_contain_text(MARKUP)
        expect(page.locator("#diagram .branch.limit")).to_have_attribute("data-id", "branch:6")
        expect(page.locator("#diagram .node.shed")).to_have_attribute("data-id", "bus:5")
        assert page.locator("main img").count() == 0

        page.click("#back")
        expect(page.locator("#verdict")).to_have_text("feasible")
        page.click("#find-margin")
        expect(page.locator("#gauge")).to_contain_text("proved impossible at +")
        page.click("#run-study")
        expect(page.locator("#counts")).to_contain_text("done")
        expect(page.locator("#outages tbody tr").first).to_contain_text("gen:1")
        page.click("#outages th >> text=Outage")
        expect(page.locator("#outages tbody tr").first).to_contain_text("branch:1")
        page.click("#outages td >> text=branch:10")
        expect(page.locator("#diagram .branch.open")).to_have_attribute("data-id", "branch:10")

        page.click("#back")
        server.post_state("valley", 0, {})
        server.post_state("valley", 1, STORM)
        expect(page.locator(".tile")).to_contain_text("infeasible")
        expect(page.locator("#alerts")).to_contain_text(MARKUP)
        expect(page.locator("#history button")).to_have_count(2)
        expect(page.locator("#remedy")).to_contain_text("Shed 6.7")

        page.click("text=API")
        expect(page.locator("#docs")).to_contain_text("/v1/grids/{name}/states")
        assert errors == []
        assert all(url.startswith((str(server.base_url), "data:")) for url in requested)
