"""What the screen shows: gratings, flashed bars and spots, white noise, or a movie.

Positions are in degrees and times in ms since the stimulus began. A point's contrast is its
luminance over the mean, less 1, so it runs from -1 to 1.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.special import chndtr, ndtr

from tcsync.errors import InputError, unknown
from tcsync.inputs.packed import Packed
from tcsync.inputs.streams import stream_key, uniforms

Floats = NDArray[np.float64]

GRATINGS = ("drifting_grating", "standing_grating")
KINDS = (*GRATINGS, "bar", "spot", "white_noise")
NOISE_PIXELS = 32  # along each side
MAX_MOVIE_VALUES = 200_000_000
_ROUNDING = 1e-5  # by which a scaled movie may pass full contrast


@dataclass(frozen=True, eq=False)
class Screen:
    """A visual stimulus.

    Args:
        kind: one of `KINDS`, or a movie: an array or .npy file of contrasts from -1 to 1, by
            frame, row (from the top) and column. The screen is blank after its last frame.
        orientation: turns the stimulus anticlockwise, degrees. At 0, bars lie along y and a
            grating drifts towards +x.
        contrast: in %. It scales a movie.
        spatial_frequency: cycles/degree. It also sets the default `size`.
        temporal_frequency: Hz. A bar or spot is shown for the first half of each cycle.
        phase: of a grating in space, degrees. At 0 a bright bar starts on the centre.
        size: a bar's width or a spot's diameter (by default half a spatial cycle), or the side
            of a pixel (by default an eighth), degrees.
        centre: of the stimulus, (x, y).
        dark: exchange bright and dark.
        frame_rate: of white noise and movies, /s.
        seed: of the white noise, which is the same on every trial.
    """

    kind: str | Floats = "drifting_grating"
    orientation: float = 0.0
    contrast: float = 50.0
    spatial_frequency: float = 0.25
    temporal_frequency: float = 4.0
    phase: float = 0.0
    size: float | None = None
    centre: tuple[float, float] = (0.0, 0.0)
    dark: bool = False
    frame_rate: float = 70.0
    seed: int = 1

    @property
    def name(self) -> str:
        """One of `KINDS`, or "movie"."""
        return self.kind if isinstance(self.kind, str) and self.kind in KINDS else "movie"

    @property
    def period(self) -> float | None:
        """The length of its cycle in ms; None if it has none."""
        is_periodic = self.name not in ("white_noise", "movie") and self.temporal_frequency > 0
        return 1000 / self.temporal_frequency if is_periodic else None

    def __str__(self) -> str:
        if self.contrast == 0:
            return "a blank screen"
        what = Path(self.kind).name if type(self.kind) is str else "a movie"
        parts = [f"{what} at {self.contrast:g}%", f"{self.orientation:g} deg"]
        if self.name in GRATINGS:
            parts.append(f"{self.spatial_frequency:g} cycles/deg")
        if self.period:
            parts.append(f"{self.temporal_frequency:g} Hz")
        return ", ".join(parts)

    def notes(self, positions: Floats, duration: float) -> list[str]:
        """What a user might not expect, of cells at these positions that watch for so many ms.

        Args:
            positions: x and y of each cell, in degrees.
            duration: how long they watch, ms.
        """
        if self.name == "spot" and self.orientation:
            return ["Note: orientation has no effect on a spot."]
        if self.name not in ("white_noise", "movie"):
            return []
        movie = read_movie(self.kind) if self.name == "movie" else None
        frames, rows, columns = (
            (math.inf, NOISE_PIXELS, NOISE_PIXELS) if movie is None else movie.shape
        )
        width, height = columns * self._size(1 / 8), rows * self._size(1 / 8)
        note = (
            f"Note: the {self.name} is {width:g} by {height:g} degrees and has {self.frame_rate:g} "
            "frames/s, whatever the temporal_frequency."
        )
        across, along = self._turned(positions)
        if outside := np.count_nonzero((abs(across) > width / 2) | (abs(along) > height / 2)):
            note += f" {outside} of {len(positions)} LGN cells lie outside it."
        if (end := 1000 * frames / self.frame_rate) < duration:
            note += f" It ends after {end:.0f} ms, and the screen is then blank."
        if movie is not None and movie.min() >= 0:
            note += " It is nowhere darker than grey. If 0 stands for black, save 2 * frames - 1."
        return [note]

    def seen(self, positions: Floats, sd: float, times: Floats) -> Floats:
        """The mean contrast under a Gaussian at each position.

        Args:
            positions: a row (x, y) for each Gaussian.
            sd: their standard deviation, degrees.
            times: ms, in rising order. The screen is blank before 0.

        Returns:
            A row for each position and a column for each time.
        """
        across, along = self._turned(positions)
        cycles = self.temporal_frequency * times / 1000
        if self.name in GRATINGS:
            blur = np.exp(-2 * (np.pi * sd * self.spatial_frequency) ** 2)
            space, time = 2 * np.pi * self.grating_phase(positions), 2 * np.pi * cycles
            pattern = np.outer(blur * np.cos(space), np.cos(time))
            if self.name == "drifting_grating":
                pattern += np.outer(blur * np.sin(space), np.sin(time))
        elif self.name == "bar":
            edge = self._size(1 / 2) / 2
            covered = ndtr((across + edge) / sd) - ndtr((across - edge) / sd)
            pattern = np.outer(covered, cycles % 1 < 0.5)
        elif self.name == "spot":
            covered = chndtr((self._size(1 / 2) / 2 / sd) ** 2, 2, (across**2 + along**2) / sd**2)
            pattern = np.outer(covered, cycles % 1 < 0.5)
        else:
            frame = (np.maximum(times, 0) * self.frame_rate / 1000).astype(np.int64)
            frames = self.frames(frame[-1] + 1)
            rows = self._shares(-along, sd, frames.shape[1])
            columns = self._shares(across, sd, frames.shape[2])
            by_frame = np.zeros((len(positions), frame[-1] + 1))
            for index, picture in enumerate(frames):
                by_frame[:, index] = ((rows @ picture) * columns).sum(axis=1)
            pattern = by_frame[:, frame]
        return pattern * ((-1 if self.dark else 1) * self.contrast / 100 * (times >= 0))

    def grating_phase(self, positions: Floats) -> Floats:
        """How long after the start a drifting grating is brightest at each position, in cycles.

        Args:
            positions: x and y of each cell, in degrees.
        """
        return self.spatial_frequency * self._turned(positions)[0] - self.phase / 360

    def frames(self, most: int) -> Floats:
        """The first frames of white noise or a movie, at full contrast.

        Args:
            most: how many frames.
        """
        if self.name == "movie":
            return read_movie(self.kind)[:most]
        frame, pixel = np.arange(most)[:, None], np.arange(NOISE_PIXELS**2)
        bright = uniforms(stream_key(self.seed, "white noise"), 0, frame, pixel) < 0.5
        return np.where(bright, 1.0, -1.0).reshape(most, NOISE_PIXELS, NOISE_PIXELS)

    def _turned(self, positions: Floats) -> tuple[Floats, Floats]:
        """Each position across the bars and along them."""
        x, y = (positions - self.centre).T
        angle = np.radians(self.orientation % 360)
        return x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)

    def _size(self, cycles: float) -> float:
        if self.size is None and self.spatial_frequency == 0:
            raise InputError(f"A {self.name} needs a size, or a spatial_frequency above 0.")
        return cycles / self.spatial_frequency if self.size is None else self.size

    def _shares(self, centres: Floats, sd: float, pixels: int) -> Floats:
        """The share of each Gaussian that falls on each of a line of pixels."""
        edges = (np.arange(pixels + 1) - pixels / 2) * self._size(1 / 8)
        return np.diff(ndtr((edges - centres[:, None]) / sd))


def compact_movie(movie: Floats) -> NDArray[np.floating]:
    """A checked movie in single precision if that loses nothing, whatever type it came in."""
    frames = read_movie(movie)
    single = frames.astype(np.float32)
    return single if np.array_equal(single, frames) else frames.astype(float, copy=False)


def read_movie(movie: str | Floats) -> Floats:
    """The frames of an array or a .npy file, checked."""
    label = "The movie"
    if isinstance(movie, Packed):
        movie = movie.unpack()
    if isinstance(movie, str):
        label = f"The movie {movie}"
        if not Path(movie).is_file():
            raise InputError(f"{unknown('stimulus', movie, KINDS)} There is no such file either.")
    try:
        frames = np.load(movie, mmap_mode="r") if isinstance(movie, str) else np.asarray(movie)
        found = f"it holds {frames.dtype} in the shape {frames.shape}"
    except (ValueError, OSError, EOFError, AttributeError):
        frames, found = np.empty(0), "it is damaged or of another kind"
    if frames.shape[3:] == (1,):  # one channel, of grey
        frames = frames[..., 0]
    if frames.ndim != 3 or frames.size == 0 or frames.dtype.kind not in "fiu":
        raise InputError(
            f"{label} must be one array of numbers by frame, row and column, as numpy.save "
            f"writes, but {found}."
        )
    if frames.size > MAX_MOVIE_VALUES:
        raise InputError(f"{label} has {frames.size:,} values; the limit is {MAX_MOVIE_VALUES:,}.")
    low, high = frames.min(), frames.max()
    if np.isnan(low):
        raise InputError(f"{label} holds NaN. Put 0 there, which is the screen's grey.")
    if low < -1 - _ROUNDING or high > 1 + _ROUNDING:
        raise InputError(
            f"{label} runs from {low:g} to {high:g}, but must hold contrasts "
            "from -1 (black) to 1 (white). For grey levels up to 255, save frames / 127.5 - 1."
        )
    return frames
