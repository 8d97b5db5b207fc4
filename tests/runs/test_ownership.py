"""The one rule of ownership, for every command that writes, and results that stay tied to their run."""

import io
import json
import os
import random
import shlex
import shutil
from collections import Counter
from pathlib import Path
from types import SimpleNamespace
from typing import get_args

import numpy as np
import psutil
import pytest
import rasterio
import rioxarray
import typer
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import swaysar
from helpers import rectangle, run_here, shared_client
from runs.support import stamps
from swaysar.cli import commands
from swaysar.exports import folder as export_folder
from swaysar.paper import recompute as paper
from swaysar.paper.cases import Case
from swaysar.runs import fingerprint
from swaysar.runs.table import output_names
from swaysar.runs.verify import command_to_repeat
from swaysar.storage.output import OutputFile
from swaysar.storage.ownership import Command, is_usual_name
from swaysar.storage.record import RECORD
from swaysar.study.study import prepare
from swaysar.trades import sweep as sweeping
from swaysar.trades.designs import parse_vary
from swaysar.trades.forecast import MISSIONS

pytestmark = pytest.mark.filterwarnings("ignore::swaysar.SwaySARWarning")

FLOW = {
    "seed": 5,
    "radar": {"carrier_hz": 5.405e9, "prf_hz": 1700, "integration_time_s": 0.1, "range_resolution_m": 20},
    "platform": {"kind": "linear", "velocity_m_s": 7000, "slant_range_m": 8e5, "incidence_deg": 39},
    "acquisitions_s": [0, 1036800],
    "scene": {"uniform": rectangle(700, 500), "surroundings": False},
    "deformation": {"rate_mm_yr": -60},
    "simulation": {"engine": "image", "reference": False},
    "coherence": {"window": [3, 3]},
}
SEEDS = {"seed": [7, 8]}


def sweep_here(folder, flow=FLOW, vary=SEEDS, **options):
    return swaysar.sweep(flow, vary, folder, simulate=True, client=shared_client(), **options)


def reading(path):
    """The workflow, with a map of an earlier run as its backscatter."""
    scene = {"backscatter": {"path": str(path), "units": "db", "band": 1}, "class": "trees", "surroundings": False}
    return FLOW | {"scene": scene}


def follow(error):
    """Run the `swaysar verify ... --repair` that a message names."""
    words = shlex.split(str(error.value).split("`")[1])
    assert [words[1], words[3]] == ["verify", "--repair"]
    return swaysar.verify(words[2], repair=True)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    run_here(FLOW, folder / "run")
    sweep_here(folder / "sweep")
    return folder


@pytest.fixture
def run(made, tmp_path):
    return shutil.copytree(made / "run", tmp_path / "my run")


@pytest.fixture
def sweep(made, tmp_path):
    return shutil.copytree(made / "sweep", tmp_path / "my sweep")


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("record", ["kept", "lost", "of an earlier release"])
def test_no_command_takes_the_folder_of_another(run, sweep, overwrite, record):
    for path in (run / RECORD, sweep / RECORD):
        if record == "lost":
            path.unlink()
        elif record != "kept":
            path.write_text(json.dumps({"files": json.loads(path.read_text())["files"]}))
    before = stamps(run.parent, "**/*")
    with pytest.raises(swaysar.InputError, match="holds a sweep"):
        run_here(FLOW, sweep, overwrite=overwrite)
    with pytest.raises(swaysar.InputError, match="holds a run"):
        swaysar.sweep(FLOW, SEEDS, run, overwrite=overwrite)
    with pytest.raises(swaysar.InputError, match="holds a run"):
        paper.recompute(run, overwrite=overwrite)
    with pytest.raises(swaysar.InputError, match="is a store of a run"):
        swaysar.sweep(FLOW, SEEDS, run / "slc.zarr", overwrite=overwrite)
    assert stamps(run.parent, "**/*") == before


def test_a_folder_that_the_user_emptied_is_free_for_any_command(run):
    for path in run.glob("[!.]*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    swaysar.sweep(FLOW, SEEDS, run)
    assert swaysar.verify(run) == []


def test_a_sweep_never_removes_what_one_of_its_designs_reads(sweep):
    first = min(sweep.glob("design-*"))
    scenes = [FLOW["scene"], reading(first / "sigma0.tif")["scene"]]
    before = stamps(sweep, "**/*")
    with pytest.raises(swaysar.InputError, match=r"sigma0\.tif .* copy it elsewhere"):
        sweep_here(sweep, vary=SEEDS | {"scene": scenes}, overwrite=True)
    assert stamps(sweep, "**/*") == before


@pytest.mark.parametrize(
    ("key", "options", "output", "message"),
    [
        ("radar.prf", {}, "out", "did you mean 'prf_hz'"),
        ("radar.prf_hz", {"classes": "forrest"}, "out", "not a class"),
        ("radar.prf_hz", {}, "file/out", "cannot use"),
    ],
)
def test_a_sweep_is_checked_before_its_first_design(key, options, output, message, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(sweeping, "_assess", None)
    with pytest.raises(swaysar.InputError, match=message):
        swaysar.sweep(FLOW, {key: range(1000, 1500), "seed": range(200)}, tmp_path / output, **options)


def test_a_key_or_a_class_that_only_some_designs_have_is_no_mistake():
    orbit = {"kind": "orbit", "altitude_m": 693e3, "inclination_deg": 98, "incidence_deg": 39, "repeat_track": True}
    table = swaysar.sweep(FLOW, {"platform": [FLOW["platform"], orbit], "platform.altitude_m": [6e5]})
    assert table["repeat_pass"].sel({"class": "trees"}).notnull().to_numpy().ravel().tolist() == [False, True]
    vines = {"vines": {"model": "grw", "gamma_inf": 0.5, "tau_s": 100}}
    assert swaysar.sweep(FLOW, {"classes": [{}, vines]}, classes="vines")["class"].to_numpy().tolist() == ["vines"]


@pytest.mark.parametrize("text", ["5 10 150", "900\u00a0100", "1,20 300", "2.5; 5", "[0 900],[0 600]"])
def test_values_that_are_parted_by_spaces_are_refused(text):
    with pytest.raises(swaysar.InputError, match="part the values with commas"):
        parse_vary([f"wind_m_s={text}"])
    assert parse_vary(["epoch=2024-01-03 06:00, 2024-02-03 06:00"])["epoch"][0] == "2024-01-03 06:00"


def test_verify_covers_the_designs_and_the_sweep_mends_them(sweep):
    damaged, other = sorted(sweep.glob("design-*"))
    chunk = damaged / "coherence.zarr/repeat_pass/c/0/0/0"
    whole, table, kept = chunk.read_bytes(), (sweep / "sweep.csv").read_bytes(), stamps(other, "**/*")
    chunk.write_bytes(bytes([whole[0] ^ 4]) + whole[1:])
    line = f"{damaged.name}/coherence.zarr: 1 corrupt chunk (repeat_pass/c/0/0/0)"
    assert swaysar.verify(sweep) == swaysar.verify(sweep, repair=True) == [line]
    assert command_to_repeat(damaged) == command_to_repeat(sweep) == "sweep"
    (damaged / "summary.json").write_text("{}")
    with pytest.raises(swaysar.InputError, match=r"summary\.json") as error:
        sweep_here(sweep)
    assert (sweep / "sweep.csv").read_bytes() == table
    follow(error)
    sweep_here(sweep)
    assert swaysar.verify(sweep) == []
    assert (chunk.read_bytes(), (sweep / "sweep.csv").read_bytes()) == (whole, table)
    assert stamps(other, "**/*") == kept


@pytest.mark.parametrize("record", [None, '{"files": ["scene.z', '{"files": ["scene.zarr"]}'])
def test_whole_stores_outlive_their_record(run, record):
    (run / RECORD).unlink()
    if record is not None:
        (run / RECORD).write_text(record)
    if record and record.endswith("}"):
        for path in [*run.glob("*.tif"), run / "summary.json", run / "report.html", run / "coherence.csv"]:
            path.unlink()
    shutil.copytree(run / "slc.zarr", run / "slc_backup.zarr")
    (run / "coherence_mine.tif").write_text("mine")
    kept = stamps(run, "*.zarr/**/*", "coherence_mine.tif")
    assert swaysar.verify(run)[0].startswith(RECORD)
    with pytest.raises(swaysar.InputError) as error:
        run_here(FLOW, run, overwrite=True)
    follow(error)
    run_here(FLOW, run, until="coherence")
    assert stamps(run, "*.zarr/**/*", "coherence_mine.tif") == kept
    assert "slc_backup" not in (run / RECORD).read_text()


@pytest.mark.parametrize("fault", [None, "chunk", "variable"])
def test_a_store_that_was_saved_again_is_never_mended_in_place(run, fault):
    store = run / "coherence.zarr"
    xr.open_zarr(store, consolidated=False).load().drop_encoding().to_zarr(store, mode="w", consolidated=False)
    if fault == "chunk":
        (store / "repeat_pass/c/0/0/0").write_bytes(b"no zstd")
    if fault == "variable":
        shutil.rmtree(store / "repeat_pass")
        with pytest.raises(swaysar.InputError, match=r"holds coherence\.zarr"):
            run_here(FLOW, run)
    kept = {path.relative_to(store): stamp for path, stamp in stamps(store, "**/*").items()}
    assert [line.partition(":")[0] for line in swaysar.verify(run, repair=True)] == ([store.name] if fault else [])
    run_here(FLOW, run, until="coherence")
    assert swaysar.verify(run) == []
    place = run / "coherence.changed-1.zarr" if fault else store
    assert {path.relative_to(place): stamp for path, stamp in stamps(place, "**/*").items()} == kept


def test_a_sweep_outlives_its_records(sweep):
    for record in sweep.rglob(RECORD):
        record.unlink()
    kept = stamps(sweep, "design-*/*.zarr/**/*")
    with pytest.raises(swaysar.InputError) as error:
        sweep_here(sweep)
    follow(error)
    sweep_here(sweep, vary={"seed": [7]})
    assert (sweep / "sweep.csv").read_text("utf-8") in (sweep / "sweep.changed-1.csv").read_text("utf-8")
    assert stamps(sweep, "design-*/*.zarr/**/*") == kept


@pytest.mark.parametrize("name", ["finished", "bursts", "image"])
def test_each_output_of_a_run_is_known_without_a_record(name):
    flow = swaysar.load_workflow(Path(__file__).parents[1] / f"promises/release-b56b7ee/{name}.yaml")
    assert [name for name in output_names(prepare(flow)) if not is_usual_name(name, "run")] == []


def test_an_export_notices_that_another_run_took_the_folder(made, run, tmp_path, monkeypatch):
    write_manifest = export_folder.write_manifest

    def replaced_meanwhile(*arguments):
        shutil.rmtree(run / "slc.zarr")
        shutil.copytree(min(made.glob("sweep/design-*")) / "slc.zarr", run / "slc.zarr")
        write_manifest(*arguments)

    monkeypatch.setattr(export_folder, "write_manifest", replaced_meanwhile)
    with pytest.raises(swaysar.RunError, match=r"another run changed slc\.zarr"):
        swaysar.export(run, tmp_path / "cslc", format="cslc")
    assert list(tmp_path.iterdir()) == [run]


def test_an_export_keeps_an_earlier_one_that_its_run_reads(run, tmp_path):
    stack = swaysar.export(run, tmp_path / "stack", format="stack")
    flow = FLOW | {"scene": FLOW["scene"] | {"dem": {"path": str(stack / "truth/height.tif")}}}
    root = run / "scene.zarr/zarr.json"
    content = json.loads(root.read_text())
    content["attributes"]["workflow"] = json.dumps(flow)
    root.write_text(json.dumps(content))
    with pytest.raises(swaysar.InputError, match=r"height\.tif .* copy it elsewhere"):
        swaysar.export(run, stack, format="stack", overwrite=True)


def test_a_mount_point_is_refused_before_the_work(run, tmp_path, monkeypatch):
    (tmp_path / "volume").mkdir()
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: [SimpleNamespace(mountpoint=str(tmp_path / "volume"))])
    with pytest.raises(swaysar.InputError, match="mount point"):
        swaysar.export(run, tmp_path / "volume", format="stack")
    assert swaysar.export(run, tmp_path / "volume/stack", format="stack").is_dir()


def test_the_hidden_files_of_macos_change_nothing(run, tmp_path):
    stack = swaysar.export(run, tmp_path / "stack", format="stack")
    digest = fingerprint.fingerprint(stack)
    for path in [*run.rglob("*"), *stack.rglob("*")]:
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\26\7")
        path.with_name(".DS_Store").write_bytes(b"Bud1")
    assert fingerprint.fingerprint(stack) == digest
    with fingerprint.counting_hidden_files():
        assert fingerprint.fingerprint(stack) != digest
    assert swaysar.verify(run) == []
    swaysar.export(run, stack, format="stack", overwrite=True)
    run_here(FLOW, run, overwrite=True, until="scene")
    assert list(tmp_path.rglob("*.changed-*")) == []


def test_a_run_whose_fingerprints_counted_hidden_files_continues(run, tmp_path):
    with rioxarray.open_rasterio(run / "sigma0.tif") as bands:
        bands[0].drop_vars("band").drop_attrs(deep=False).rio.write_crs(bands.rio.crs).rename("sigma0").to_zarr(
            tmp_path / "map.zarr", consolidated=False
        )
    (tmp_path / "map.zarr/._zarr.json").write_bytes(b"\0\5\26\7")
    flow = reading(tmp_path / "map.zarr")
    with fingerprint.counting_hidden_files():
        run_here(flow, tmp_path / "out", until="scene")
    kept = stamps(tmp_path / "out", "scene.zarr/**/*")
    run_here(flow, tmp_path / "out", until="scene")
    assert stamps(tmp_path / "out", "scene.zarr/**/*") == kept


@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_a_sealed_file_is_replaced_only_by_its_command_and_only_as_written(kind, tmp_path):
    path, data = tmp_path / f"plot.{kind}", io.BytesIO()
    Figure(figsize=(1, 1), dpi=20).savefig(data, format=kind)
    for _ in range(2):
        OutputFile(path, "fit").write_bytes(data.getvalue())
    if kind == "png":
        with Image.open(path) as image:
            image.verify()  # the checksum of every chunk
    with pytest.raises(swaysar.InputError, match="holds the plot of a fit"):
        OutputFile(path, "export", overwrite=True)
    with pytest.raises(swaysar.InputError, match="copy it elsewhere"):
        OutputFile(path, "fit", inputs=[path])
    path.write_bytes(path.read_bytes() + b"mine")
    with pytest.raises(swaysar.InputError, match="move it away"):
        OutputFile(path, "fit")
    assert list(tmp_path.iterdir()) == [path]


class Session:
    """A user who gives random commands in one folder, and a ledger of who wrote each file there."""

    FOLDERS = (".", "a", "a/b", "c")
    FILES = ("report.html", "sweep.csv", "sigma0.tif", "paper.json", "stack.json", "score.html", "fit.svg", "x.cphd")

    def __init__(self, root, sources, seed):
        self.root, self.sources, self.random = root, sources, random.Random(seed)
        self.authors, self.inputs, self.done = {}, [], Counter()
        for name in ("mine.html", "mine.svg", "mine.cphd"):
            (root / name).write_text(name)
            self.authors[root / name] = "user"

    def files(self):
        paths = [path for path in self.root.rglob("*") if path.is_file() and path.name != RECORD]
        return {path: path.read_bytes() for path in paths if not path.name.startswith(("._", ".DS_Store"))}

    def maybe(self, chance=0.5):
        return self.random.random() < chance

    def folder(self):
        return self.root / self.random.choice(self.FOLDERS)

    def file(self, usual):
        """A name of the command's own kind, or that of any file that is there."""
        there = [path for path in self.files() if path.suffix == Path(usual).suffix or self.maybe(0.05)]
        return self.random.choice(sorted(there)) if there and self.maybe(0.6) else self.folder() / usual

    def flow(self):
        maps = sorted(path for path, author in self.authors.items() if path.name == "sigma0.tif" and author != "user")
        if maps and self.maybe(0.3):
            self.inputs = [self.random.choice(maps)]
            return reading(self.inputs[0])
        return FLOW | {"seed": self.random.choice([5, 6])}

    def run(self):
        until = self.random.choice(["scene", "coherence", "report"])
        run_here(self.flow(), self.folder(), overwrite=self.maybe(), until=until)

    def sweep(self):
        runs = {"simulate": True, "client": shared_client()} if self.maybe(0.3) else {}
        swaysar.sweep(self.flow(), {"wind_m_s": [3]}, self.folder(), classes="trees", overwrite=self.maybe(), **runs)

    def paper(self):
        paper.recompute(self.folder(), client=shared_client(), overwrite=self.maybe())

    def export(self):
        if self.maybe():
            swaysar.export(self.sources / "echoes", self.file("x.cphd"), format="cphd", overwrite=self.maybe(0.8))
        else:
            output = self.folder() / self.random.choice([".", "stack"])
            swaysar.export(self.sources / "run", output, format="stack", overwrite=self.maybe(0.8))

    def score(self):
        answers = {"units": "mm", "positive": "towards", "reference_point": (1, 1)}
        swaysar.score(self.sources / "run", self.sources / "velocity.tif", output=self.file("score.html"), **answers)

    def forecast(self):
        commands.forecast(
            self.sources / "cover.tif", "worldcover", revisit_days="12", output=self.file("forecast.html")
        )

    def fit(self):
        commands.fit(self.sources / "lags.csv", plot=self.file("fit.svg"))

    def plan(self):
        commands.plan(self.sources / "flow.json", timing=self.file("timing.svg"))

    def verify(self):
        swaysar.verify(self.folder(), repair=True)

    def meddle(self):
        """Save a file, add to one, put a note in a store, lose or damage a record, or let Finder look."""
        words = f"mine {self.random.random()}".encode()
        plain = sorted(path for path in self.files() if ".zarr" not in str(path))
        records, stores = sorted(self.root.rglob(RECORD)), sorted(self.root.rglob("*.zarr"))
        deed = self.random.choice(["save", "edit", "edit", "note", "record", "finder"])
        path = self.folder() / self.random.choice(self.FILES)
        if deed == "record" and records:
            record = self.random.choice(records)
            record.unlink() if self.maybe() else record.write_bytes(b"")
            return
        if deed == "finder":
            for folder in [path for path in self.root.rglob("*") if path.is_dir()]:
                (folder / self.random.choice([".DS_Store", "._zarr.json"])).write_bytes(b"Bud1")
            return
        if deed == "note" and stores:
            path = self.random.choice(stores) / "notes.txt"
        if deed == "edit" and plain:
            path = self.random.choice(plain)
            words = path.read_bytes() + words
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(words)
        self.authors[path] = "user"

    def give(self, command):
        before, self.inputs = self.files(), []
        try:
            getattr(self, command)()
        except swaysar.InputError:
            assert self.files() == before, f"{command} changed something before it refused"
            return
        self.done[command] += 1
        after = self.files()
        arrived = {path: data for path, data in after.items() if before.get(path) != data}
        authors = {path: command if path in arrived else self.authors[path] for path in after}
        for path, data in before.items():
            author = self.authors[path]
            if after.get(path) == data:
                continue
            assert path not in self.inputs, f"{command} removed its input {path}"
            aside = [new for new, content in arrived.items() if content == data and ".changed-" in str(new)]
            authors |= dict.fromkeys(aside, author)
            if author != command:
                assert aside, f"{command} lost {path}, of {author}"
                has_no_record = author in ("run", "sweep", "paper") and not self.is_recorded(path)
                assert author == "user" or command == "verify" or has_no_record, f"{command} moved {path}, of {author}"
        self.authors = authors

    def is_recorded(self, path):
        """Whether the record beside a file still names it."""
        record = path.with_name(RECORD)
        return record.exists() and f'"{path.name}"' in record.read_text()


WRITERS = (*get_args(Command), "verify")


def test_the_random_sessions_know_every_command_that_can_write():
    flags = {"--output", "--plot", "--repair", "--timing"}
    found = typer.main.get_command(commands.app).commands
    writers = {name for name, each in found.items() if any(flags & {*option.opts} for option in each.params)}
    assert writers == {*WRITERS, "demo"}


@pytest.fixture(scope="module")
def sources(made):
    """What the commands read: two runs, a processor's velocity, and measured coherence."""
    run_here(FLOW | {"simulation": {"engine": "exact", "reference": False}}, made / "echoes", until="simulate")
    with rasterio.open(made / "run/classes.tif") as grid:
        place = {"crs": grid.crs, "transform": grid.transform, "width": grid.width, "height": grid.height}
    with rasterio.open(made / "velocity.tif", "w", "GTiff", count=1, dtype="float32", **place) as target:
        target.write(np.random.default_rng(1).normal(size=target.shape).astype("float32"), 1)
    with rasterio.open(made / "cover.tif", "w", "GTiff", count=1, dtype="uint8", **place) as target:
        target.write(np.full(target.shape, 10, "uint8"), 1)
    (made / "flow.json").write_text(json.dumps(FLOW))
    rows = [f"{86400 * day},{0.3 + 0.7 * np.exp(-day / 20):.3f}" for day in range(6, 90, 6)]
    (made / "lags.csv").write_text("\n".join(["lag_s,coherence", *rows]))
    return made


@pytest.mark.parametrize("seed", range(int(os.environ.get("SWAYSAR_SESSIONS", 2))))
def test_no_sequence_of_commands_loses_anything_of_the_user_or_of_another_command(seed, sources, tmp_path, monkeypatch):
    """The paper keeps its own handling of the folder, but has one tiny run and no figures."""
    cases = SimpleNamespace(all=[Case("scene-c", swaysar.load_workflow(FLOW), "scene")])
    stand_ins = {"plan_cases": cases, "_measure": None, "numbers": {"scr_db": 1}, "page": "<p>figures</p>"}
    for name, result in stand_ins.items():
        monkeypatch.setattr(paper, name, lambda *_, result=result: result)
    monkeypatch.setattr("swaysar.trades.forecast.MISSIONS", MISSIONS[:1])
    session = Session(tmp_path, sources, seed)
    for _ in range(5):
        for command in session.random.sample(WRITERS, len(WRITERS)):
            session.give(command)
            if session.maybe():
                session.meddle()
    print(session.done)
    assert len(session.done) >= 5, session.done
