"""The manifest of a simulated product, and the overlay that outlines it."""

import hashlib
import io
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from swaysar.arrays import Floats
from swaysar.errors import InputError
from swaysar.exports.safe.documents import NOTICE, marked, written
from swaysar.exports.safe.flown import Flown
from swaysar.exports.safe.numbering import CYCLE_ORBITS, relative_orbit
from swaysar.geometry.sentinel1.annotation import parse_xml, text_of
from swaysar.geometry.sentinel1.product import MANIFEST, SlcProduct

OVERLAY = "preview/map-overlay.kml"
_SAFE = "http://www.esa.int/safe/sentinel-1.0"
_XFDU = "urn:ccsds:schema:xfdu:1"
_PATTERN_PHASE_VERSION = "002.43"
"""The first version of ESA's processor that takes out the phase of the elevation pattern. Simulated images never have
that phase, and chains would take it out of an earlier version's."""
_AZIMUTH_NOISE_VERSION = "002.90"
"""The first version whose noise tables have a part along the track. Readers choose their layout by it."""
_PLAIN_MANIFEST = f"""<xfdu:XFDU xmlns:xfdu="{_XFDU}" xmlns:safe="{_SAFE}" xmlns:gml="http://www.opengis.net/gml"
    xmlns:s1="{_SAFE}/sentinel-1" xmlns:s1sarl1="{_SAFE}/sentinel-1/sar/level-1"
    version="esa/safe/sentinel-1.0/sentinel-1/sar/level-1/slc/standard/{{kind}}">
  <informationPackageMap>
    <xfdu:contentUnit unitType="SAFE Archive Information Package" pdiID="processing"
      dmdID="acquisitionPeriod platform generalProductInformation measurementOrbitReference measurementFrameSet"/>
  </informationPackageMap>
  <metadataSection>
    <metadataObject ID="processing"><metadataWrap><xmlData>
      <safe:processing name="SLC Post Processing" start="{{stop}}" stop="{{stop}}">
        <safe:facility><safe:software name="Sentinel-1 IPF" version="{{version}}"/></safe:facility>
      </safe:processing>
    </xmlData></metadataWrap></metadataObject>
    <metadataObject ID="platform"><metadataWrap><xmlData><safe:platform>
      <safe:familyName>SENTINEL-1</safe:familyName><safe:number>{{number}}</safe:number>
      <safe:instrument>
        <safe:familyName abbreviation="SAR">Synthetic Aperture Radar</safe:familyName>
        <safe:extension><s1sarl1:instrumentMode>
          <s1sarl1:mode>{{mode}}</s1sarl1:mode>{{swaths}}
        </s1sarl1:instrumentMode></safe:extension>
      </safe:instrument>
    </safe:platform></xmlData></metadataWrap></metadataObject>
    <metadataObject ID="measurementOrbitReference"><metadataWrap><xmlData><safe:orbitReference>
      <safe:orbitNumber type="start">{{absoluteOrbitNumber}}</safe:orbitNumber>
      <safe:orbitNumber type="stop">{{absoluteOrbitNumber}}</safe:orbitNumber>
      <safe:relativeOrbitNumber type="start">{{relative}}</safe:relativeOrbitNumber>
      <safe:relativeOrbitNumber type="stop">{{relative}}</safe:relativeOrbitNumber>
      <safe:extension><s1:orbitProperties>
        <s1:pass>{{pass}}</s1:pass><s1:ascendingNodeTime>{{ascendingNodeTime}}</s1:ascendingNodeTime>
      </s1:orbitProperties></safe:extension>
    </safe:orbitReference></xmlData></metadataWrap></metadataObject>
    <metadataObject ID="generalProductInformation"><metadataWrap><xmlData><s1sarl1:standAloneProductInformation>
      <s1sarl1:missionDataTakeID>{{missionDataTakeId}}</s1sarl1:missionDataTakeID>
      <s1sarl1:transmitterReceiverPolarisation>{{polarisation}}</s1sarl1:transmitterReceiverPolarisation>
      <s1sarl1:productType>SLC</s1sarl1:productType>
    </s1sarl1:standAloneProductInformation></xmlData></metadataWrap></metadataObject>
    <metadataObject ID="acquisitionPeriod"><metadataWrap><xmlData><safe:acquisitionPeriod>
      <safe:startTime>{{start}}</safe:startTime><safe:stopTime>{{stop}}</safe:stopTime>
    </safe:acquisitionPeriod></xmlData></metadataWrap></metadataObject>
    <metadataObject ID="measurementFrameSet"><metadataWrap><xmlData><safe:frameSet><safe:frame>
      <safe:footPrint srsName="http://www.opengis.net/gml/srs/epsg.xml#4326">
        <gml:coordinates>{{corners}}</gml:coordinates>
      </safe:footPrint>
    </safe:frame></safe:frameSet></xmlData></metadataWrap></metadataObject>
  </metadataSection>
  <dataObjectSection/>
</xfdu:XFDU>"""
_OVERLAY = """<kml xmlns:gx="http://www.google.com/kml/ext/2.2">
  <Document>
    <name>Sentinel-1 Map Overlay</name>
    <Folder>
      <name>Sentinel-1 Scene Overlay</name>
      <GroundOverlay>
        <name>Sentinel-1 Image Overlay</name>
        <gx:LatLonQuad>
          <coordinates>{corners}</coordinates>
        </gx:LatLonQuad>
      </GroundOverlay>
    </Folder>
  </Document>
</kml>
"""


def overlay(product: SlcProduct) -> bytes:
    """Return the product's outline as ISCE2's stack processor reads it."""
    corners = " ".join(f"{lon:.6f},{lat:.6f}" for lon, lat in _corners(product))
    return marked(_OVERLAY.format(corners=corners).encode())


def _corners(product: SlcProduct) -> list[Floats]:
    """Return the longitude and latitude of the corners in ESA's order: last line near and far, first far and near."""
    near, far = (product.swaths[end(product.swaths)].ties for end in (min, max))
    ends = (near, 1, -1), (far, 1, 1), (far, -1, 1), (near, -1, -1)
    return [ties[np.argmax(ties[:, 2:4] @ [line, sample]), 4:6] for ties, line, sample in ends]


def tracks_of(product: SlcProduct) -> tuple[int, int]:
    """Return the relative orbits at a product's start and at its end."""
    numbers = parse_xml(_own_manifest(product), str(product.path)).findall(".//{*}relativeOrbitNumber")
    return int(numbers[0].text or 0), int(numbers[-1].text or 0)


def manifest(flown: Flown, polarisations: Sequence[str], folder: Path, names: Sequence[str]) -> bytes:
    """Return the real product's manifest, or a plain one, with just these polarisations and the named files."""
    text = flown.redated(_own_manifest(flown.product))
    root = parse_xml(text, f"{MANIFEST} of {flown.product.path}")
    for _, (prefix, uri) in ElementTree.iterparse(io.BytesIO(text), ["start-ns"]):
        if prefix:
            ElementTree.register_namespace(prefix, uri)
    _list_polarisations(root, polarisations)
    _list_files(root, folder, [name for name in names if not name.startswith("support/")])
    later_orbits = flown.orbit - flown.own_orbit
    for name, step in (("orbitNumber", later_orbits), ("cycleNumber", round(later_orbits / CYCLE_ORBITS))):
        for number in root.findall(f".//{{*}}{name}"):
            number.text = str(int(number.text or 0) + step)
    for unit in root.findall("informationPackageMap/*"):
        unit.set("textInfo", NOTICE)
    for facility in root.findall(".//{*}facility")[:1]:
        facility.attrib = {"country": "", "name": NOTICE, "organisation": "SwaySAR", "site": ""}
        for software in facility:
            software.set("version", max(software.get("version", ""), _PATTERN_PHASE_VERSION))
    return written(root)


def _own_manifest(product: SlcProduct) -> bytes:
    """Return a product's manifest. For one that has none, it is the least that readers take."""
    if MANIFEST in product.members:
        return product.read(MANIFEST)
    own = product.first
    root = parse_xml(product.read(product.files[own.swath]), str(product.path))
    names = "mode", "polarisation", "absoluteOrbitNumber", "missionDataTakeId", "pass", "ascendingNodeTime"
    values = {name: text_of(root, f".//{name}").upper() for name in names}
    noise = product.beside(own.swath, "noise")
    has_early_noise = noise in product.members and b"<noiseVectorList" in product.read(noise)
    return _PLAIN_MANIFEST.format(
        kind=f"{own.swath[:2]}sp",
        version=_PATTERN_PHASE_VERSION if has_early_noise else _AZIMUTH_NOISE_VERSION,
        number=own.satellite[-1],
        swaths="".join(f"<s1sarl1:swath>{swath.upper()}</s1sarl1:swath>" for swath in product.swaths),
        relative=relative_orbit(own.satellite, int(values["absoluteOrbitNumber"])),
        start=product.start,
        stop=product.start + np.timedelta64(round(product.duration_s * 1e6), "us"),
        corners=" ".join(f"{lat:.6f},{lon:.6f}" for lon, lat in _corners(product)),
        **values,
    ).encode()


def _list_polarisations(root: Element, polarisations: Sequence[str]) -> None:
    """Put these in the place of the polarisations that a manifest lists."""
    for parent in root.findall(".//{*}transmitterReceiverPolarisation/.."):
        listed = parent.findall("{*}transmitterReceiverPolarisation")
        place = list(parent).index(listed[0])
        for element in listed:
            parent.remove(element)
        for offset, polarisation in enumerate(polarisations):
            element = Element(listed[0].tag)
            element.text = polarisation.upper()
            parent.insert(place + offset, element)


def _list_files(root: Element, folder: Path, names: Sequence[str]) -> None:
    """Put these in the place of the files that a manifest lists. GDAL finds an image's annotation through its unit."""
    package, metadata, objects = (
        _part(root, path) for path in ("informationPackageMap/*", "metadataSection", "dataObjectSection")
    )
    package[:] = []
    objects[:] = []
    metadata[:] = [one for one in metadata if one.find("dataObjectPointer") is None]
    for name in names:
        kind, key = _kind_and_key(name)
        schema = f"s1Level1{kind}Schema"
        unit = SubElement(package, f"{{{_XFDU}}}contentUnit", unitType="Metadata Unit", repID=schema)
        SubElement(unit, "dataObjectPointer", dataObjectID=key)
        if kind == "Measurement":
            beside = [other for other in names if other.endswith(f"{PurePosixPath(name).stem}.xml")]
            unit.set("unitType", "Measurement Data Unit")
            unit.set("dmdID", " ".join(f"{_kind_and_key(other)[1]}Annotation" for other in beside))
        else:
            entry = Element("metadataObject", ID=f"{key}Annotation", classification="DESCRIPTION", category="DMD")
            SubElement(entry, "dataObjectPointer", dataObjectID=key)
            metadata.insert(0, entry)
        mime_type = "application/octet-stream" if kind == "Measurement" else "text/xml"
        size = str((folder / name).stat().st_size)
        data = SubElement(objects, "dataObject", ID=key, repID=schema)
        stream = SubElement(data, "byteStream", mimeType=mime_type, size=size)
        SubElement(stream, "fileLocation", locatorType="URL", href=f"./{name}")
        with (folder / name).open("rb") as file:
            digest = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False))
        SubElement(stream, "checksum", checksumName="MD5").text = digest.hexdigest()


def _part(root: Element, path: str) -> Element:
    if (found := root.find(path)) is None:
        raise InputError(f"a product's {MANIFEST} lacks {path.removesuffix('/*')}; download it again, or remove it")
    return found


def _kind_and_key(name: str) -> tuple[str, str]:
    """Return the kind of a file as ESA's schemas are named, and its ID in a manifest."""
    path = PurePosixPath(name)
    key = path.stem.replace("-", "")
    if name == OVERLAY:
        return "MapOverlay", key
    if path.suffix == ".tiff":
        return "Measurement", key
    if path.parent.name == "annotation":
        return "Product", f"product{key}"
    return path.name.partition("-")[0].capitalize(), key
