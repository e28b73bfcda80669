"""Every operation's real answer fits its schema, with no field that the schema lacks."""

import re

import jsonschema_rs

from tests.support.cases import bus, case, gen, line
from tests.support.secure_runs import LARGE, asking
from tests.support.servers import STORM, VALLEY, Receiver, eventually

WITH_A_DC_LINE = case(
    [bus(1, kind=3), bus(2, 5)], [gen(1)], [line(1, 2)], dcline=[[1, 2, 1, *6 * [0], 0, 9, 0, 0, 0, 0, 0, 0]]
)


class Conformance:
    def __init__(self, server):
        self.server, self.document, self.seen = server, server.get("/openapi.json").json(), set()
        for schema in self.document["components"]["schemas"].values():
            schema.setdefault("additionalProperties", False)

    def operations(self):
        return {(method, path) for path, methods in self.document["paths"].items() for method in methods}

    def __call__(self, method, url, **request):
        reply = self.server.request(method, url, headers={"Accept": "application/json"}, **request)
        (path,) = [
            path for path in self.document["paths"] if re.fullmatch(re.sub("{.*?}", "[^/]+", path), reply.url.path)
        ]
        responses = self.document["paths"][path][method]["responses"]
        content = responses["4XX" if reply.is_client_error else str(reply.status_code)].get("content", {})
        if reply.is_success:
            self.seen.add((method, path))
        if "json" not in reply.headers.get("content-type", "") or not reply.content:
            return None
        jsonschema_rs.validate(content[reply.headers["content-type"]]["schema"] | self.document, reply.json())
        return reply.json()


def test_every_operation_answers_as_its_schema_says(server, name):
    call, grid = Conformance(server), f"/v1/grids/{name}"
    for path in ("/healthz", "/readyz", "/metrics", "/v1/grids/absent"):
        call("get", path)
    call("post", "/v1/check?objective=nearest", content=WITH_A_DC_LINE)
    call("post", "/v1/check", content=b"x = (")
    for route in ("solve", "project"):
        call("post", f"/v1/systems/{route}", json={"A": [[1, 1]], "b": [1]})
    with Receiver() as receiver:
        webhook = f"/v1/webhooks/{call('post', '/v1/webhooks', json={'url': receiver.url})['id']}"
        call("put", grid, content=VALLEY)
        call("put", f"{grid}/watch", json={"min_margin_percent": 90, "secure": True})
        call("put", f"{grid}/standing", json={"movable": "none"})
        call("post", f"{grid}/snapshots", content=VALLEY)
        call("post", f"{grid}/states", json={})
        eventually(lambda: server.events(name))
        call("post", f"{grid}/forecast", json={"scenarios": [STORM]})
        call("get", grid)
        state = call("post", f"{grid}/states", json={"scenario": STORM})
        call("post", f"{grid}/check?remedy=true", json={"load_scale": 0.01})
        call("post", f"{grid}/verify", json={"scenario": STORM, "result": state})
        for route in ("margin", "diagram"):
            call("post", f"{grid}/{route}", json={})
        for request in ({}, {"contingencies": ["branch:2"], "scenario": {"load_scale": 0.5}}):
            answer = call("post", f"{grid}/secure?detail=outages", json=request)
            call("post", f"{grid}/verify", json={"request": request, "result": answer})
        eventually(lambda: call("get", f"{grid}/secure").get("current"))
        with asking(server, server.store(f"{name}-large", LARGE), "long"):
            call("get", f"{grid}-large/secure/runs")
            call("delete", f"{grid}-large/secure/runs/long")
        study = call("post", f"{grid}/studies", json={"contingencies": "n-1"})
        server.finished(study)
        study = f"/v1/studies/{study['id']}"
        for path in ("states", f"states/{state['state']['id']}", "watch", "standing", "file", "studies"):
            call("get", f"{grid}/{path}")
        for path in (
            "elements",
            "elements.csv",
            "map",
            "forecast",
            "states.csv",
            "trend",
            f"states/{state['state']['id']}/regime.csv",
        ):
            call("get", f"{grid}/{path}")
        call("post", f"{grid}/scenario", content=b"id,p_mw\nload:5,3")
        call("post", f"/v1/events/{server.events(name)[0]['id']}/acknowledge")
        for path in (
            f"{study}/results.csv",
            "/v1/grids",
            "/v1/events",
            "/v1/webhooks",
            webhook,
            f"{webhook}/deliveries",
            study,
            f"{study}/results",
            f"{study}/cases/0",
        ):
            call("get", path)
        for path in (study, webhook, f"{grid}/forecast", f"{grid}/standing", grid):
            call("delete", path)
    assert call.seen == call.operations()
