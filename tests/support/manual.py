"""The transcripts of the manual: blocks marked `console`, in which a line that starts with `$` is a command."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from tests.support.servers import environment, free_port

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```console\n(.*?)^```$", re.DOTALL | re.MULTILINE)
STEP = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
BETWEEN = "-- the next command --"
NUMBER = re.compile(r"(?<![\w:-])-?\d+(?:\.\d+)?(?:e-?\d+)?")
# What differs from run to run: the present time, the time taken, and the search's own counts.
PASSING = re.compile(
    r'"timestamp": "[^"]*"|^(\d+ linearizations?, \d+ iterations?, )?[\d.]+ ms$|"stats": \{[^}]*\}', re.MULTILINE
)


def steps_of(page):
    """Each command, with what it is said to print."""
    return [step for block in BLOCK.findall(page.read_text()) for step in STEP.findall(block)]


def printed(commands, folder):
    """What each prints in one shell. The service and the receiver get free ports in place of the manual's."""
    (folder / "examples").symlink_to(ROOT / "examples")
    ports = {"8000": str(free_port()), "9000": str(free_port())}
    script = f"\necho '{BETWEEN}'\n".join(commands)
    for stated, free in ports.items():
        script = re.sub(rf"\b{stated}\b", free, script)
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    variables = environment(port=ports["8000"], url=f"http://127.0.0.1:{ports['8000']}", workers=1, alarm_within_s=60)
    with (output := folder / "printed").open("w") as file:
        shell = subprocess.Popen(
            ["bash", "-c", f"{script}\nwait"],
            cwd=folder,
            env=variables | {"PATH": path, "no_proxy": "*"},
            stdout=file,
            stderr=file,
            start_new_session=True,
        )
    try:
        shell.wait(400)
    finally:
        if shell.poll() is None:
            os.killpg(shell.pid, signal.SIGKILL)
    text = output.read_text()
    for stated, free in ports.items():
        text = text.replace(f":{free}", f":{stated}")
    return text.split(f"{BETWEEN}\n")


def words_and_numbers(text):
    """Another processor rounds otherwise, so numbers are compared apart, and with them the widths of columns."""
    text = PASSING.sub("", text)
    return NUMBER.sub("#", text).split(), [float(each) for each in NUMBER.findall(text)]
