"""How the surface of an elastic half-space moves over a point source of pressure, and over a rectangular fault."""

import math

import numpy as np

from swaysar.arrays import Floats

_VERTICAL_COSINE = 1e-5
"""Below this cosine of the dip, the limits for a vertical fault are nearer to the truth than rounding leaves the
general terms."""
_BESIDE = 1e-7
"""A place on one of the lines where a term is 0 / 0 is moved aside by this share of the fault's width."""


def mogi_m(east_m: Floats, north_m: Floats, depth_m: float, volume_change_m3: float, poisson_ratio: float) -> Floats:
    """Return the displacement [3 (east, north, up), ...] at places [...] around a point source (Mogi 1958).

    It is (1 − ν) ΔV / π · (x, y, d) / (x² + y² + d²)^(3/2).
    """
    offset_m = np.stack(np.broadcast_arrays(east_m, north_m, depth_m))
    return np.asarray((1 - poisson_ratio) * volume_change_m3 / np.pi * offset_m / np.linalg.norm(offset_m, axis=0) ** 3)


def okada_m(
    x_m: Floats,
    y_m: Floats,
    *,
    bottom_m: float,
    length_m: float,
    width_m: float,
    dip_rad: float,
    slips_m: tuple[float, float, float],
    poisson_ratio: float,
) -> Floats:
    """Return the displacement [3 (x, y, up), ...] at places [...] around a fault, by Okada's (1985) equations 24 to 30.

    The fault's lower edge runs from x = 0 to ``length_m`` at y = 0 and the depth ``bottom_m``, and it rises towards +y.

    Args:
        slips_m: of the hanging wall: along the strike (left-lateral), up the dip (reverse), and opening.
    """
    sine = math.sin(dip_rad)
    cosine = math.cos(dip_rad)
    if cosine < _VERTICAL_COSINE:
        sine = 1.0
        cosine = 0.0
    beside_m = _BESIDE * width_m
    x_m = np.where(np.minimum(np.abs(x_m), np.abs(x_m - length_m)) < beside_m, x_m + 2 * beside_m, x_m)
    y_m = np.where(np.abs(y_m * sine - bottom_m * cosine) < beside_m * sine, y_m + 2 * beside_m, y_m)
    p = y_m * cosine + bottom_m * sine
    q = y_m * sine - bottom_m * cosine

    def corner(xi: Floats, eta: Floats) -> Floats:
        return _corner(xi, eta, q, sine, cosine, slips_m, 1 - 2 * poisson_ratio)

    total = corner(x_m, p) - corner(x_m, p - width_m) - corner(x_m - length_m, p) + corner(x_m - length_m, p - width_m)
    return np.asarray(total / (2 * np.pi))


def _corner(
    xi: Floats, eta: Floats, q: Floats, sine: float, cosine: float, slips_m: tuple[float, float, float], ratio: float
) -> Floats:
    """Return 2π times one corner's term [3, ...], in the paper's symbols. ``ratio`` is μ / (λ + μ)."""
    r = np.sqrt(xi**2 + eta**2 + q**2)
    y_tilde = eta * cosine + q * sine
    d_tilde = eta * sine - q * cosine
    r_eta = _plus(r, eta, xi**2 + q**2)
    r_xi = _plus(r, xi, eta**2 + q**2)
    r_d = r + d_tilde
    log_eta = np.log(r_eta)
    if cosine:
        x = np.hypot(xi, q)
        i5 = ratio * 2 / cosine * np.arctan((eta * (x + q * cosine) + x * (r + x) * sine) / (xi * (r + x) * cosine))
        i4 = ratio / cosine * (np.log(r_d) - sine * log_eta)
        i3 = ratio * (y_tilde / (cosine * r_d) - log_eta) + sine / cosine * i4
        i1 = -ratio * xi / (cosine * r_d) - sine / cosine * i5
    else:
        i5 = -ratio * xi / r_d
        i4 = -ratio * q / r_d
        i3 = ratio / 2 * (eta / r_d + y_tilde * q / r_d**2 - log_eta)
        i1 = -ratio / 2 * xi * q / r_d**2
    i2 = -ratio * log_eta - i3
    angle = np.arctan(xi * eta / (q * r))
    by_eta = q / (r * r_eta)
    by_xi = q / (r * r_xi)
    strike = [
        xi * by_eta + angle + i1 * sine,
        y_tilde * by_eta + q * cosine / r_eta + i2 * sine,
        d_tilde * by_eta + q * sine / r_eta + i4 * sine,
    ]
    dip = [
        q / r - i3 * sine * cosine,
        y_tilde * by_xi + cosine * angle - i1 * sine * cosine,
        d_tilde * by_xi + sine * angle - i5 * sine * cosine,
    ]
    opening = [
        q * by_eta - i3 * sine**2,
        -d_tilde * by_xi - sine * (xi * by_eta - angle) - i1 * sine**2,
        y_tilde * by_xi + cosine * (xi * by_eta - angle) - i5 * sine**2,
    ]
    return np.asarray(slips_m[2] * np.array(opening) - slips_m[0] * np.array(strike) - slips_m[1] * np.array(dip))


def _plus(distance: Floats, part: Floats, rest_squared: Floats) -> Floats:
    """Return R + a, for R² = a² + the rest, without the loss of digits where a is nearly −R."""
    larger = distance + np.abs(part)
    return np.asarray(np.where(part < 0, rest_squared / larger, larger))
