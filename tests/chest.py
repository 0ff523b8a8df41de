"""A breathing chest whose truth is known. Its outline and its electrodes' places are not quite those of `chest16`."""

from dataclasses import dataclass
from functools import cache

import numpy as np

import levrc
from levrc.formats.setups.file import parse_setup

TURN = np.linspace(0, 2 * np.pi, 48, endpoint=False)
BODY = parse_setup(
    {
        "outline": {"shape": "polygon", "vertices": np.c_[0.15 * np.cos(TURN), 0.115 * np.sin(TURN)].tolist()},
        "electrodes": {"count": 16, "width": 0.015, "first_angle": 91, "direction": "clockwise"},
        "protocol": {"include_driven": False, "order": "rotating"},
        "simulation_pixels": 64,
    }
)
CHANNEL, PATTERN = BODY.protocol.recording_order(16)
AFTER_DRIVE = CHANNEL > PATTERN
POINTS = BODY.grid(64).points
LEFT, RIGHT = (np.hypot((POINTS.real - x) / 0.3, (POINTS.imag + 0.08) / 0.45) < 1 for x in (0.47, -0.47))
HEART = abs(POINTS - (0.08 + 0.38j)) < 0.16


@cache
def magnitudes(left=0.0, right=0.0, blood=0.0):
    """208 values. Each argument is a rise of resistivity."""
    image = np.select([HEART, LEFT, RIGHT], [1.6 / (1 + blood), 0.5 / (1 + left), 0.5 / (1 + right)], 1.0)
    return abs(levrc.simulate(image, BODY).voltages[CHANNEL, PATTERN])


def ventilator(phase):
    """From 0 to 1: a steady inspiration for a third of the time, and then a passive expiration."""
    phase = phase % 1
    return np.where(phase < 1 / 3, 3 * phase, np.exp(-(phase - 1 / 3) / 0.12))


@dataclass
class Chest:
    rate: float = 25
    seconds: float = 40
    breaths: float = 15  # a minute
    pulse: float = 72
    left: float = 0.12
    right: float = 0.12
    blood: float = 0.06
    noise: float = 1e-3

    @property
    def times(self):
        return np.arange(round(self.rate * self.seconds)) / self.rate

    def frames(self, level=0.0, air=None):
        """`level` is in breaths."""
        rng, rest = np.random.default_rng(0), magnitudes()
        air = ventilator(self.times * self.breaths / 60 + 0.5) if air is None else air
        beat = np.sin(2 * np.pi * self.times * self.pulse / 60) + 0.3 * np.sin(4 * np.pi * self.times * self.pulse / 60)
        breath, heart = magnitudes(self.left, self.right) - rest, magnitudes(-0.004, -0.004, 0.06) - rest
        clean = rest + np.outer(air + level, breath) + np.outer(beat * self.blood / 0.06, heart)
        return clean * np.exp(0.05 * rng.normal(size=208)) * (1 + self.noise * rng.normal(size=clean.shape))


def own_values(electrode):
    """Those that it drives or measures."""
    pairs = [electrode - 1, (electrode - 2) % 16]
    return np.isin(CHANNEL, pairs) | np.isin(PATTERN, pairs)


def goe_mf(frames):
    return np.hstack([frames, np.ones((len(frames), 48))]).astype("<f4").tobytes()


def sheffield(frames):
    return (1000 * frames / frames.mean(axis=0))[:, AFTER_DRIVE].astype("<f4").tobytes()


def draeger(frames, rate=25, name="", version=51):
    text = f"\r\n---Draeger EIT-Software V1.20---\r\nName    : {name}\r\nFramerate [Hz]:    {rate}\r\n\r\n".encode(
        "latin-1"
    )
    records = np.zeros((len(frames), 5495), np.uint8)
    records[:, 8:1672] = (1.2 * frames / 0.00098242).astype("<f8").view(np.uint8)
    records[:, 2584:4248] = (0.2 * frames / 0.00019607).astype("<f8").view(np.uint8)
    return np.array([version, len(text) + 4, 0], "<i4").tobytes() + text + records.tobytes()
