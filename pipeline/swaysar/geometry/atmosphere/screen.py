"""A turbulent delay screen: one random field in space and time, evaluated anywhere without being stored."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.special import gammainc

from swaysar.arrays import Complexes, Floats
from swaysar.geometry.grid import Grid

_STEP = 0.125
"""The spacing of the wavenumbers in asinh(k L), which makes them even below 1 / L, and 5.5 to the octave above."""
_SHORTEST_WAVE_M = 1.0
"""The spectrum is cut off here, since shorter waves hold next to none of the variance."""
_STREAM = 0x54524F50
"""Keeps the screen's random numbers apart from others drawn from the same seed. It is "TROP" in ASCII."""


Precision = Literal["float32", "float64"]


@dataclass(frozen=True)
class Screen:
    """s(x, y, t) = Re Σ a exp(j (kx x + ky y − ω t)), a sum of some 18,000 plane waves.

    The amplitudes are Gaussian with the von Kármán spectrum (1 + k² L²)^−(ν + 1), ν = exponent / 2, so the structure
    function is D(r) = 2 rms² (1 − 2^(1−ν) / Γ(ν) · (r/L)^ν K_ν(r/L)). Each wave moves with its own Gaussian velocity V,
    ω = k · V, so small eddies change faster than large ones and the structure function in time is the mean of D(|V| t).

    The wave vectors are the product of two jittered axes, which turns the sum on a grid into two matrix products.

    Attributes:
        rms_m: the standard deviation of s.
        length_m: the outer scale L.
        exponent: the power of r in D(r), well below L.
        drift_m_s: the root mean square of |V|.
        finer_than: with it, the screen is only the small eddies that ``weather.py`` leaves to it.
    """

    seed: int
    rms_m: float
    length_m: float
    exponent: float
    drift_m_s: float
    finer_than: float | None = None

    def on(self, grid: Grid, start_s: float, duration_s: float, terms: int, precision: Precision = "float64") -> Floats:
        """Return ``cosine_series`` on a grid in the scene's CRS."""
        return self.cosine_series(grid.x, grid.y, start_s, duration_s, terms, precision)

    def cosine_series(
        self, x: Floats, y: Floats, start_s: float, duration_s: float, terms: int, precision: Precision = "float64"
    ) -> Floats:
        """Return the coefficients [term, y, x] of cos(π term (t − start) / duration). Term 0 is the mean.

        The coefficients are in metres, on the grid of the axes ``x`` and ``y``, also in metres.
        """
        along_x, along_y = _phasors(self, np.asarray(x, float).tobytes(), np.asarray(y, float).tobytes(), precision)
        series: Floats = along_y @ _series_weights(self, start_s, duration_s, terms, precision) @ along_x.T
        return series

    def residual_rms_m(self, duration_s: float, terms: int) -> Floats:
        """Return what a cosine series of 1, 2, ... ``terms`` terms leaves out, in the mean over space and time."""
        waves = _waves(self)
        return left_out_m(waves.amplitude, waves.omega * duration_s, terms)


@dataclass(frozen=True, eq=False)
class _Waves:
    """``amplitude`` and ``omega`` are [2, ky, kx], for the wave vectors (kx, ky) and (kx, −ky).

    Wavenumbers are in rad/m, amplitudes in metres and ``omega`` in rad/s.
    """

    kx: Floats
    ky: Floats
    amplitude: Complexes
    omega: Floats


@lru_cache(maxsize=2)
def _waves(screen: Screen) -> _Waves:
    """Draw one wave in each cell of a lattice in (u, v), where kx L = sinh u and ky L = sinh v.

    The spectrum (ν / π) (1 + k² L²)^−(ν + 1) integrates to 1 over the plane of k L, in which a cell has the area cosh u
    · cosh v · step².
    """
    random = np.random.default_rng([_STREAM, screen.seed % 2**64])
    count = int(np.ceil(np.arcsinh(2 * np.pi * screen.length_m / _SHORTEST_WAVE_M) / _STEP))
    u, v = (np.arange(count) + random.random((2, count))) * _STEP
    nu = screen.exponent / 2
    squares = 1 + np.sinh(u) ** 2 + np.sinh(v)[:, None] ** 2
    spectrum = nu / np.pi * squares ** -(nu + 1)
    if screen.finer_than is not None:
        spectrum *= gammainc(nu + 1, screen.finer_than * squares)
    # Each wave stands for its own cell of the wavenumber plane and for the opposite one.
    variance = 2 * screen.rms_m**2 * spectrum * np.outer(np.cosh(v), np.cosh(u)) * _STEP**2
    real, imaginary, speed = random.standard_normal((3, 2, count, count))
    kx = np.sinh(u) / screen.length_m
    ky = np.sinh(v) / screen.length_m
    omega = np.hypot(kx, ky[:, None]) * speed * screen.drift_m_s / np.sqrt(2)
    return _Waves(kx, ky, np.sqrt(variance) * (real + 1j * imaginary), omega)


@lru_cache(maxsize=4)
def _phasors(screen: Screen, x_bytes: bytes, y_bytes: bytes, precision: Precision) -> tuple[Floats, Floats]:
    """Return (cos, sin) of each axis times its wavenumbers, [x, 2 kx] and [y, 2 ky]. Other dates need the same."""
    waves = _waves(screen)
    x = _angles_in(np.outer(np.frombuffer(x_bytes), waves.kx), precision)
    y = _angles_in(np.outer(np.frombuffer(y_bytes), waves.ky), precision)
    return np.hstack([np.cos(x), np.sin(x)]), np.hstack([np.cos(y), np.sin(y)])


def _angles_in(angle: Floats, precision: Precision) -> Floats:
    """Return angles in some precision. For float32, whose sines are many times quicker, they lose their whole turns."""
    if precision == "float64":
        return angle
    return np.asarray(angle - 2 * np.pi * np.rint(angle * (0.5 / np.pi)), precision)


def turned(angle: Floats, precision: Precision) -> Complexes:
    """Return exp(j · angle) in some precision."""
    angle = _angles_in(angle, precision)
    values = np.empty(angle.shape, np.result_type(precision, np.complex64))
    values.real = np.cos(angle)
    values.imag = np.sin(angle)
    return values


def cosine_projection(angle: Floats, terms: int) -> Complexes:
    """Return the coefficients [term, ...] of exp(−j angle (τ − 1/2)) in the series of cos(π term τ), τ from 0 to 1."""
    term = np.arange(terms).reshape(-1, *[1] * angle.ndim)
    cycles = angle / (2 * np.pi)
    coefficients: Complexes = 1j**term * np.sinc(term / 2 - cycles) + (-1j) ** term * np.sinc(term / 2 + cycles)
    coefficients[0] /= 2
    return coefficients


def left_out_m(amplitude: Complexes, angle: Floats, terms: int) -> Floats:
    """Return the rms that a cosine series of 1, 2, ... terms leaves out of waves, each of which turns by an angle."""
    kept = np.abs(cosine_projection(angle.ravel(), terms)) ** 2 / 2
    kept[0] *= 2
    power = np.abs(amplitude.ravel()) ** 2 / 2
    return np.asarray(np.sqrt(np.maximum(power.sum() - np.cumsum(kept @ power), 0)))


@lru_cache(maxsize=4)
def _projection(screen: Screen, duration_s: float, terms: int, precision: Precision) -> Complexes:
    """Return the screen's amplitudes times their ``cosine_projection``, which is the same on every date."""
    waves = _waves(screen)
    series = waves.amplitude * cosine_projection(waves.omega * duration_s, terms)
    return series.astype(np.result_type(precision, np.complex64))


@lru_cache(maxsize=4)
def _series_weights(screen: Screen, start_s: float, duration_s: float, terms: int, precision: Precision) -> Floats:
    """Return the weights [term, 2 ky, 2 kx] of the products of (cos, sin) in y with (cos, sin) in x."""
    at_middle = turned(_waves(screen).omega * -(start_s + duration_s / 2), precision)
    series = at_middle * _projection(screen, duration_s, terms, precision)
    even = series[:, 0] + series[:, 1]
    odd = series[:, 0] - series[:, 1]
    return np.block([[even.real, -even.imag], [-odd.imag, -odd.real]])
