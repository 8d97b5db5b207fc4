"""The orbit that an acquisition flew, as a restituted orbit file."""

from xml.etree.ElementTree import Element, SubElement

import numpy as np

from swaysar.exports.safe.documents import NOTICE, add_texts, written
from swaysar.exports.safe.flown import Flown, stamp
from swaysar.exports.safe.numbering import ORBIT_S
from swaysar.geometry.platforms.frames import SECOND, Dates, to_tai

_STEP_S = 10
_MARGIN_S = 70
"""The vectors before and after a product. s1-reader and ISCE2 take those within a minute."""
_NAMED_LEAD_S = ORBIT_S + 2 * _MARGIN_S
"""How long before a product its file's span must begin for s1-reader to choose it."""


def orbit_name(flown: Flown) -> str:
    """Return the file's name, in which readers find the satellite and the span."""
    start, stop = map(stamp, _span(flown))
    return f"{flown.product.first.satellite}_OPER_AUX_RESORB_OPOD_{stop}_V{start}_{stop}.EOF"


def orbit_file(flown: Flown) -> bytes:
    """Return the file. It has vectors only around the product, where the orbit is known."""
    start, stop = _span(flown)
    root = Element("Earth_Explorer_File")
    header = SubElement(root, "Earth_Explorer_Header")
    fixed = SubElement(header, "Fixed_Header")
    add_texts(fixed, File_Name=orbit_name(flown).removesuffix(".EOF"), File_Description="Simulated orbit", Notes=NOTICE)
    add_texts(fixed, Mission=f"Sentinel-{flown.product.first.satellite[1:]}", File_Class="OPER", File_Type="AUX_RESORB")
    add_texts(SubElement(fixed, "Validity_Period"), Validity_Start=f"UTC={start}", Validity_Stop=f"UTC={stop}")
    add_texts(fixed, File_Version="0001")
    source = SubElement(fixed, "Source")
    add_texts(source, System="SwaySAR", Creator="SwaySAR", Creator_Version=1, Creation_Date=f"UTC={stop}")
    add_texts(SubElement(header, "Variable_Header"), Ref_Frame="EARTH_FIXED", Time_Reference="UTC")

    steps_s = np.arange(-_MARGIN_S, flown.product.duration_s + _MARGIN_S + _STEP_S, _STEP_S)
    dates = flown.date(steps_s).astype("datetime64[s]").astype("datetime64[us]")
    vectors = SubElement(SubElement(root, "Data_Block", type="xml"), "List_of_OSVs", count=str(dates.size))
    for date, tai in zip(dates, to_tai(dates, "UTC").astype("datetime64[us]"), strict=True):
        time_s = np.asarray((date - flown.start) / SECOND)
        vector = SubElement(vectors, "OSV")  # s1-reader takes its children by their places
        add_texts(vector, TAI=f"TAI={tai}", UTC=f"UTC={date}", UT1=f"UT1={date}", Absolute_Orbit=f"{flown.orbit:+06d}")
        for axis, value in zip("XYZ", flown.arc.position(time_s), strict=True):
            SubElement(vector, axis, unit="m").text = f"{value:.6f}"
        for axis, value in zip("XYZ", flown.arc.velocity(time_s), strict=True):
            SubElement(vector, f"V{axis}", unit="m/s").text = f"{value:.6f}"
        add_texts(vector, Quality="NOMINAL")
    return written(root)


def _span(flown: Flown) -> Dates:
    return flown.date(np.array([-_NAMED_LEAD_S, flown.product.duration_s + _MARGIN_S])).astype("datetime64[s]")
