"""An SLC product as a zip, as a SAFE folder, or as one annotation file. Its images are never read."""

import re
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path, PurePosixPath

import numpy as np
from numpy.polynomial import Polynomial

from swaysar.arrays import Floats
from swaysar.errors import InputError
from swaysar.geometry.platforms.fitted import FittedArc
from swaysar.geometry.platforms.frames import SECOND, Dates
from swaysar.geometry.sentinel1.annotation import Annotation, LookUp, NoBurstsError

MANIFEST = "manifest.safe"
POLARISATIONS = ("vv", "hh", "vh", "hv")
_ANNOTATION = re.compile(r"annotation/s1\w-\w+-\w+-(?P<polarisation>vv|hh|vh|hv)-[^/]*\.xml", re.IGNORECASE)
_MAX_FILE_BYTES = 64 * 2**20
"""The most that is read of one file of a product. An annotation has about one MiB."""
_DEGREE = 7
"""Over the three minutes around a product, a polynomial of this degree follows an orbit to under a millimetre."""


@dataclass(frozen=True, eq=False)
class SlcProduct:
    """One polarisation of a product.

    Attributes:
        members: by their names within the SAFE folder, where the files lie: within the zip, or on disk.
        files: by sub-swath, the name of its annotation.
    """

    path: Path
    members: dict[str, str | Path]
    files: dict[str, str]
    swaths: dict[str, Annotation]

    def read(self, name: str) -> bytes:
        return _read(self.path, self.members[name])

    @cached_property
    def start(self) -> Dates:
        """The UTC date of its first line."""
        return np.array(min(annotation.start for annotation in self.swaths.values()))

    def lead_s(self, swath: str) -> float:
        """Return the time from the product's first line to that of a sub-swath."""
        return float((self.swaths[swath].start - self.start) / SECOND)

    @property
    def duration_s(self) -> float:
        return max(self.lead_s(name) + float(one.valid_s.max()) for name, one in self.swaths.items())

    @property
    def first(self) -> Annotation:
        return next(iter(self.swaths.values()))

    @property
    def has_all_iw_swaths(self) -> bool:
        """Whether it has an annotation of IW1, IW2 and IW3, with or without bursts."""
        wanted = [f"-iw{number}-slc-{self.first.polarisation}-" for number in (1, 2, 3)]
        return all(any(part in name.lower() for name in self.members) for part in wanted)

    @property
    def when(self) -> str:
        stop = self.start + np.timedelta64(round(self.duration_s), "s")
        return f"from {as_text(self.start)} to {as_text(stop)[11:]} UTC"

    def where(self, swaths: tuple[str, ...]) -> str:
        lon, lat = np.concatenate([self.swaths[name].ties[:, 4:6] for name in swaths]).T
        lon = lon[0] + (lon - lon[0] + 180) % 360 - 180
        return f"longitude {lon.min():.2f} to {lon.max():.2f} and latitude {lat.min():.2f} to {lat.max():.2f}"

    def own_arc(self) -> FittedArc:
        """Return the orbit through the annotation's vectors, with times from ``start``."""
        return fitted_orbit(self.first.orbit_s + self.lead_s(self.first.swath), self.first.orbit_m)

    def beside(self, swath: str, kind: str) -> str:
        """Return the name of a sub-swath's ``calibration`` or ``noise`` file, whether or not it is there."""
        return f"annotation/calibration/{kind}-{PurePosixPath(self.files[swath]).name}"

    @lru_cache(maxsize=16)  # noqa: B019  (products are kept anyway)
    def table(self, swath: str, kind: str) -> LookUp | None:
        """Return the table of σ0's gain or of the noise along the range, or None if the product lacks the file."""
        if (name := self.beside(swath, kind)) not in self.members:
            return None
        values = ("sigmaNought",) if kind == "calibration" else ("noiseRangeLut", "noiseLut")
        return LookUp.parse(self.read(name), f"{name} of {self.path}", *values)


def as_text(date: Dates) -> str:
    return str(date.astype("datetime64[s]")).replace("T", " ")


def fitted_orbit(times_s: Floats, positions_m: Floats) -> FittedArc:
    """Fit an orbit by least squares, which keeps the rounding of the vectors out of the velocity."""
    degree = min(_DEGREE, times_s.size - 1)
    coefficients = np.zeros((degree + 1, 3))
    for axis in range(3):
        fitted = Polynomial.fit(times_s, positions_m[:, axis], degree).convert().coef
        coefficients[: fitted.size, axis] = fitted
    return FittedArc(coefficients)


def open_product(path: Path, polarisation: str | None) -> SlcProduct:
    """Open a product in one polarisation, by default the first of ``POLARISATIONS`` that it has."""
    members = _members(path)
    stamps = [file.stat() for file in {path, *(one for one in members.values() if isinstance(one, Path))}]
    return _opened(path, polarisation, frozenset((stamp.st_size, stamp.st_mtime_ns) for stamp in stamps))


@lru_cache(maxsize=256)
def _opened(path: Path, polarisation: str | None, _: object) -> SlcProduct:
    members = _members(path)
    named = {name: match["polarisation"].lower() for name in sorted(members) if (match := _ANNOTATION.fullmatch(name))}
    if not named:
        raise InputError(f"{path} holds no Sentinel-1 annotation; name an SLC's zip, its SAFE folder or an annotation")
    wanted = polarisation or min(named.values(), key=POLARISATIONS.index)
    if wanted not in named.values():
        held = " or ".join(sorted({*named.values()}))
        raise InputError(f"{path} has no annotation in {wanted}; set platform.polarisation to {held}")
    files = {}
    swaths = {}
    for name in (name for name, own in named.items() if own == wanted):
        origin = str(path) if len(named) == 1 else f"{name} of {path}"
        with suppress(NoBurstsError):
            annotation = Annotation.parse(_read(path, members[name]), origin)
            files[annotation.swath] = name
            swaths[annotation.swath] = annotation
    if not swaths:
        raise InputError(f"{path} lists no bursts in {wanted}; give a product or an annotation that holds some")
    return SlcProduct(path, members, files, swaths)


def _members(path: Path) -> dict[str, str | Path]:
    """Return all files but the images, by name.

    A lone annotation comes with its calibration and noise, if they lie as in a SAFE folder.
    """
    if path.name == MANIFEST:
        path = path.parent
    if path.is_dir():
        files = [*path.glob(MANIFEST), *path.glob("annotation/**/[!.]*.xml"), *path.glob("support/[!.]*.xsd")]
        return {file.relative_to(path).as_posix(): file for file in files}
    if path.suffix.lower() == ".zip" or zipfile.is_zipfile(path):
        try:
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
        except (zipfile.BadZipFile, OSError) as error:
            raise InputError(f"{path} cannot be read as a zip ({error}); download it again") from None
        wanted = re.compile(rf"(?:[^/]+/)*?({MANIFEST}|annotation/.*\.xml|support/[^/]*\.xsd)")
        visible = [name for name in names if "__MACOSX" not in name and not PurePosixPath(name).name.startswith(".")]
        return {match[1]: name for name in visible if (match := wanted.fullmatch(name))}
    name = path.name
    if not _ANNOTATION.fullmatch(f"annotation/{name}"):  # it was renamed
        own = Annotation.parse(_read(path, path), str(path))
        stamp = re.sub(r"[-:]", "", as_text(own.start)).replace(" ", "t")
        name = f"{own.satellite.lower()}-{own.swath}-slc-{own.polarisation}-{stamp}-{stamp}-000000-000000-001.xml"
    tables: dict[str, Path] = {
        f"annotation/calibration/{kind}-{name}": path.parent / "calibration" / f"{kind}-{path.name}"
        for kind in ("calibration", "noise")
    }
    return {key: file for key, file in {f"annotation/{name}": path, **tables}.items() if file.is_file()}


def _read(path: Path, member: str | Path) -> bytes:
    try:
        if isinstance(member, Path):
            with member.open("rb") as file:
                data = file.read(_MAX_FILE_BYTES + 1)
        else:
            with zipfile.ZipFile(path) as archive, archive.open(member) as packed:
                data = packed.read(_MAX_FILE_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError) as error:
        raise InputError(f"{member} of {path} cannot be read ({error}); download it again") from None
    if len(data) > _MAX_FILE_BYTES:
        raise InputError(f"{member} is too large for an annotation; name an SLC's zip, SAFE folder or annotation")
    return data
