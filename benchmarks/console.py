"""How smoothly the console's map moves, in headless Chromium with no GPU, while a live state comes every second.

The peer is the same drag on a grid of eight buses.
"""

import shutil
import tempfile
import threading
import time

import numpy as np
from playwright.sync_api import Page, expect, sync_playwright

from benchmarks import pglib, report
from tests.support.servers import VALLEY, Server

GRIDS = ("case2869_pegase", "case9241_pegase", "case13659_pegase")
STEPS = 150
RECORD_FRAMES = """() => {
  window.frames_ = [];
  const note = (time) => { window.frames_.push(time); requestAnimationFrame(note); };
  requestAnimationFrame(note);
}"""


def drag_and_zoom(page: Page) -> np.ndarray:
    """The times between frames, in ms."""
    box = page.locator("#diagram").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.evaluate(RECORD_FRAMES)
    page.mouse.down()
    for turn in np.linspace(0, 4 * np.pi, STEPS):
        page.mouse.move(x + 120 * np.sin(turn), y + 60 * (1 - np.cos(turn)))
    page.mouse.up()
    for step in range(STEPS // 3):
        page.mouse.wheel(0, -40 if step < STEPS // 6 else 40)
    return np.diff(page.evaluate("window.frames_"))


def feed(server: Server, name: str, stop: threading.Event) -> None:
    while not stop.wait(1):
        server.post(f"/v1/grids/{name}/states?detail=summary", json={}).raise_for_status()


def main() -> None:
    files = {"valley": VALLEY} | {name: pglib.path(name).read_bytes() for name in GRIDS}
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    report.heading("The map", "Grid", "Open, s", "Frame: median, ms", "95th percentile", "Longest", "Mean / valley's")
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, sync_playwright() as playwright:
        server.ready()
        browser, means = playwright.chromium.launch(executable_path=chromium), []
        for name, content in files.items():
            server.post(f"{server.store(name, content)}/states?detail=summary", json={}).raise_for_status()
            page, started = browser.new_page(viewport={"width": 1600, "height": 900}), time.perf_counter()
            page.goto(f"{server.base_url}#{name}")
            expect(page.locator("#extent")).to_contain_text("buses", timeout=60_000)
            opened, stop = time.perf_counter() - started, threading.Event()
            (feeder := threading.Thread(target=feed, args=(server, name, stop))).start()
            page.wait_for_timeout(1500)
            frames = drag_and_zoom(page)
            stop.set()
            feeder.join()
            page.close()
            means.append(frames.mean())
            report.row(name, opened, *np.percentile(frames, [50, 95, 100]), means[-1] / means[0])


if __name__ == "__main__":
    main()
