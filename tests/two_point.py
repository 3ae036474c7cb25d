"""Every sample from populations of two points, as one batch of the engine's, with exact chances."""

import numpy as np

from lowbias.sources.batch_moments import BatchMoments
from tests.oracles.enumeration import samples


def every_sample(functional, populations, sizes):
    """The samples are in order of the counts of the second point, the first sample's fastest."""
    counts = [k.ravel() for k in np.meshgrid(*(np.arange(size + 1) for size in sizes))]
    batches, chance = [], 1.0
    for features, population, size, k in zip(
        functional.samples, populations, sizes, counts, strict=True
    ):
        points = np.array(list(population), float)[:, None]
        batches.append(BatchMoments(features, [(points, None)], np.array([size - k, k], float)))
        chance = chance * np.array([float(p) for _, p in samples(population, size)])[k]
    return batches, chance
