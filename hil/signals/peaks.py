"""How far a signal may rise above its highest sample, between samples."""

import math

from hil.signals.noise import Noise, Values


def unseen_rise(
    samples: Values, index: int, sign: int, noise: Noise, slack: tuple[float, float]
) -> float:
    """Return how far the true peak may lie beyond the extreme sample.

    Args:
        samples: The trace's samples.
        index: That of the extreme sample.
        sign: 1 for a maximum, -1 for a minimum.
        noise: The noise and ripple around it.
        slack: How far the window reaches beyond its first and last sample, in intervals.
    """
    # Five samples around the peak, turned so that it is a maximum. Both directions are tried.
    near = [
        sign * float(samples[place]) if 0 <= place < len(samples) else math.nan
        for place in range(index - 2, index + 3)
    ]
    rise = 0.0
    for (far, last, peak, following, beyond), room in zip(
        (near, near[::-1]), slack[::-1], strict=True
    ):
        if not math.isfinite(last):
            continue
        slope = peak - last
        steady = min(slope, last - far) if math.isfinite(far) else 0.0
        if math.isnan(following):  # The window ends on a slope, which may be getting steeper.
            steepest = steady if steady <= 6 * noise.rms else slope + noise.bend + 3 * noise.rms
            rise = max(rise, steepest * room)
            continue
        if 6 * noise.rms < steady and slope < min(peak - following, 10 * steady):
            # A jump and then a decay, as of an inrush: the decay was steeper before the sample.
            rise = max(rise, slope * slope / steady + 3 * noise.rms)
        # A slope that goes on until a sudden fall, or a round top between two samples.
        rise = max(rise, min(steady, peak - following))
        if math.isfinite(following - beyond):
            rise = max(rise, min(slope, following - beyond) / 2)
    # Under fast ripple, a higher crest may have fallen between samples elsewhere.
    return max(rise - 3 * noise.rms, noise.bend / 3, 0.0)
