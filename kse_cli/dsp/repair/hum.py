"""Following hum and whine under speech, and subtracting them.

Each harmonic is brought down to 0 Hz, where it is a complex amplitude that changes slowly. A
Kalman smoother follows it, and trusts a frame as far as speech leaves it uncovered. The source
wanders in frequency as a whole, so all harmonics share one phase, and the clear ones carry the
covered ones.
"""

import numpy as np

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.repair import lines, models
from kse_cli.dsp.simd.jit import kernel

_HOP_SECONDS = 0.02  # frames of two hops put the harmonics of 50 Hz in each other's nulls
_MOST_HARMONICS = 200
_MOST_SERIES = 8
_ROUNDS = 4
# The times over which a track may be averaged. Each takes the one that predicts it best.
_SPANS = np.array([300.0, 100, 40, 16, 6])
_PHASE_SPANS = np.array([100.0, 40, 20, 10, 5, 2.5])
_SIGNIFICANT = 10  # a harmonic's power, over the variance of its estimate


def remove(samples: Floats, rate: int) -> list[lines.Series]:
    """In place; what was found in each stretch."""
    found, heard = [], samples.copy()
    rising = np.linspace(0, 1, rate, dtype=np.float32)
    for part in lines.stretches(len(samples), rate):
        left = heard[part].copy()
        every = lines.find(left, rate)[:_MOST_SERIES]
        if not every:
            continue
        for series in every:
            left -= _tone(left, rate, series)
            found.append(series)
        hum = heard[part] - left
        if part.start:
            hum[:rate] *= rising
        if part.stop < len(samples):
            hum[-rate:] *= 1 - rising
        samples[part] -= hum
    return found


def _tone(samples: Floats, rate: int, series: lines.Series) -> Floats:
    count = min(
        2 * max(series.harmonics) + 12, _MOST_HARMONICS, int(0.495 * rate / series.fundamental)
    )
    harmonics = np.union1d(np.arange(1, count + 1), series.harmonics)
    hop, level = round(rate * _HOP_SECONDS), np.abs(samples).max()
    bank = _Bank(harmonics * series.fundamental / rate, hop, len(samples))
    observed = bank.analyse(samples / level)
    amplitudes = _follow(observed, harmonics, series.harmonics[0])
    return bank.synthesise(amplitudes) * level


class _Bank:
    """Between samples and (harmonics, frames) of amplitudes. Frame t is centred on hop t."""

    def __init__(self, cycles: Floats, hop: int, length: int) -> None:
        self.hop, self.length, self.frames = hop, length, -(-length // hop) + 1
        waves = np.exp(-2j * np.pi * np.outer(np.arange(-hop, hop), cycles))
        self.basis = (waves * models.sine(2 * hop)[:, None] ** 2).astype(np.complex64).view("f4")
        self.carriers = np.exp(2j * np.pi * np.outer(cycles, hop * np.arange(self.frames)))

    def analyse(self, samples: Floats) -> Complexes:
        hop = self.hop
        halves = np.pad(samples, (hop, self.frames * hop - self.length)).reshape(-1, hop)
        sums = halves[:-1] @ self.basis[:hop] + halves[1:] @ self.basis[hop:]
        return np.asarray(sums.view(np.complex64).T * self.carriers.conj() * (2 / hop), order="C")

    def synthesise(self, amplitudes: Complexes) -> Floats:
        hop = self.hop
        parts = np.asarray((amplitudes * self.carriers).T, np.complex64, order="C").view("f4")
        halves = parts[:-1] @ self.basis[hop:].T + parts[1:] @ self.basis[:hop].T
        return np.asarray(halves.ravel()[: self.length])


def _follow(observed: Complexes, harmonics: Floats, strongest: int) -> Complexes:
    lead = observed[harmonics == strongest]
    track = np.zeros_like(lead)
    for _ in range(3):
        track = smoothed(lead, _precisions(lead - track), _PHASE_SPANS)
    phase = np.unwrap(np.angle(track[0])) / strongest
    amplitudes = np.zeros_like(observed)
    for turn in range(_ROUNDS):
        steadied = observed * np.exp(-1j * np.outer(harmonics, phase))
        for _ in range(2):
            precisions = _precisions(steadied - amplitudes)
            amplitudes = np.average(steadied, 1, precisions, keepdims=True)
        significance = np.abs(amplitudes[:, 0]) ** 2 * precisions.sum(axis=1) / 2
        clear = significance > _SIGNIFICANT
        if not clear.any():
            return np.zeros_like(observed)
        if turn == _ROUNDS - 1:
            break
        slopes = harmonics[clear, None] * amplitudes[clear]
        weights = (precisions[clear] * np.abs(slopes) ** 2).sum(axis=0)
        lag = (precisions[clear] * (steadied[clear] * slopes.conj()).imag).sum(axis=0) / weights
        phase = smoothed((phase + lag + 0j)[None], weights[None], _PHASE_SPANS)[0].real
    out = np.zeros_like(observed)
    out[clear] = smoothed(steadied[clear], precisions[clear], _SPANS)
    return out * np.exp(1j * np.outer(harmonics, phase))


def _precisions(rest: Complexes) -> Floats:
    """Of each frame: the inverse of the power around it that the tone does not explain."""
    power = np.pad(rest.real**2 + rest.imag**2, ((0, 0), (2, 2)), "edge")
    power = sum(power[:, n : n + rest.shape[1]] for n in range(5)) / 5
    floor = np.sort(power)[:, rest.shape[1] // 5, None]
    precisions = 1 / (power + floor + 1e-14)
    precisions[:, [0, -2, -1]] *= 1e-3  # these frames reach beyond the ends
    return precisions


def smoothed(observed: Complexes, precisions: Floats, spans: Floats) -> Complexes:
    """Each row as a level whose slope is a random walk, by the likeliest of `spans`, in frames."""
    out, spare = np.empty_like(observed), np.empty((3, observed.shape[1]))
    errors = np.empty(observed.shape[1], complex)
    for row, weights, into in zip(observed, precisions, out, strict=True):
        drives = 1 / (weights.mean() * spans**4)
        costs = [_smooth(row, weights, drive, spare, errors, into) for drive in drives]
        _smooth(row, weights, drives[np.argmin(costs)], spare, errors, into)
    return out


@kernel
def _smooth(
    observed: Complexes,
    precisions: Floats,
    drive: float,
    gains: Floats,
    errors: Complexes,
    out: Complexes,
) -> float:
    """The Kalman filter, and Bryson and Frazier's pass back; the negative log-likelihood."""
    level = slope = 0j
    vague = 1e8 / precisions[len(precisions) // 2]
    p00, p01, p11, cost = vague, 0.0, vague, 0.0
    for t in range(len(observed)):
        spread = p00 + 1 / precisions[t]
        error = observed[t] - level
        cost += np.log(spread) + (error.real**2 + error.imag**2) / spread
        k0, k1 = p00 / spread, p01 / spread
        gains[0, t], gains[1, t], errors[t] = k0 + k1, k1, error * (1 / spread)
        level, slope = level + slope + (k0 + k1) * error, slope + k1 * error
        p00, p01, p11 = p00 - k0 * p00, p01 - k0 * p01, p11 - k1 * p01
        p00, p01, p11 = p00 + 2 * p01 + p11, p01 + p11, p11 + drive
    r0 = r1 = 0j
    for t in range(len(observed) - 1, -1, -1):
        surprise = errors[t] - gains[0, t] * r0 - gains[1, t] * r1
        out[t] = observed[t] - surprise * (1 / precisions[t])
        r0, r1 = r0 + surprise, r0 + r1
    return cost
