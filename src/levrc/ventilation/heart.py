"""The heartbeat: the rhythm in the images that keeps no time with the breaths."""

import numpy as np
from scipy import fft, signal
from scipy.ndimage import gaussian_filter1d

PULSES = (0.65, 4.0)  # Hz
LEAST_RATE = 5.0  # frames a second; below it an ordinary pulse would pass for a slower one
STANDS_OUT = 3.0  # times the power around it
WIDTH = 0.12  # of the pulse, to each side of it and of its multiples
HARMONICS = 5
_SEGMENT_SECONDS = 12


def without_heart(
    frames: np.ndarray, curve: np.ndarray, period: float, rate: float | None
) -> tuple[np.ndarray, float | None]:
    """Filter the heartbeat out of frames × coefficients, and give the pulse in Hz if one can be told."""
    if rate is None or rate < LEAST_RATE or len(frames) < 2 * period:
        return frames, None
    breathing, waves = rate / period, _in_step(curve, period)
    in_step = np.linalg.lstsq(waves, frames)[0]
    rest = frames - waves @ in_step
    # Uneven breaths are not in step with anything, but they have the lungs' image.
    lungs = np.linalg.svd(in_step[1:], full_matrices=False)[2][0]
    pulse = _pulse(rest - np.outer(rest @ lungs, lungs), rate, breathing)
    if pulse is None:
        return frames, None
    # A cosine transform mirrors the ends, so that they do not ring.
    hertz = np.arange(len(frames)) * rate / (2 * len(frames))
    multiples = [each for each in pulse * np.arange(1, HARMONICS + 1) if abs(each - breathing) > 2 * WIDTH * pulse]
    widths = WIDTH * np.sqrt(pulse * np.array(multiples))
    passed = np.exp(-(((hertz[:, None] - multiples) / (1.5 * widths)) ** 4)).max(axis=1)
    return frames - fft.idct(passed[:, None] * fft.dct(rest, axis=0), axis=0), pulse


def _in_step(curve: np.ndarray, period: float) -> np.ndarray:
    """Give frames × waves that repeat with each breath, as far as the frames resolve them. The first is constant."""
    steady = 2 * np.pi * np.arange(len(curve)) / period
    swing = curve - gaussian_filter1d(curve, period / 2)
    phase = steady + np.angle(gaussian_filter1d(swing * np.exp(-1j * steady), period, mode="constant"))
    orders = np.arange(np.clip(period / 3, 2, 2 * HARMONICS))
    return np.hstack([np.cos(np.outer(phase, orders)), np.sin(np.outer(phase, orders[1:]))])


def _pulse(rest: np.ndarray, rate: float, breathing: float) -> float | None:
    length = min(len(rest), round(_SEGMENT_SECONDS * rate))
    hertz, power = signal.welch(rest, rate, nperseg=length, nfft=4 * length, detrend="linear", axis=0)
    power = power.sum(axis=1)
    peaks, _ = signal.find_peaks(power)
    possible = (hertz[peaks] > PULSES[0]) & (hertz[peaks] < min(PULSES[1], 0.45 * rate))
    peaks = peaks[possible & (abs(hertz[peaks] / breathing - 1) > 0.25)]
    around = np.array([np.median(power[peak // 2 : 3 * peak // 2]) for peak in peaks])
    # A multiple of the breathing has others beside it.
    apart = max(breathing, 3 / _SEGMENT_SECONDS)
    beside = np.interp(hertz[peaks] + np.array([[-apart], [apart]]), hertz, power, left=0).max(axis=0)
    clear = power[peaks] > STANDS_OUT * np.maximum(around, beside)
    return float(hertz[peaks[clear][np.argmax((power[peaks] - around)[clear])]]) if clear.any() else None
