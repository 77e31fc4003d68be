import numpy as np

from afstream.stages.beats.candidates import _mark_peaks, lead_weight


def plain_peaks(sizes, start, steps):
    peaks = set()
    for row in range(start, start + 4 * steps, 4):
        largest = sizes[row - 248 : row + 32 : 4].max(axis=0)
        level = np.ma.masked_equal(np.sqrt(sizes[row - 160 : row + 32 : 4]), 0).mean(axis=0) ** 2
        present = ~np.ma.getmaskarray(level)
        weights = lead_weight(largest[present] / level.data[present])
        blend = np.sqrt(sizes[:, present] / largest[present]) @ weights / weights.sum()
        peaks |= {k for k in range(row - 2, row + 4) if blend[k - 9 : k + 10].argmax() == 9 and blend[k] > 0.2}
    return sorted(peaks)


def test_the_peak_kernel_equals_its_plain_version():
    sizes = np.random.default_rng(0).lognormal(0, 2, (1000, 3))
    sizes[300:600, 1] = 0
    peaks = np.zeros(len(sizes), bool)
    _mark_peaks(np.sqrt(sizes), 250, 170, np.empty(24), peaks)
    assert peaks.sum() > 20
    assert np.flatnonzero(peaks).tolist() == plain_peaks(sizes, 250, 170)
