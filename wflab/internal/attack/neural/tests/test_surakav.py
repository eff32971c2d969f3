from dataclasses import replace
from functools import partial

import numpy as np
import torch

from wfnets.defenses import surakav
from wfnets.defenses.surrogate import train_surrogate
from wfnets.exchange import Budget
from wfnets.training import seeded

from .samples import SITES, JobCase, visit

SETTINGS = surakav.Settings(150, 2, 16, 5e-3, 0.06, 8, 0.02, 30, 1000)


class Surakav(JobCase):
    def test_rows_hold_the_length_and_the_sizes_up_to_a_cap(self):
        sizes = np.array([[1, 10, 2, 50], [2, 5, 0, 0]], np.float32)
        scale = surakav.Scale.of(sizes, 20)
        self.assertEqual(scale.rows(sizes).tolist(), [[1, 0.5, 0.5, 1, 1], [0.5, 1, 0.25, 0, 0]])
        self.assertEqual(scale.sizes(scale.rows(sizes)).tolist(), [[1, 10, 2, 20], [2, 5, 0, 0]])

    def test_only_a_soft_cut_moves_the_length(self):
        for softly in (False, True):
            rows = torch.tensor([[0.3, 1, 1, 1, 1]], requires_grad=True)
            kept = surakav.cut(rows, softly)[0, 1:]
            kept.sum().backward()
            self.assertEqual((kept.round().tolist(), rows.grad[0, 0].item() > 0), ([1, 1, 0, 0], softly))

    def test_the_critics_loss_is_that_of_wgan_div(self):
        def critic(rows, labels):
            return rows @ torch.tensor([1.0, 2.0])

        loss, distance = surakav.critic_loss(critic, torch.ones(3, 2), torch.zeros(3, 2), torch.zeros(3))
        self.assertEqual((loss.item(), distance), (2 * 5**3 - 3, 3))

    def test_the_generator_learns_each_sites_bursts(self):
        numbers = list(range(10 * SITES))
        labels = np.array(numbers) % SITES
        params = {"labels": labels.tolist(), "visits": numbers, "classes": SITES, "open_world": False}
        job = self.job(Budget(500, 0.1, 2), [map(visit, numbers)], **params)
        surrogate = train_surrogate(job, partial(surakav.feature, length=500), 500)
        sizes = np.stack([surakav.burst_sizes(t, 500).ravel() for t in job.inputs[0]])

        def profile(rows):
            """Each site's number of bursts, and its mean burst down: 2, 8 or 14 cells."""
            sites = (rows[labels == site] for site in range(SITES))
            return np.array([[(own > 0).sum(1).mean(), own[:, 1::2][own[:, 1::2] > 0].mean()] for own in sites])

        def worst_error(settings):
            rng = seeded(job, "generator")
            made = surakav.draw(surakav.train(sizes, surrogate, settings, rng), torch.from_numpy(labels), rng)
            self.assertTrue((np.diff((made > 0).astype(int)) <= 0).all() and made[:, 0].all())
            return np.abs(np.log(profile(made) / profile(sizes))).max()

        self.assertGreater(worst_error(replace(SETTINGS, steps=1)), 1)
        self.assertLess(worst_error(SETTINGS), 0.4)
