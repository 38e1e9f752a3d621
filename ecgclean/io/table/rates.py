"""The plainest sampling rate that a measurement allows."""

from __future__ import annotations

USUAL_HZ = (
    *(25, 32, 50, 60, 64, 100, 120, 125, 128, 130, 200, 250, 256, 300, 360, 400, 500, 512, 600, 720, 800, 1000, 1024),
    *(1200, 2000, 2048, 2500, 4000, 4096, 5000, 8000, 10000, 16000, 20000, 44100, 48000),
)


def plainest_rate(period: float, doubt: float) -> float:
    """A rate whose period lies within the share `doubt` of `period`: a usual one, else one of few digits."""
    rate = 1 / period
    usual = min(USUAL_HZ, key=lambda candidate: abs(candidate / rate - 1))
    candidates = [usual, round(rate), round(rate, 1), round(rate, 2), 1 / float(f"{period:.3g}")]
    candidates += [round(rate, digits) for digits in range(3, 10)]
    return float(next((value for value in candidates if abs(value / rate - 1) <= max(doubt, 1e-11)), rate))


def rate_of_period(period: float, doubt: float = 0.0) -> float:
    """The same for a period that may have been typed short, as 0.002778 s is for 360 Hz."""
    for digits in range(4, 10):
        typed = f"{period:.{digits}g}"
        if abs(float(typed) / period - 1) < 1e-11:
            usual = next((rate for rate in USUAL_HZ if f"{1 / rate:.{digits}g}" == typed), None)
            if usual:
                return float(usual)
    return plainest_rate(period, doubt)
