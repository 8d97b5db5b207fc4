"""Small workflows of three strips, their undisturbed results, and the means to disturb a run at a chosen place."""

import atexit
import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path

import psutil
import rasterio

from clusters.toys import wait_until
from helpers import rectangle, run_here, workflow
from swaysar.storage.location import locate

_COMMON = {"scene": {"synthetic": rectangle(1500, 11_500)}, "platform": {"velocity_m_s": 1900}}
_RADAR = {"integration_time_s": 11, "nesz_db": -25}
FLOWS = {
    "fast": workflow(**_COMMON, radar=_RADAR | {"chirp": {"duration_s": 5e-6}}, simulation={"engine": "fast"}),
    "exact": workflow(
        **_COMMON,
        radar=_RADAR,
        simulation={"engine": "exact"},
        atmosphere={"troposphere": {"turbulence_rms_m": 0.003}},
    ),
}
PLACES = {
    "scene": "scene.zarr/rcs/",
    "simulate": "raw.zarr/echo/c/1/",
    "compress": "compressed.zarr/echo/",
    "focus": "slc.zarr/slc/",
    "coherence": "coherence.zarr/repeat_pass/",
    "report": ".tif",
}
"""By stage, a part of the paths that it writes."""
STRIPS = "/windows/c/1/"


@cache
def undisturbed(engine):
    """The folder of a run on two threads of this process. Read only."""
    folder = tempfile.mkdtemp(prefix="undisturbed-")
    atexit.register(shutil.rmtree, folder)
    assert run_here(FLOWS[engine], folder)["engine"] == engine
    return Path(folder)


def contents(output):
    """A digest of each file, less what tells how long the run took and where it ran."""
    fs, root = locate(output)
    found = {}
    for path, data in fs.cat(fs.find(root)).items():
        name = path.removeprefix(f"{root}/")
        if name.endswith(".json"):
            record = json.loads(data)
            record.pop("seconds", None)
            record.pop("stamps", None)
            record.get("attributes", {}).pop("workflow", None)
            found[name] = record
        elif name.endswith(".tif"):  # where GDAL puts a compressed strip depends on its cache
            with rasterio.MemoryFile(data) as file, file.open() as image:
                found[name] = image.profile["transform"], image.tags(), hashlib.sha256(image.read()).hexdigest()
        else:
            found[name] = bool(data) if name == "report.html" else hashlib.sha256(data).hexdigest()
    return found


def assert_undisturbed(output, engine):
    found, expected = contents(output), contents(undisturbed(engine))
    different = sorted(name for name in found | expected if found.get(name) != expected.get(name))
    assert not different, different


def stamps(folder, *patterns):
    """They change when a file is written again, even with the same bytes."""
    files = [path for pattern in patterns for path in Path(folder).glob(pattern) if path.is_file()]
    assert files
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def workflow_file(folder, engine):
    path = folder / "workflow.yaml"
    path.write_text(json.dumps(FLOWS[engine]))
    return path


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def swaysar_run(folder, engine, *options):
    """The real command, writing ``folder/out``, in a process group of its own as under a shell."""
    program = Path(sys.executable).with_name("swaysar")
    command = [program, "run", workflow_file(folder, engine), "-o", folder / "out", *map(str, options)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    hear_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # tests in the background ignore it
    with psutil.Popen(command, start_new_session=True, preexec_fn=hear_ctrl_c, **pipes) as run:
        try:
            yield run
        finally:
            if run.poll() is None:
                for process in [*run.children(recursive=True), run]:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()


def complaints(run):
    """Waits for the command, and gives what it says besides its progress."""
    lines = run.communicate(timeout=300)[1].splitlines()
    return [line for line in lines if line.partition(":")[0] not in PLACES]


class Gates:
    """Holds the processes that are started from now on in the middle of a write: see hooks/sitecustomize.py."""

    def __init__(self, folder, monkeypatch):
        self._folder, self._gates = folder, {}
        (folder / "ledger").touch()
        monkeypatch.setenv("TEST_GATES", str(folder))
        monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("hooks")), prepend=os.pathsep)

    def close(self, *patterns):
        for pattern in patterns:
            gate = Path(tempfile.mkdtemp(dir=self._folder))
            (gate / "pattern").write_text(pattern)
            self._gates[pattern] = gate.rename(gate.with_name(f"gate-{gate.name}"))

    def held(self, pattern, running=lambda: True):
        """Waits for the process that the gate holds, and for the file before it to be stored."""

        def arrived():
            assert running(), f"the run ended before it wrote {pattern}"
            stored = any(pattern in path for _, path in self.ledger())
            return stored and list(self._gates[pattern].glob("taken/*"))

        return psutil.Process(int(wait_until(arrived, 300)[0].name))

    def open(self, pattern):
        (self._gates[pattern] / "open").touch()

    def fill_disk(self, pattern):
        (self._gates[pattern] / "full").touch()

    def ledger(self):
        """(process, path) of every chunk and map that was stored."""
        lines = (self._folder / "ledger").read_text().splitlines()
        return [(int(pid), path) for pid, _, path in (line.partition(" ") for line in lines)]

    def repeated(self):
        """Chunks and maps stored more than once."""
        counts = Counter(path for _, path in self.ledger())
        return {path for path, count in counts.items() if count > 1}

    def assert_only_unfinished_blocks_repeated(self, lost):
        """A worker that dies within a block may have stored some of its chunks; the whole block is then run again.

        So is the block before it, if the worker died before it could tell the scheduler. The pass after focusing
        also runs again whatever the worker had finished and the run had not yet taken.
        """

        def block(path):
            if "strips.zarr" in path:  # c/image/row/strip/value, of which one task writes a strip's images and rows
                return Path(path).parents[3], Path(path).parent.name
            return "coherence" if "coherence.zarr" in path else Path(path).parent

        held = {block(path.read_text()) for gate in self._gates.values() for path in gate.glob("taken/*")}
        for worker in lost:
            written = dict.fromkeys(block(path) for pid, path in self.ledger() if pid == worker)
            held.update([each for each in written if each not in held][-1:])
        first_writers = {path: pid for pid, path in reversed(self.ledger())}
        needless = {path for path in self.repeated() if block(path) not in held or first_writers[path] not in lost}
        assert not needless, needless
