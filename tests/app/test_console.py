"""The console in headless Chromium."""

import itertools
import re
import shutil
import signal
from collections import Counter
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pytest
from playwright.sync_api import expect, sync_playwright

from app.demo.day import scenario_at
from benchmarks import pglib
from tests.app.valley_lists import CON, SUB
from tests.support.feeders import three_feeders
from tests.support.servers import STORM, VALLEY, Server
from tests.support.unproved import UNPROVED

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
MARKUP = "<img src=x onerror=f()>"
HOSTILE = VALLEY.replace(b"Harbour'", MARKUP.encode() + b"'")
CALM, OVERLOADED, SHORT = map(scenario_at, (8, 13, 18))
GREEN = "rgb(62, 207, 142)"

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")]
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("console"), api_keys="key", read_keys="look") as server:
        server.ready().headers["Authorization"] = "Bearer key"
        yield server


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def open_page(keyed, browser):
    pages, requested, errors = [], [], []

    def opened(grid="", key="key"):
        pages.append(page := browser.new_page())
        page.on("request", lambda request: requested.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(f"{keyed.base_url}#{grid}")
        page.fill("#key", key)
        page.click("#login button")
        expect(page.locator("#link")).to_have_text("connected")
        return page

    yield opened
    for page in pages:
        assert page.locator("main img").count() == 0
        page.close()
    for grid in keyed.get("/v1/grids").json()["grids"]:
        for event in keyed.events(grid["name"], unacknowledged=True):  # they would outlive the grid
            keyed.post(f"/v1/events/{event['id']}/acknowledge", json={"by": "test"}).raise_for_status()
        keyed.delete(f"/v1/grids/{grid['name']}")
    assert errors == []
    assert all(url.startswith((str(keyed.base_url), "data:", "blob:")) for url in requested)


def drop(page, name, content):
    page.set_input_files("#file", {"name": name, "mimeType": "text/plain", "buffer": content})


def green_parts(page, within="body"):
    paints = """(all, green) => all.filter(each => {
        const style = getComputedStyle(each);
        return each.checkVisibility() && [style.color, style.backgroundColor, style.borderLeftColor].includes(green);
    }).map(each => each.id || each.className)"""
    return page.locator(f"{within}, {within} *").evaluate_all(paints, GREEN)


def expect_standing(page, word, icon):
    expect(page.locator("#verdict")).to_have_text(word)
    expect(page.locator(".tile .state")).to_contain_text(word)
    expect(page.locator("#icon")).to_have_attribute("href", f"static/{icon}")


def rewrite(page, path, change):
    """Let `change` alter the service's JSON answers on their way to the page."""

    def answer(route):
        change(body := route.fetch().json())
        route.fulfill(json=body)

    page.route(re.compile(path), answer)


def test_normal_amber_and_red_show_the_present_flows_and_the_order(keyed, open_page):
    keyed.put("/v1/grids/valley", content=HOSTILE)
    keyed.post_state("valley", 0, CALM)
    page = open_page("valley")
    rows, line = page.locator("#actions tbody tr"), page.locator('#labels [data-id="branch:8"]').first
    expect_standing(page, "normal", "icon.svg")
    expect(page.locator("#flows-of")).to_have_text("Present flows, as dispatched.")
    expect(page.locator("#plan")).to_be_hidden()
    assert "verdict" in green_parts(page)

    cure = keyed.post_state("valley", 1, OVERLOADED)["cure"]
    expect_standing(page, "limits passed", "icon-amber.svg")
    expect(page).to_have_title("(1) NEW · LIMITS PASSED · gridproof")
    expect(page.locator("#plan-title")).to_have_text("Cure")
    expect(rows).to_contain_text([f"{move['from_p_mw']:g} → {move['to_p_mw']:g} MW" for move in cure["moves"]])
    expect(page.locator("#passed li").first).to_contain_text(re.compile(r"branch:8.*1[34]\d %"))
    expect(line).to_have_text(re.compile(r"· 1[34]\d %"))
    expect(page.locator("#history button.curable")).to_have_attribute("title", re.compile("limits passed"))
    assert green_parts(page) == []
    page.click("#flows-after")
    expect(page.locator("#flows-of")).to_contain_text("after the cure, not the present ones")
    expect(line).to_have_text(re.compile(r"· \d\d(\.\d)? %"))
    expect(page.locator("#passed")).to_have_count(0)
    expect(page.locator("#verdict")).to_have_text("limits passed")
    assert green_parts(page) == []

    keyed.post_state("valley", 2, SHORT, remedy="plan")
    expect_standing(page, "infeasible", "icon-red.svg")
    expect(rows).to_contain_text(["Shed", "Lower", "Raise"])
    expect(page.locator("#flows-of")).to_have_text("Present flows, as dispatched.")
    expect(page.locator("#flows-after")).to_have_text("After the plan")
    assert green_parts(page) == []
    page.locator("#history button").first.click()
    expect(page.locator("#verdict")).to_have_text("normal")
    expect(page.locator("#meanwhile")).to_contain_text("infeasible")
    assert green_parts(page) == []


def test_a_what_if_shows_no_verdict_while_it_runs_or_once_it_has_failed(keyed, open_page):
    keyed.store("valley")
    keyed.post_state("valley", 0, CALM)
    page, held = open_page("valley"), []
    expect(page.locator("#verdict")).to_have_text("normal")
    page.route(re.compile("/check"), lambda route: held.append(route))
    page.fill("#outage", "branch:4")
    with page.expect_request(re.compile("/check.*as_dispatched=true")):
        page.click("#what-if button")
    expect(page.locator("#verdict")).to_have_text("checking")
    expect(page.locator("#showing")).to_contain_text("without branch:4")
    expect(page.locator("#labels")).not_to_contain_text("%")
    assert green_parts(page, "#banner") == green_parts(page, "#why") == []
    held.pop().continue_()
    expect(page.locator("#verdict")).to_have_text("limits passed")
    page.unroute_all()

    page.click("#back")
    expect(page.locator("#verdict")).to_have_text("normal")
    page.fill("#outage", "branch:99")
    page.click("#what-if button")
    expect(page.locator("#verdict")).to_have_text("no answer")
    expect(page.locator("#summary")).to_contain_text("branch:99")
    assert green_parts(page, "#banner") == []


def test_a_what_if_can_allow_switching_and_the_map_draws_it(keyed, open_page):
    net = three_feeders(first=(3, 0.5, 3))
    net.switch.loc[10, "name"] = MARKUP
    keyed.store("feeders", pp.to_json(net).encode())
    page = open_page("feeders")
    expect(page.locator("#verdict")).to_have_text("feasible")
    page.fill("#outage", "line:1")
    page.click("#what-if button")
    expect(page.locator("#remedy")).to_contain_text("Shed 6.5 MW")
    page.select_option("#switching", "radial")
    page.click("#what-if button")
    expect(page.locator("#remedy")).to_have_text("3 switching operations")
    expect(page.locator("#actions tbody td:first-child")).to_have_text(["Open", "Close", "Close"])
    expect(page.locator("#labels span.switch")).to_have_count(3)
    expect(page.locator("#labels span.switch[data-id='line:10']")).to_contain_text(f"2. close {MARKUP} (switch:10)")
    page.hover("#actions tbody tr:last-child")
    expect(page.locator("#labels span.lit")).to_have_attribute("data-id", "line:11")
    assert green_parts(page, "#banner") == []
    page.click("#run-study")
    expect(page.locator("#counts")).to_contain_text("by switching)")
    expect(page.locator("#outages")).to_contain_text(f"→ close {MARKUP} (switch:10)")


def test_flows_that_are_not_the_present_ones_say_so(keyed, open_page):
    keyed.store("valley")
    keyed.post_state("valley", 0, {"load_scale": 0.9})
    page = open_page("valley")
    expect(page.locator("#verdict")).to_have_text("feasible")
    expect(page.locator("#flows-of")).to_contain_text("possible dispatch")
    expect(page.locator("#flows-switch")).to_be_hidden()
    with page.expect_request(re.compile("/check.*as_dispatched=false")):
        page.click("#what-if button")
    page.click("#back")

    keyed.post_state("valley", 1, {"set": {"gen:2": {"p_mw": 5000}}})
    expect(page.locator("#verdict")).to_have_text("no power flow")
    expect(page.locator("#flows-of")).to_contain_text("No present flows")
    expect(page.locator("#loaded")).to_have_count(0)
    expect(page.locator("#labels")).not_to_contain_text("%")

    # It has a regime, but says nothing of the dispatch that was in trouble.
    keyed.post_state("valley", 2, {"load_scale": 0.9})
    expect(page.locator("#flows-of")).to_contain_text("possible dispatch")
    expect_standing(page, "limits passed", "icon-amber.svg")
    assert green_parts(page) == []


def test_an_alarm_is_new_until_it_is_taken_though_it_has_cleared_and_again_when_it_grows(keyed, open_page):
    keyed.store("valley")
    for second, scenario in enumerate([CALM, SHORT, CALM]):
        keyed.post_state("valley", second, scenario)
    page = open_page("valley")
    new = page.locator("#alerts li.waiting")
    expect(page.locator("#verdict")).to_have_text("normal")
    expect(page.locator("#showing")).to_contain_text("nobody has taken")
    expect(page.locator(".tile")).to_contain_text("NEW")
    expect(new).to_contain_text("infeasible")
    page.click("#take")
    expect(page).to_have_title("gridproof")

    keyed.post_state("valley", 3, STORM)
    new.locator("text=Acknowledge").click()
    expect(page).to_have_title("INFEASIBLE · gridproof")
    keyed.post_state("valley", 4, {**STORM, "load_scale": 1.5})
    expect(new).to_contain_text("worse")
    expect(page.locator(".tile")).to_contain_text("NEW")


def test_a_state_whose_cure_is_not_found_yet_shows_the_last_one_as_such(keyed, open_page):
    keyed.store("valley")
    earlier = keyed.post_state("valley", 0, OVERLOADED)["state"]["id"]
    latest = keyed.post_state("valley", 1, scenario_at(14))["state"]["id"]
    page = open_page("valley")
    rewrite(page, rf"/states/{latest}$", lambda result: result.update(cure=None))
    rewrite(page, "/v1/grids$", lambda body: body["grids"][0]["live"].update(cure_state_id=earlier))
    expect(page.locator("#plan-of")).to_contain_text("for the earlier state of")
    expect(page.locator("#actions")).to_contain_text("Lower")
    page.unroute_all(behavior="ignoreErrors")


def test_a_voltage_is_given_in_kv_only_where_the_units_own_bus_comes_to_it(keyed, open_page):
    def with_voltages(result):
        result["regime"]["buses"][1]["vm_pu"] = 1.05
        result["cure"]["voltage_moves"] = [
            {"id": "gen:2", "from_vm_pu": 1.03, "to_vm_pu": 1.05},
            {"id": "gen:1", "from_vm_pu": 1.0, "to_vm_pu": 0.9},  # as if of a far bus
        ]

    keyed.store("valley")
    page = open_page("valley")
    rewrite(page, r"/states/\d+$", lambda result: result["cure"] and with_voltages(result))
    keyed.post_state("valley", 0, OVERLOADED)
    expect(page.locator("#actions tbody tr", has_text="Voltage").locator("td:last-child")).to_have_text(
        ["1.030 → 1.050 pu115.5 kV at Riverbend", "1.000 → 0.900 pu"]
    )
    page.unroute_all(behavior="ignoreErrors")


def test_a_long_order_is_folded_and_a_load_with_no_regime_has_no_room_to_grow(keyed, open_page):
    keyed.store("valley")
    keyed.post_state("valley", 0, CALM)
    page = open_page("valley")
    expect(page.locator("#verdict")).to_have_text("normal")
    page.click("#find-margin")
    expect(page.locator("#gauge")).to_contain_text("+")

    keyed.post_state("valley", 1, {"load_scale": 0.05})  # less than the plants must give
    expect(page.locator("#gauge")).to_have_text("none · this load has no regime")
    page.click("#find-margin")
    expect(page.locator("#margin:not(.old) #gauge")).not_to_contain_text("+")
    expect(page.locator("#history")).to_contain_text("Margin –")

    page.fill("#scale", "20000")
    page.click("#what-if button")
    expect(page.locator("#unfold")).to_contain_text("Show the whole order")
    expect(page.locator("#actions tbody tr")).to_have_count(4)
    page.click("#unfold")
    expect(page.locator("#actions tbody tr").nth(4)).to_be_visible()


def test_files_what_ifs_and_studies_with_hostile_names(open_page):
    page = open_page()
    drop(page, "bad.m", b"oops")
    expect(page.locator("#error")).to_contain_text("line 1")
    drop(page, "valley.m", HOSTILE)
    expect(page.locator("#verdict")).to_have_text("feasible")
    expect(page.locator("#labels")).to_contain_text(MARKUP)

    page.fill("#outage", "branch:5")
    page.click("#what-if button")
    expect(page.locator("#summary")).to_contain_text(MARKUP)
    expect(page.locator("#labels span.limit")).to_have_attribute("data-id", "branch:6")
    page.hover("#actions tbody tr")
    expect(page.locator("#labels span.lit")).to_have_attribute("data-id", "load:5")
    with page.expect_download() as download:
        page.click("#plan-csv")
    assert f'"Shed","load:5 {MARKUP}","","",-6.' in Path(download.value.path()).read_text()

    page.click("#back")
    page.fill("#minutes", "0")
    page.fill("#ramp", "1")
    page.fill("#scale", "105")
    page.click("#what-if button")
    expect(page.locator("#summary")).to_contain_text("ramp")
    page.click("#back")
    expect(page.locator("#verdict")).to_have_text("feasible")
    page.click("#run-study")
    expect(page.locator("#counts")).to_contain_text("done")
    expect(page.locator("#outages tbody tr").first).to_contain_text("not curable")
    page.click("#outages th >> text=Outage")
    expect(page.locator("#outages tbody tr").first).to_contain_text("branch:1")
    page.click("#outages td:first-child >> text=branch:10")
    expect(page.locator("#labels span.open")).to_have_attribute("data-id", "branch:10")

    drop(page, "storm.csv", b"id;in_service\nbranch:5;no\n")
    expect(page.locator("#showing")).to_contain_text("storm.csv")
    drop(page, "day.csv", b"time;load_scale\n17:00;1,5\n")
    expect(page.locator("#outages")).to_contain_text("17:00")
    page.click("text=API")
    expect(page.locator("#docs")).to_contain_text("/v1/grids/{name}/states")


def test_a_study_without_cures_shows_a_collapse_as_the_worst(keyed, open_page):
    url = keyed.store("valley")
    scenarios = [
        {"name": "calm", "load_scale": 0.5},
        {"name": "storm", **STORM},
        {"name": "collapse", "load_scale": 40},
    ]
    keyed.finished(keyed.post(f"{url}/studies?cures=false", json={"scenarios": scenarios}).json())
    page = open_page("valley")
    rows = page.locator("#outages tbody tr")
    expect(page.locator("#counts")).to_have_text("done · 2 violated · 1 secure")
    expect(rows).to_contain_text(["diverged", "new of", "secure"])
    page.click("#outages th >> text=Violations")
    expect(rows).to_contain_text(["calm", "storm", "collapse"])

    page.uncheck("#cures")
    page.click("#run-study")
    expect(rows).to_have_count(12)
    expect(page.locator("#counts")).to_have_text("done · 2 violated · 1 radial · 9 secure")
    expect(page.locator("#outages")).not_to_contain_text("curable")


def test_busbars_and_a_con_file_with_its_subsystems_are_run_and_a_row_is_tripped_again(keyed, open_page):
    keyed.store("valley")
    page = open_page("valley")
    rows = page.locator("#outages tbody tr")
    page.click("#run-busbars")
    expect(rows).to_have_count(8)
    drop(page, "ring.sub", SUB)
    expect(page.locator("#error")).to_contain_text("together with its .con file")
    files = {"ring.sub": SUB, "ring.con": CON}
    page.set_input_files("#file", [{"name": name, "mimeType": "text/plain", "buffer": files[name]} for name in files])
    expect(rows).to_have_count(3)
    expect(page.locator("#counts")).to_contain_text("done")
    with page.expect_request(lambda request: "/check" in request.url and "branch:5" in request.post_data) as asked:
        rows.first.click()
    assert (asked.value.post_data_json["trip"], asked.value.post_data_json["out_of_service"]) == (["branch:5"], [])
    expect(page.locator("#verdict")).to_have_text("infeasible")
    expect(page.locator("#labels span.open")).to_have_attribute("data-id", "branch:5")


def test_an_alarm_greys_old_panels_and_is_acknowledged_for_all(keyed, open_page):
    keyed.store("a-calm-one")
    keyed.put("/v1/grids/valley", content=HOSTILE)
    keyed.post_state("valley", 0, {})
    page, other = open_page("valley", "look"), open_page("valley")
    expect(page.locator("#verdict")).to_have_text("feasible")
    page.click("#find-margin")
    expect(page.locator("#margin:not(.old) #gauge")).to_contain_text("proved impossible at +")

    keyed.post_state("valley", 1, STORM)
    expect(page.locator(".tile").first).to_contain_text("NEW")
    expect(page).to_have_title("(1) NEW · INFEASIBLE · gridproof")
    expect(page.locator("#margin.old")).to_be_visible()
    expect(page.locator("#history button")).to_have_count(2)
    expect(page.locator("#history")).to_contain_text("Deficit 6.7")
    page.fill("#operator", MARKUP)
    page.click("#take")
    expect(other.locator("#alerts .taken").first).to_contain_text(MARKUP)
    expect(other).to_have_title("INFEASIBLE · gridproof")

    keyed.process.send_signal(signal.SIGSTOP)
    try:
        expect(page.locator("#link")).to_contain_text("no connection")
    finally:
        keyed.process.send_signal(signal.SIGCONT)


def test_the_map_opens_on_the_trouble_and_can_be_searched_zoomed_and_clicked(keyed, open_page):
    keyed.put("/v1/grids/large", content=pglib.path("case118_ieee").read_bytes())
    keyed.post_state("large", 0, {"load_scale": 1.4})
    page = open_page("large")
    expect(page.locator("#labels span.limit").first).to_be_visible()
    boxes = page.locator("#labels span").evaluate_all("all => all.map(each => each.getBoundingClientRect().toJSON())")
    for a, b in itertools.combinations(boxes, 2):
        assert a["right"] <= b["left"] or b["right"] <= a["left"] or a["bottom"] <= b["top"] or b["bottom"] <= a["top"]

    page.fill("#search", "branch:183")
    page.press("#search", "Enter")
    expect(page.locator("#labels span.lit")).to_have_text("branch:183")
    ring = page.locator("#labels .ring")
    before = ring.bounding_box()
    page.mouse.move(before["x"] + 13, before["y"] + 13)
    for _ in range(3):
        page.mouse.wheel(0, -400)
    page.mouse.down()
    page.mouse.move(before["x"] + 53, before["y"] + 13, steps=4)
    page.mouse.up()
    page.wait_for_timeout(200)
    after = ring.bounding_box()
    assert after["x"] > before["x"] + 20
    page.mouse.click(after["x"] + 13, after["y"] + 13)
    expect(page.locator("#showing")).to_contain_text("without branch:183")


def test_a_recorded_margin_is_charted_for_all_and_never_passes_for_a_later_state(keyed, open_page):
    keyed.store("valley")
    keyed.post_state("valley", 0, {})
    page, reader = open_page("valley"), open_page("valley", "look")
    expect(reader.locator("#verdict")).to_have_text("feasible")
    reader.click("#record")
    expect(reader.locator("#error")).to_contain_text("change nothing else")
    expect(reader.locator("#record")).not_to_be_checked()
    expect(page.locator("#verdict")).to_have_text("feasible")
    page.click("#record")
    expect(reader.locator("#margin:not(.old) #gauge")).to_contain_text("proved impossible at +")
    expect(reader.locator("#history")).to_contain_text(re.compile(r"Margin \d"))

    keyed.post_state("valley", 1, STORM)
    expect(reader.locator("#margin.old")).to_be_visible()
    expect(reader.locator("#history")).to_contain_text("Margin –")
    reader.locator("#history button").first.click()
    expect(reader.locator("#showing")).to_contain_text("Past state")
    expect(reader.locator("#margin:not(.old)")).to_be_visible()


def test_a_standing_violation_is_accepted_with_a_note_and_withdrawn(keyed, open_page):
    keyed.put("/v1/grids/valley", content=VALLEY)
    path, before = "/v1/grids/valley/standing", {"set": {"branch:10": {"max_s_mva": 1}}}
    keyed.put(path, json=before).raise_for_status()
    keyed.post_state("valley", 0, CALM)
    page = open_page("valley")
    expect(page.locator("#verdict")).to_have_text("infeasible")
    expect(page.locator("#provisos, #accepted-open").filter(visible=True)).to_have_count(0)

    def overtaken(route):
        """Another console writes between this one's reading and its writing."""
        if route.request.method == "PUT" and "locked" not in before:
            before["locked"] = ["load:3"]
            keyed.put(path, json=before).raise_for_status()
        route.continue_()

    page.route("**/standing", overtaken)
    page.fill("#operator", "Ada")
    page.locator("#passed li", has_text="branch:10").get_by_text("Accept").click()
    page.fill("#accept-note", MARKUP)
    page.click("#accept button")
    expect(page.locator("#provisos")).to_contain_text("the ratings of 1 of 10 rated branches")
    expect(page.locator("#loaded li").first).to_contain_text("not counted")
    stored = keyed.get(path).json()
    assert stored.pop("notes")["branch:10"].startswith(f"{MARKUP} (Ada, ")
    assert stored == {**before, "monitored": {"except": ["branch:10"]}}

    reader = open_page("valley", key="look")
    for each in (reader, page):
        each.get_by_text("Accepted: 1").click()
        expect(each.locator("#accepted-list li")).to_contain_text(MARKUP)
        assert each.locator("#accepted img").count() == 0
        each.get_by_text("Withdraw", exact=True).click()
        expect(reader.locator("#accepted-error")).not_to_be_empty()
    expect(page.locator("#accepted-list")).to_have_text("Nothing is accepted.")
    expect(page.locator("#verdict")).to_have_text("infeasible")
    assert keyed.get(path).json() == before


def test_an_interface_shows_its_flow_its_members_and_its_transfer_limit(keyed, open_page):
    keyed.put("/v1/grids/valley", content=VALLEY)
    interfaces = {MARKUP: {"branches": ["branch:1", "branch:2"], "max_p_mw": 60}, "Harbour": {"branches": ["branch:5"]}}
    keyed.put("/v1/grids/valley/standing", json={"interfaces": interfaces}).raise_for_status()
    keyed.put("/v1/grids/valley/watch", json={"margin_every_s": 60}).raise_for_status()
    keyed.post_state("valley", 0, CALM)
    page = open_page("valley")
    first, second = (page.locator("#interfaces li").nth(place) for place in range(2))
    expect(first).to_contain_text(re.compile(rf"{re.escape(MARKUP)}[\d.]+ MWmax 60 MW, passed"))
    expect(page.locator("#passed li")).to_contain_text(f"interface:{MARKUP}")
    expect(page.locator("#labels .limit").filter(has_text="max 60 MW")).to_be_visible()
    first.hover()
    expect(page.locator("#labels span.lit")).to_have_text(["branch:1", "branch:2"])
    second.get_by_text("Limit", exact=True).click()
    expect(second.locator(".transfer")).to_have_text(re.compile(r"^[\d.]+ MW can cross · proved impossible at"))
    expect(page.locator("#history .transfer").first).to_contain_text(re.compile(r"Harbour [\d.]+ MW"))


def test_a_mon_file_with_its_subsystems_is_a_what_if(keyed, open_page):
    keyed.put("/v1/grids/valley", content=VALLEY)
    page = open_page("valley")
    expect(page.locator("#verdict")).to_have_text("feasible")
    files = {"a.mon": b"MONITOR BRANCHES IN SUBSYSTEM W\nEND", "a.sub": b"SUBSYSTEM W\nBUSES 1 4\nEND\nEND"}
    page.set_input_files("#file", [{"name": name, "mimeType": "text/plain", "buffer": files[name]} for name in files])
    expect(page.locator("#provisos")).to_contain_text("the ratings of 6 of 10 rated branches")


def test_the_bus_in_doubt_is_drawn(keyed, open_page):
    keyed.put("/v1/grids/edge", content=UNPROVED)
    result = keyed.post_state("edge", 0, STORM, time_limit_s=1, remedy=False)
    assert result["verdict"] == "undecided"
    page = open_page("edge")
    expect(page.locator("#labels span.shed")).to_have_text(re.compile(rf" \({result['in_doubt']}\) · in doubt$"))


def test_the_outages_are_counted_as_their_rows_say_and_any_panel_takes_the_whole_page(keyed, open_page):
    keyed.store("valley")
    keyed.post_state("valley", 0, CALM)
    keyed.post_state("valley", 2, CALM | {"load_scale": 0.87})
    page = open_page("valley")
    expect(page.locator("#past-of")).to_have_text("over 2 s")
    expect(page.locator("#history .scale").first).to_have_text("174 MW0 MW")
    page.click("#run-study")
    expect(page.locator("#counts")).to_have_text("done · 1 not curable · 1 radial · 1 curable · 9 secure")
    shown = Counter(page.locator("#outages td:nth-child(2)").all_inner_texts())
    assert shown == {"not curable": 1, "radial": 1, "curable": 1, "secure": 9}

    for panel in ("map", "why", "margin", "secure", "past", "events", "study"):
        page.click(f"#{panel} .resize")
        assert page.locator("#board section:visible").evaluate_all("all => all.map(each => each.id)") == [
            "banner",
            panel,
        ]
        assert page.locator(f"#{panel}").bounding_box()["height"] > 0.7 * page.viewport_size["height"]
        page.keyboard.press("Escape")
        expect(page.locator("#ask")).to_be_visible()

    keyed.post_state("valley", 3, SHORT, remedy="plan")
    expect(page.locator("#remedy")).to_have_text(re.compile(r"^Shed [\d.]+ MW · \d+ % of it proved unavoidable$"))
    page.click("#plan .resize")
    expect(page.locator("#map")).to_be_hidden()
    keyed.post_state("valley", 4, CALM)
    expect(page.locator("#map")).to_be_visible()


def test_the_sound_stays_on_after_a_reload(keyed, open_page):
    page = open_page()
    page.check("#sound")
    page.reload()
    expect(page.locator("#sound")).to_be_checked()
    page.click("#clock")
    expect(page.locator("#sound-blocked")).to_be_hidden()
    expect(page.locator("#version")).to_have_text(keyed.get("/healthz").json()["version"])


def test_the_map_says_that_it_is_being_laid_out_and_then_shows_levels_and_directions(keyed, open_page):
    page, held = open_page(), []
    page.route(re.compile("/map$"), lambda route: held.append(route))
    keyed.store("two", pp.to_json(pandapower.networks.example_simple()).encode())
    with page.expect_request(re.compile("/map$")):
        expect(page.locator("#map-note")).to_have_text("Laying out the map of 7 buses…")
    page.wait_for_timeout(100)
    held.pop().continue_()
    expect(page.locator("#map-note")).to_be_hidden()
    expect(page.locator("#levels span")).to_have_text(["━ 110 kV", "━ 20 kV"])

    tips = """async () => {
        const { arrowOn } = await import("./static/arrows.js");
        const path = [{ x: 0, y: 0 }, { x: 100, y: 0 }];
        const flat = { pixel: ({ x, y }) => [x, y], point: ([x, y]) => ({ x, y }) };
        return path.map((source) => arrowOn(path, source, 10, flat).map(({ x0, x1 }) => Math.sign(x1 - x0)));
    }"""
    assert page.evaluate(tips) == [[1, 1], [-1, -1]]


def test_an_alarm_shows_the_overloaded_line_and_the_shed_load_however_far_apart(keyed, open_page):
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 400, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, buses[:-1], buses[1:], 0.01, 0.1, 0.1, 0, [0.1] + [1.0] * 398)
    pp.create_load(net, 399, 5.0)
    keyed.store("long", pp.to_json(net).encode())
    keyed.post_state("long", 0, {})
    page = open_page("long")
    expect(page.locator('#labels span.limit[data-id="line:0"]')).to_be_visible()
    expect(page.locator('#labels span.shed[data-id="load:0"]')).to_be_visible()


@pytest.mark.parametrize(("width", "height"), [(1600, 900), (1280, 720)])
def test_nothing_spills_out_of_its_panel(keyed, open_page, width, height):
    keyed.put("/v1/grids/feeder", content=pp.to_json(pandapower.networks.mv_oberrhein()).encode())
    keyed.post_state("feeder", 0, {"load_scale": 1.5})
    page = open_page("feeder")
    page.set_viewport_size({"width": width, "height": height})
    expect(page.locator("#actions")).to_contain_text("Shed")
    page.click("#find-margin")
    expect(page.locator("#gauge")).to_contain_text("−")
    spilling = """all => all.filter(each => each.scrollWidth > each.clientWidth + 1
        || (!each.matches(".scroll") && each.scrollHeight > each.clientHeight + 1))
        .map(each => each.id || each.tagName)"""
    assert page.locator("body, main, header, section, .scroll").evaluate_all(spilling) == []
