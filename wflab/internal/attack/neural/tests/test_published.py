"""DF-multi, Laserbeak and WFCAT against the figures that follow from their published definitions."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional as F

from wfnets import features
from wfnets.device import Device
from wfnets.exchange import Budget
from wfnets.layers import Flatten
from wfnets.nets import dfmulti, laserbeak, multichannel, wfcat
from wfnets.training import Recipe, fit

from .samples import JobCase, trace, visit


def parameters(model):
    return sum(p.numel() for p in model.parameters())


def shapes(model, kind, *shape):
    """The channels and length after each layer of a kind."""
    seen = []
    for layer in model.modules():
        if isinstance(layer, kind):
            layer.register_forward_hook(lambda _, __, y: seen.append((y.shape[1], y.shape[3])))
    with torch.no_grad():
        model.eval()(torch.zeros(1, *shape))
    return seen


class SixChannels(JobCase):
    example = trace([1, -1, -1, 1], [0, 0.1, 0.1, 0.5])

    def test_worked_example(self):
        want = [
            [0, -0.1, -0.1, 0.5],
            [-0.5385, -0.2308, -0.2308, 1],
            [1, 0, -1, 0],
            [1, -1.1, -1, 1.4],
            [9.2103, -2.3979, -9.2103, 1.0986],
            [1, 20, 30, 8],
        ]
        np.testing.assert_allclose(multichannel.channels(self.example), want, atol=5e-5)

    def test_cut_after_scaling(self):
        whole = multichannel.feature(self.example, 6)
        np.testing.assert_array_equal(multichannel.feature(self.example, 2), whole[..., :2])
        self.assertFalse(whole[..., 4:].any())

    def test_times_are_rounded(self):
        near = trace([1, -1, -1, 1], [0, 0.098, 0.103, 0.504])
        np.testing.assert_array_equal(multichannel.channels(near), multichannel.channels(self.example))

    def test_odd_traces_stay_finite(self):
        for odd in trace([]), trace([-1], [0]), trace(np.ones(999), [0] + [0.01] * 998), trace([1, -1], [0, 1e6]):
            self.assertTrue(np.isfinite(multichannel.feature(odd, 1000)).all())
            self.assertEqual(wfcat.gap_counts(odd, 80, 200).sum(), len(odd))

    def test_schedule(self):
        factors = [multichannel.RECIPE.schedule(epoch / 50) for epoch in (0, 5, 10, 30, 50)]
        np.testing.assert_allclose(factors, [0, 0.5, 1, 0.5, 0], atol=1e-9)

    def test_least_validation_loss_is_kept(self):
        model, epochs = nn.Linear(1, 1), iter([(0.5, 2.0), (0.6, 1.0), (0.9, 1.5)])
        trained = fit(
            self.job(Budget(), []),
            "training",
            model,
            Recipe(torch.optim.SGD, rate=0.1, batch=1, epochs=3, by_loss=True),
            np.arange(1),
            lambda *_: model.bias.sum(),
            lambda: dict(zip(("validation", "validation_loss"), next(epochs))),
        )
        self.assertEqual(trained.settings["best_epoch"], 2)
        self.assertEqual([epoch["validation"] for epoch in trained.curve], [0.5, 0.6, 0.9])


class Sizes(JobCase):
    def test_dfmulti(self):
        self.assertEqual(parameters(dfmulti.network(100, 7000, Budget())), 5_031_332)
        for length, want in (7000, [1751, 438, 110, 28]), (10_000, [2501, 626, 157, 40]):
            got = shapes(dfmulti.network(100, length, Budget()), nn.MaxPool2d, 6, 1, length)
            self.assertEqual(got, list(zip((32, 64, 128, 256), want)))

    def test_laserbeak(self):
        for attention, count in (False, 4_360_736), (True, 5_092_466):
            model = laserbeak.network(100, 7000, Budget(), attention)
            self.assertEqual(parameters(model), count)
            got = shapes(model, (nn.MaxPool2d, Flatten), 6, 1, 7000)
            self.assertEqual(got, [(108, 1750), (70, 438), (91, 110), (118, 28), (154, 7), (1078, 1)])

    def test_laserbeak_takes_any_length(self):
        for length in multichannel.LEAST_CELLS, 1024, 1025:
            model = laserbeak.network(3, length, Budget(width=0.1), attention=True)
            self.assertEqual(model(torch.rand(2, 6, 1, length)).shape, (2, 3, 1, 1))

    def test_attention_is_the_usual_one(self):
        layer, x = laserbeak.Attention(8, heads=2), torch.randn(1, 8, 1, 12)
        queries, keys, values = (part(x)[0, :, 0].T for part in (layer.queries, layer.keys, layer.values))
        self.assertEqual((len(queries), len(keys)), (12, 3))
        heads = [(queries[:, h] @ keys[:, h].T / 10**0.5).softmax(1) @ values[:, h] for h in (slice(10), slice(10, 20))]
        torch.testing.assert_close(layer(x), layer.out(torch.cat(heads, 1).T[None, :, None]))

    def test_wfcat(self):
        got = shapes(wfcat.network(100, Budget()), (nn.BatchNorm2d, nn.AvgPool2d), 9, 2, 1800)
        self.assertEqual(got[:6], [(32, 1800), (32, 1797), (32, 599), (64, 596), (64, 593), (64, 197)])
        self.assertEqual([channels for channels, _ in got[6:]], [128, 128, 128, 256, 256, 256, 512, 100])
        shapes(wfcat.network(3, Budget(width=0.1)), Flatten, 9, 2, wfcat.LEAST_SLOTS)

    def test_blend_is_the_mean_of_four_convolutions(self):
        blend, x = wfcat.Blend(3, 5), torch.randn(2, 3, 1, 20)
        torch.testing.assert_close(blend(x), sum(F.conv2d(x, weight, padding="same") for weight in blend.kernels) / 4)


class GapCounts(JobCase):
    def test_classes(self):
        gaps = [0, 4e-6, 5e-6, 20e-6, 80e-6, 320e-6, 1.4e-3, 5.7e-3, 25e-3, 99e-3, 101e-3]
        counts = wfcat.gap_counts(trace([1] + [-1] * 10, np.cumsum(gaps)), 80, 1800).sum(2)
        self.assertEqual(counts.T.tolist(), [[1, 0, 0, 0, 0, 0, 0, 0, 0], [1, 1, 1, 1, 1, 1, 1, 2, 1]])

    def test_they_sum_to_the_tam(self):
        np.testing.assert_array_equal(wfcat.gap_counts(visit(2), 80, 1800).sum(0), features.tam(visit(2), 80, 1800)[0])


class Precision(JobCase):
    def test_bfloat16(self):
        """A processor that has it uses it."""
        budget, device = Budget(width=0.1), Device("cpu", torch.bfloat16)
        for model, shape in (
            (dfmulti.network(3, 128, budget), (6, 1, 128)),
            (laserbeak.network(3, 128, budget, attention=True), (6, 1, 128)),
            (wfcat.network(3, budget), (9, 2, 128)),
        ):
            device.place(model)
            model(device.batch(np.random.default_rng(1).random((4, *shape)))).float().square().sum().backward()
            self.assertTrue(all(p.grad.isfinite().all() for p in model.parameters()))
