"""The gridproof command. Each subcommand imports what it needs, so that a small check starts quickly."""

import contextlib
import json
import logging
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from app.errors import CRASH, CrashError

if TYPE_CHECKING:
    from app.settings import Settings
    from solver import Grid, Result

EXIT_CODES = {"feasible": 0, "infeasible": 1, "undecided": 3}
BAD_INPUT = 2
CURABLE = 5  # only on request: without that, 0 says that a regime exists, as it always has

command = typer.Typer(
    help="Is there a regime within all limits? Here is one, or here is the proof that there is none.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
GridFile = Annotated[
    Path, typer.Argument(metavar="GRID", help="MATPOWER, pandapower JSON, PSS/E, UCTE, CGMES or XIIDM.")
]
ScenarioFile = Annotated[Path | None, typer.Option(help="Changes to the grid: JSON, CSV or Excel.")]
LoadScale = Annotated[float | None, typer.Option(help="Multiply every load; this replaces the scenario's load_scale.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
AsDispatched = Annotated[bool, typer.Option("--as-dispatched", help="Add a power flow at the present set-points.")]
RequireNormal = Annotated[
    bool, typer.Option("--require-normal", help="Exit 5 if the grid is `curable`; this implies --as-dispatched.")
]
TimeLimit = Annotated[float, typer.Option("--time-limit-s", help="Seconds until the answer is `undecided`.")]
Plan = Annotated[bool, typer.Option("--plan", help="A fix that may also move taps, stop units and curtail.")]
Objective = Annotated[Literal["any", "nearest"], typer.Option(help="`nearest` redispatches as little as it can.")]
ContingencyFile = Annotated[
    Path | None, typer.Option(help="A PSS/E .con file, PowSyBl's JSON, or the word `busbars`, in place of outages.")
]
SubsystemFile = Annotated[Path | None, typer.Option(help="The PSS/E .sub file that the .con file refers to.")]
NoCures = Annotated[bool, typer.Option("--no-cures", help="Only the power flows; this implies --as-dispatched.")]
ScenariosFile = Annotated[Path | None, typer.Option(help="A JSON list of scenarios or a profile, in place of outages.")]
Outages = Annotated[
    list[str] | None, typer.Option(help="An id, or several joined by +; may be repeated. By default, N-1.")
]
AfterJson = Annotated[str | None, typer.Option(help="What holds after an outage: JSON, or a file of it.")]
ReachMinutes = Annotated[float | None, typer.Option(help="After an outage, generators may ramp for so long.")]
Ramp = Annotated[float | None, typer.Option(help="With --reach-minutes, for generators with no ramp of their own.")]
EmergencyRatings = Annotated[bool, typer.Option("--emergency-ratings", help="These hold after an outage.")]
Workers = Annotated[int | None, typer.Option(min=1, max=256, help="Local processes; by default one for each core.")]
DataDir = Annotated[Path | None, typer.Option(help="Where SQLite keeps its file; by default ./gridproof-data.")]
MIN_VM_PU, MAX_VM_PU, MAX_LOADING = 0.9, 1.1, 100  # as in DefaultLimits, which --help should not wait for
AssumedLimit = Annotated[float, typer.Option(rich_help_panel="Limits for a file that states none")]


def _show_attempts(wanted: bool) -> None:
    if wanted:
        logging.getLogger("solver").addHandler(logging.StreamHandler())
        logging.getLogger("solver").setLevel(logging.DEBUG)


Trace = Annotated[bool, typer.Option("--trace", callback=_show_attempts, help="Show each attempt on standard error.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        from app.version import VERSION

        print(f"gridproof {VERSION}")
        raise typer.Exit


Version = Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")]


@command.callback()
def _options(version: Version = False) -> None:
    """Typer takes the options that stand before a subcommand from here."""


@command.command()
def check(
    grid: GridFile,
    scenario: ScenarioFile = None,
    load_scale: LoadScale = None,
    remedy: Annotated[bool, typer.Option("--remedy", help="Also find the smallest fix.")] = False,
    plan: Plan = False,
    as_dispatched: AsDispatched = False,
    require_normal: RequireNormal = False,
    objective: Objective = "any",
    csv: Annotated[Path | None, typer.Option(help="Write the regime, or the remedy's, to this file.")] = None,
    algorithm: Literal["F1", "F2", "G1", "G2"] = "G2",
    time_limit_s: TimeLimit = 60,
    as_json: AsJson = False,
    trace: Trace = False,
    min_vm_pu: AssumedLimit = MIN_VM_PU,
    max_vm_pu: AssumedLimit = MAX_VM_PU,
    max_loading_percent: AssumedLimit = MAX_LOADING,
) -> None:
    """Check a grid. Exits 0 for feasible, 1 for infeasible, 2 for bad input, 3 for undecided, 4 for a crash."""
    import solver
    from app.cli import report
    from solver.hosting import UNBALANCED

    with _reporting_errors():
        model = solver.read_grid(grid, solver.DefaultLimits(min_vm_pu, max_vm_pu, max_loading_percent))
        changes = _scenario(model, scenario, load_scale)
        if model.warnings and model.warnings[0].startswith(UNBALANCED) and not as_json:
            print(report.printable(f"warning: {model.warnings[0]}"), file=sys.stderr, flush=True)
        result = solver.check(
            model,
            changes,
            time_limit_s=time_limit_s,
            remedy="plan" if plan else remedy,
            objective=objective,
            algorithm=algorithm,
            as_dispatched=as_dispatched or require_normal,
        )
        print(json.dumps(result.to_dict()) if as_json else report.of_result(result))
        if csv:
            _write_regime(csv, result)
    raise typer.Exit(CURABLE if require_normal and result.condition == "curable" else EXIT_CODES[result.verdict])


@command.command()
def describe(
    grid: GridFile,
    as_json: AsJson = False,
    min_vm_pu: AssumedLimit = MIN_VM_PU,
    max_vm_pu: AssumedLimit = MAX_VM_PU,
    max_loading_percent: AssumedLimit = MAX_LOADING,
) -> None:
    """Say what was read and assumed, and whether the file's own state balances and keeps its limits."""
    import solver
    from app.cli import report
    from solver import hosting

    with _reporting_errors():
        model = solver.read_grid(grid, solver.DefaultLimits(min_vm_pu, max_vm_pu, max_loading_percent))
        found = hosting.describe(model)
        print(json.dumps(found) if as_json else report.of_description(found))


@command.command()
def elements(
    grid: GridFile,
    kind: Annotated[str | None, typer.Option(help="What stands before the colon of an id, such as `load`.")] = None,
    find: Annotated[str | None, typer.Option(help="Words of an id, a name or a bus.")] = None,
) -> None:
    """List ids, names, buses, limits and positions as CSV. Edited, the list is a scenario."""
    import solver
    from app import tables
    from app.cli.report import printable
    from solver import hosting

    with _reporting_errors():
        table = tables.of_elements(hosting.elements(solver.read_grid(grid), kind, find))
        if not sys.stdout.isatty() and hasattr(sys.stdout, "reconfigure"):  # a code page may lack an id's letters
            sys.stdout.reconfigure(encoding="utf-8")
        print("\n".join(map(printable, table.removesuffix("\r\n").split("\r\n"))))


@command.command()
def verify(
    grid: GridFile,
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="What `check --json` or `secure --json` printed.")],
    scenario: ScenarioFile = None,
    load_scale: LoadScale = None,
    outage: Outages = None,
    contingencies: ContingencyFile = None,
    subsystems: SubsystemFile = None,
    after: AfterJson = None,
    reach_minutes: ReachMinutes = None,
    ramp_percent_per_min: Ramp = None,
    emergency_ratings: EmergencyRatings = False,
    min_vm_pu: AssumedLimit = MIN_VM_PU,
    max_vm_pu: AssumedLimit = MAX_VM_PU,
    max_loading_percent: AssumedLimit = MAX_LOADING,
) -> None:
    """Check a result's evidence with the verifier alone. Exits 0 if it holds, 1 if not, 2 for bad input.

    A secure dispatch needs the flags that asked for it.
    """
    import solver
    from app.cli import report
    from app.cli.secure import after_of
    from app.workers.secure import is_an_answer

    with _reporting_errors():
        model = solver.read_grid(grid, solver.DefaultLimits(min_vm_pu, max_vm_pu, max_loading_percent))
        answer, changes = _document(result), _scenario(model, scenario, load_scale)
        listed = _secured_outages(contingencies, outage)
        later = after_of(after, reach_minutes, ramp_percent_per_min, emergency_ratings)
        if is_an_answer(answer) or listed or later or subsystems:
            request = {"scenario": changes, "contingencies": listed or "n-1", "after": later, "subsystems": subsystems}
            valid, detail = solver.verify_secure(model, answer, request)
        else:
            valid, detail = solver.verify(model, answer, changes)
        print(report.printable(f"{'VALID' if valid else 'NOT VALID'}  {detail}"))
    raise typer.Exit(0 if valid else 1)


@command.command()
def margin(
    grid: GridFile,
    scenario: ScenarioFile = None,
    load_scale: LoadScale = None,
    load: Annotated[list[str] | None, typer.Option(help="Only this load grows; may be repeated.")] = None,
    interface: Annotated[str | None, typer.Option(help="Find the most that can cross this interface instead.")] = None,
    outage: Annotated[
        list[str] | None, typer.Option(help="With --interface: also after this id, or several joined by +.")
    ] = None,
    contingencies: Annotated[
        Path | None, typer.Option(help="Or after each of a .con file, PowSyBl's JSON, `n-1` or `busbars`.")
    ] = None,
    subsystems: SubsystemFile = None,
    time_limit_s: TimeLimit = 60,
    as_json: AsJson = False,
    trace: Trace = False,
    min_vm_pu: AssumedLimit = MIN_VM_PU,
    max_vm_pu: AssumedLimit = MAX_VM_PU,
    max_loading_percent: AssumedLimit = MAX_LOADING,
) -> None:
    """Find how far load can grow, or what can cross an interface. Exits as `check` would for the present load."""
    import solver
    from app.cli import progress, report
    from app.workers.jobs import require_one_margin

    with _reporting_errors():
        model = solver.read_grid(grid, solver.DefaultLimits(min_vm_pu, max_vm_pu, max_loading_percent))
        changes, listed = _scenario(model, scenario, load_scale), _outages(contingencies, outage)
        require_one_margin(load or None, interface, listed or subsystems)
        found: solver.Margin | solver.TransferLimit
        with progress.bar("Narrowing the bracket", None):
            if interface is None:
                found = solver.margin(model, changes, loads=load, time_limit_s=time_limit_s)
            else:
                found = solver.transfer_limit(
                    model, interface, changes, contingencies=listed, subsystems=subsystems, time_limit_s=time_limit_s
                )
        text = report.of_margin(found) if isinstance(found, solver.Margin) else report.of_transfer(found)
        print(json.dumps(found.to_dict()) if as_json else text)
    raise typer.Exit(EXIT_CODES[found.verdict])


@command.command()
def study(
    grid: GridFile,
    scenario: ScenarioFile = None,
    load_scale: LoadScale = None,
    outage: Outages = None,
    contingencies: ContingencyFile = None,
    subsystems: SubsystemFile = None,
    scenarios: ScenariosFile = None,
    csv: Annotated[Path | None, typer.Option(help="Write every case to this file.")] = None,
    as_dispatched: AsDispatched = False,
    no_cures: NoCures = False,
    workers: Workers = None,
    time_limit_s: Annotated[
        float, typer.Option("--time-limit-s", min=0.001, max=3600, help="Seconds for each case.")
    ] = 3,
    as_json: AsJson = False,
    min_vm_pu: AssumedLimit = MIN_VM_PU,
    max_vm_pu: AssumedLimit = MAX_VM_PU,
    max_loading_percent: AssumedLimit = MAX_LOADING,
) -> None:
    """Check many outages or scenarios. Exits 1 if any is infeasible, else 2 for bad input, else 3 for undecided.

    A case that is `violated`, since no cure was sought, is undecided.
    """
    from app.cli import report
    from app.cli.study import Listing, run
    from solver import DefaultLimits

    with _reporting_errors():
        outages = _outages(contingencies, outage) or (None if scenarios else "n-1")
        defaults = DefaultLimits(min_vm_pu, max_vm_pu, max_loading_percent)
        records = run(
            grid,
            defaults,
            lambda model: _scenario(model, scenario, load_scale),
            Listing(outages, scenarios, subsystems),
            _settings(workers=workers),
            time_limit_s,
            csv,
            as_dispatched,
            cures=not no_cures,
        )
        print(json.dumps({"results": records}) if as_json else report.of_study(records))
    if any(record["summary"] == str(CrashError()) for record in records):
        raise typer.Exit(CRASH)
    verdicts = {record["verdict"] for record in records}
    worst_first = (("infeasible", 1), ("error", 2), ("undecided", 3))
    raise typer.Exit(next((code for verdict, code in worst_first if verdict in verdicts), 0))


@command.command()
def secure(
    grid: GridFile,
    scenario: ScenarioFile = None,
    load_scale: LoadScale = None,
    outage: Outages = None,
    contingencies: ContingencyFile = None,
    subsystems: SubsystemFile = None,
    after: AfterJson = None,
    reach_minutes: ReachMinutes = None,
    ramp_percent_per_min: Ramp = None,
    emergency_ratings: EmergencyRatings = False,
    workers: Workers = None,
    time_limit_s: Annotated[
        float, typer.Option("--time-limit-s", "--time-limit", help="Seconds until the best so far is the answer.")
    ] = 60,
    as_json: AsJson = False,
    detail: Annotated[
        Literal["summary", "full", "outages"], typer.Option(help="With --json; `outages` adds the regime after each.")
    ] = "full",
    trace: Trace = False,
    min_vm_pu: AssumedLimit = MIN_VM_PU,
    max_vm_pu: AssumedLimit = MAX_VM_PU,
    max_loading_percent: AssumedLimit = MAX_LOADING,
) -> None:
    """Find one dispatch that survives every outage. Ctrl-C gives the best so far. Exits as `check` does."""
    import solver
    from app.cli import report
    from app.cli.secure import after_of, answer, source_of
    from solver.hosting import SecureRun, file_bytes

    with _reporting_errors():
        content, defaults = file_bytes(grid), solver.DefaultLimits(min_vm_pu, max_vm_pu, max_loading_percent)
        model, listed = solver.read_grid(content, defaults), _secured_outages(contingencies, outage)
        later = after_of(after, reach_minutes, ramp_percent_per_min, emergency_ratings)
        run = SecureRun(model, _scenario(model, scenario, load_scale), listed or "n-1", later, subsystems)
        source, settings = source_of(content, defaults, model), _settings(workers=workers)
        found = answer(run, source, settings, time_limit_s, detail if as_json else "summary")
        print(json.dumps(found) if as_json else report.of_secure(found))
    raise typer.Exit(EXIT_CODES[found["verdict"]])


@command.command()
def serve(
    host: Annotated[str | None, typer.Option(help="By default 127.0.0.1. Any other needs GRIDPROOF_API_KEYS.")] = None,
    port: Annotated[int | None, typer.Option(help="By default 8000.")] = None,
    data_dir: DataDir = None,
) -> None:
    """Run the service and its console."""
    from app.cli.serve import run

    with _reporting_errors():
        run(_settings(host=host, port=port, data_dir=data_dir))


@command.command()
def feed(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the exports arrive.")],
    grid: Annotated[str | None, typer.Option(help="The stored grid. By default, the folder's name.")] = None,
    url: Annotated[str, typer.Option(envvar="GRIDPROOF_URL", help="The service.")] = "http://127.0.0.1:8000",
    key: Annotated[str | None, typer.Option(envvar="GRIDPROOF_KEY", help="One of its API keys.")] = None,
    pattern: Annotated[str, typer.Option(help="Only files of such a name, as in '*.raw'.")] = "*",
    dated_by: Annotated[
        Literal["content", "name", "modified"], typer.Option(help="Where a file's time is looked for first.")
    ] = "content",
    zone: Annotated[str, typer.Option(help="Of a time that states none, such as Europe/Berlin.")] = "UTC",
    settle_s: Annotated[float, typer.Option(min=0, help="A file is whole once it is unchanged for so long.")] = 2,
    patience_s: Annotated[float, typer.Option(min=0, help="One that seems cut short goes after so long.")] = 20,
    profiles: Annotated[str, typer.Option(help="Those that a CGMES update in several files has.")] = "SSH,TP,SV",
    journal: Annotated[Path | None, typer.Option(help="Notes what was posted. By default in the folder.")] = None,
    once: Annotated[bool, typer.Option("--once", help="End when nothing waits; exit 2 if any was refused.")] = False,
) -> None:
    """Post each new file of a folder as a snapshot, once it is whole, and in order."""
    from app.cli.feed import profiles_named, run, zone_named
    from app.feed.dating import Dating
    from app.feed.folder import Terms

    with _reporting_errors():
        terms = Terms(pattern, Dating(dated_by, zone_named(zone)), settle_s, patience_s, profiles_named(profiles))
        refused = run(folder, grid, url, key, journal, terms, once)
    raise typer.Exit(BAD_INPUT if once and refused else 0)


@command.command()
def demo(port: int = 8000) -> None:
    """Run the service on this machine with a small grid, and replay a day that ends in an alarm. Nothing is kept."""
    from app.cli.serve import run
    from app.demo.day import replay

    with _reporting_errors(), tempfile.TemporaryDirectory() as folder:
        settings = _settings(
            host="127.0.0.1", port=port, data_dir=folder, api_keys=[], read_keys=[], log_level="WARNING"
        )
        with socket.socket() as probe:  # the day must never be posted to a real service
            if probe.connect_ex((settings.host, port)) == 0:
                raise typer.BadParameter("something else listens there", param_hint="--port")
        threading.Thread(target=replay, args=[f"http://{settings.host}:{port}"], daemon=True).start()
        run(settings.model_copy(update={"database_url": None, "dask_scheduler": None}))


@command.command("compile")
def compile_kernels() -> None:
    """Compile the kernels now, and not in the first check."""
    from solver.hosting import warm_up

    warm_up()


@contextlib.contextmanager
def _reporting_errors() -> Iterator[None]:
    from app.cli.report import printable
    from solver import InputError

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        yield
    except InputError as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None
    except BrokenPipeError:
        sys.stdout = None
    except Exception as error:
        sys.excepthook(type(error), error, error.__traceback__)
        raise typer.Exit(CRASH) from None


def _write_regime(path: Path, result: "Result") -> None:
    from app import tables
    from solver import InputError

    try:
        path.write_text(tables.of_regime(result.to_dict()) or "", encoding="utf-8-sig", newline="")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _outages(contingencies: Path | None, listed: list[str] | None) -> Path | str | list[list[str]] | None:
    if contingencies is None:
        return [each.split("+") for each in listed] if listed else None
    is_word = str(contingencies) in ("n-1", "busbars") and not contingencies.is_file()
    return str(contingencies) if is_word else contingencies


def _secured_outages(contingencies: Path | None, listed: list[str] | None) -> Path | str | list[list[str]] | None:
    """An outage that was named and then left out would pass for secured."""
    from solver import InputError

    if contingencies is not None and listed:
        raise InputError("does not go with --contingencies", field="--outage")
    return _outages(contingencies, listed)


def _document(path: Path) -> Any:
    from solver.hosting import file_bytes, read_json

    return read_json(file_bytes(path), str(path))


def _scenario(grid: "Grid", path: Path | None, load_scale: float | None) -> Any:
    from solver.hosting import file_bytes, read_scenario

    # An empty file is a failed export, and must not pass for the base case.
    scenario: Any = {}
    if path is not None:
        beside = map(path.with_suffix, (".sub", ".SUB")) if path.suffix.lower() == ".mon" else ()
        subsystems = next((file_bytes(each) for each in beside if each.is_file()), None)
        content = file_bytes(path)
        scenario = (
            read_scenario(grid, content, str(path), subsystems=subsystems) if content.strip() else _document(path)
        )
    return scenario | {"load_scale": load_scale} if load_scale is not None and isinstance(scenario, dict) else scenario


def _settings(**given: Any) -> "Settings":
    from pydantic import ValidationError

    from app.settings import Settings
    from solver import InputError

    try:
        return Settings(**{key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(first["msg"], field=f"GRIDPROOF_{str(first['loc'][0]).upper()}") from None
