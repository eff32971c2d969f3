import itertools

import numpy as np
import torch

from wfnets.daae import align, decode
from wfnets.daae.model import mask_loss
from wfnets.daae.recover import dummy_f1, recover
from wfnets.daae.supports import Supports
from wfnets.exchange import Budget

from .samples import SITES, JobCase, padded, trace, visit


def is_subsequence(part, whole):
    rest = iter(whole)
    return all(cell in rest for cell in part)


def masks_within(directions, whole):
    masks = map(np.array, itertools.product([False, True], repeat=len(directions)))
    return [mask for mask in masks if is_subsequence(directions[mask], whole)]


class Alignment(JobCase):
    def test_lcs_and_decoding_agree_with_brute_force(self):
        rng = np.random.default_rng(1)
        for _ in range(60):
            a, b = rng.choice([1, -1], rng.integers(0, 8)), rng.choice([1, -1], rng.integers(1, 8))
            masks, gains = masks_within(b, a), rng.random(len(b))
            keep = align.lcs(trace(a), trace(b, np.sort(rng.random(len(b))) * 8))
            self.assertTrue(is_subsequence(b[keep], a))
            self.assertEqual(keep.sum(), max(map(sum, masks)))
            self.assertEqual(keep.sum(), align.lcs_length(a, b))
            best = max(gains[mask].sum() for mask in masks)
            self.assertAlmostEqual(gains[decode.best_subsequence(b, gains, a)].sum(), best, places=5)

    def test_lcs_finds_the_true_mask_of_pure_padding(self):
        defended, real = padded(visit(1), np.random.default_rng(1))
        np.testing.assert_array_equal(align.lcs(visit(1), defended), real)

    def test_greedy_and_hamming(self):
        original, defended = trace([1, -1, -1]), trace([1, 1, 1, -1, -1, 1])
        self.assertEqual(align.greedy(original, defended).tolist(), [1, 0, 0, 1, 1, 0])
        self.assertEqual(align.hamming(original, defended).tolist(), [0, 0, 1, 1, 1, 0])

    def test_decoding_meets_the_keep_rate(self):
        rng = np.random.default_rng(1)
        directions, prototype = rng.choice([1, -1], 4000), rng.choice([1, -1], 2000)
        keep = decode.decode(directions, rng.normal(size=4000) + 3, [prototype], 0.3)
        self.assertAlmostEqual(keep.mean(), 0.3, delta=0.02)
        self.assertTrue(is_subsequence(directions[keep], prototype))


class Recovery(JobCase):
    def test_loss_ignores_padding(self):
        keep, valid = torch.tensor([[1.0, 0, 0]]), torch.tensor([[1.0, 1, 0]])
        self.assertLess(mask_loss(torch.tensor([[20.0, -20, 20]]), keep, valid), 1e-4)
        self.assertGreater(mask_loss(torch.tensor([[-20.0, 20, -20]]), keep, valid), 1)

    def test_no_pair_supports_itself(self):
        pairs, rng = self.traces(map(visit, range(12))), np.random.default_rng(1)
        for few_shot, pair in itertools.product((False, True), range(12)):
            supports = Supports(pairs, np.arange(12) % SITES, np.arange(12), few_shot, 80)
            self.assertNotIn(pair, supports.for_training(pair, rng))
            self.assertNotIn(pair, supports.for_trace(pairs[pair]))

    def test_few_shot_recovery_cleans_each_trace_on_its_own(self):
        rng, originals = np.random.default_rng(1), [visit(i) for i in range(36)]
        defended, real = zip(*(padded(original, rng) for original in originals))
        inputs = [originals[:30], defended[:30], defended[30:], [trace([]), defended[-1]]]
        params = {"method": "fs-daae", "alignment": "", "decoding": "prototype", "labels": np.arange(30) % SITES}
        together, alone = recover(self.job(Budget(256, 0.25, 8), inputs, **params)).outputs
        self.assertGreater(dummy_f1([together], real[30:]), 0.8)
        np.testing.assert_array_equal(together[-len(alone) :], alone)
