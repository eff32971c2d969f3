from unittest import mock

import numpy as np
import torch

from wfnets import features
from wfnets.classify import NETWORKS, classify
from wfnets.exchange import Budget, RequestError, Traces
from wfnets.layers import Dropout, Flatten, Refold
from wfnets.nets import df, holmes, netaugment, netclr, rf
from wfnets.problem import split_by_visit
from wfnets.training import load_checkpoint

from .samples import SITES, JobCase, trace, visit


class Learning(JobCase):
    def score(self, network, labels=None, open_world=False):
        labels = np.arange(96) % SITES if labels is None else labels
        budget = Budget(500, 0.25, 12) if network in ("df", "tiktok") else Budget(128, 0.125, 8)
        inputs = [map(visit, range(96)), map(visit, range(300, 360))]
        params = {"labels": labels, "visits": range(96), "classes": SITES, "open_world": open_world}
        result = classify(self.job(budget, inputs, network=network, **params))
        self.embeddings = result.outputs[1]
        return np.mean(result.outputs[0].argmax(1) == np.arange(60) % SITES), result.settings

    def test_every_network_learns(self):
        for network in NETWORKS:
            with self.subTest(network):
                accuracy, settings = self.score(network)
                self.assertGreater(accuracy, 0.85)
                self.assertGreater(settings["train_accuracy"], 0.85)
                apart = np.linalg.norm(self.embeddings[:30, None] - self.embeddings[30:], axis=2)
                self.assertGreater(np.mean(apart.argmin(1) % SITES == np.arange(30) % SITES), 0.85)
                self.assertGreater(self.embeddings.shape[1], SITES)

    def test_learns_in_float32(self):
        with mock.patch("wfnets.device.has_native_bfloat16", return_value=False):
            accuracy, settings = self.score("tamnet")
        self.assertEqual(settings["precision"], "float32")
        self.assertGreater(accuracy, 0.85)

    def test_labels_unrelated_to_sites_teach_nothing(self):
        self.assertLess(self.score("tamnet", labels=np.arange(96) // SITES % SITES)[0], 0.7)

    def test_holmes_rejects_the_unmonitored(self):
        self.assertGreater(self.score("holmes", open_world=True)[0], 0.85)

    def test_damaged_checkpoint_is_ignored(self):
        path = self.folder() / "training.pt"
        torch.save({"epoch": 3}, path)
        self.assertEqual(load_checkpoint(path), {"epoch": 3})
        path.write_bytes(path.read_bytes()[:100])
        self.assertEqual(load_checkpoint(path), {})


class Architectures(JobCase):
    def shape_after(self, model, kind, *shape):
        x = torch.zeros(1, *shape)
        for layer in model.eval():
            x = layer(x)
            if isinstance(layer, kind):
                break
        return tuple(x.shape[1:])

    def test_published_shapes(self):
        self.assertEqual(self.shape_after(df.network(95, 5000, Budget()), Flatten, 1, 1, 5000), (4608, 1, 1))
        self.assertEqual(self.shape_after(netclr.backbone(5000, Budget())[0], Flatten, 1, 1, 5000), (5120, 1, 1))
        self.assertEqual(self.shape_after(rf.network(95, Budget()), Refold, 1, 2, 1800), (32, 1, 592))
        self.assertEqual(self.shape_after(holmes.network(Budget()), Refold, 3, 2, 2000), (16, 1, 1332))

    def test_dropout_keeps_the_mean(self):
        dropped = Dropout(0.3)(torch.ones(8, 16, 2, 500))
        self.assertAlmostEqual((dropped == 0).float().mean().item(), 0.3, delta=0.01)
        self.assertAlmostEqual(dropped.mean().item(), 1, delta=0.02)

    def test_holmes_spheres_do_not_overlap(self):
        points = torch.nn.functional.normalize(torch.rand(90, 4, generator=torch.Generator().manual_seed(1)))
        centres, radii = holmes.spheres(points, np.arange(90) % 3, 4)
        for a, b in (0, 1), (0, 2), (1, 2):
            self.assertLessEqual(radii[a] + radii[b], 1 - centres[a] @ centres[b] + 1e-6)
        self.assertLess(radii[3], -2)

    def test_netclr_edits(self):
        rng, bursts = np.random.default_rng(1), np.tile([2, -12], 100)
        np.testing.assert_array_equal(netaugment.to_bursts(np.array([1, 1, -1, 1, 0])), [2, -1, 1])
        merged, split = netaugment.merge(bursts, rng), netaugment.split(bursts, np.array([1]), rng)
        for edited in merged, split:
            self.assertEqual(edited[edited < 0].sum(), -1200)
            np.testing.assert_array_equal(edited[:4], bursts[:4])
        self.assertLess(len(merged), 200)
        self.assertGreater(len(split), 200)
        self.assertLessEqual(split[split < 0].max(), -3)
        self.assertFalse(netaugment.augment(np.zeros(50, np.int8), np.array([1]), rng).any())


class Inputs(JobCase):
    def test_tam_and_taf(self):
        cells = trace([1, -1, -1, 1, -1, -1], [0, 0.1, 0.2, 0.3, 0.4, 99])
        self.assertEqual(features.tam(cells, 2, 3).tolist(), [[[2, 0, 0], [3, 0, 1]]])
        self.assertEqual(features.taf(cells, 2, 3)[1:].tolist(), [[[2, 0, 0], [2, 0, 1]], [[1, 0, 0], [1.5, 0, 1]]])

    def test_inputs_grow_with_the_traces(self):
        long = self.traces([trace(np.ones(9000), np.linspace(0, 160, 9000))])
        self.assertEqual(features.input_cells(long, Budget(), 1), 9000)
        self.assertEqual(features.input_slots(features.input_span(long), 1800, Budget(), 1), 3600)
        self.assertEqual(features.input_cells(self.traces([visit(0)]), Budget(), 1), 5000)

    def test_untimed_traces_are_refused(self):
        with self.assertRaisesRegex(RequestError, "no times"):
            features.input_span(self.traces([trace([1, -1], [0, 0])]))

    def test_first_cell_keeps_its_direction(self):
        self.assertEqual(self.traces([trace([-1, 1], [0, 0])])[0].directions.tolist(), [-1, 1])

    def test_bad_files_are_refused(self):
        for data in b"wftrace2", b"wftrace1\x02\0\0\0\0\0\0\0", b"wftrace1\0":
            path = self.folder() / "input"
            path.write_bytes(data)
            self.assertRaises(RequestError, Traces, path)

    def test_copies_of_a_visit_stay_together(self):
        visits = np.tile(np.arange(60), 5)
        train, validation = split_by_visit(visits % SITES, visits, np.random.default_rng(1))
        self.assertFalse(set(visits[train]) & set(visits[validation]))
        self.assertEqual(np.bincount(visits[validation] % SITES).tolist(), [10] * SITES)
