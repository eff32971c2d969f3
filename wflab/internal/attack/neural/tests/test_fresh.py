"""Fresh copies, two tabs, and training until validation stops improving."""

from dataclasses import replace

import numpy as np
import torch

from wfnets import unlimited
from wfnets.classify import classify
from wfnets.exchange import Budget, Copies, RequestError
from wfnets.feed import AHEAD
from wfnets.problem import precision

from .samples import SITES, JobCase, visit


class Simulator(Copies):
    """Stands in for wflab. Each copy is a load of the next site, which shows whether a network learnt from it."""

    def __init__(self):
        super().__init__()
        self.most_waiting = 0

    def ask(self, copy, traces):
        for number in traces:
            self.arrived.put((visit(number + 1 + SITES * (copy % 1000)), -1))
        self.most_waiting = max(self.most_waiting, self.arrived.qsize() / len(traces))


class Fresh(JobCase):
    def classify(self, network, visits, epochs):
        inputs = [map(visit, range(visits)), map(visit, range(301, 331))]
        params = {"labels": np.arange(visits) % SITES, "visits": range(visits), "classes": SITES, "open_world": False}
        job = self.job(Budget(128, 0.125, epochs), inputs, network=network, **params)
        self.copies = Simulator()
        return classify(replace(job, copies=self.copies, unlimited=True))

    def test_only_the_copies_are_trained_on(self):
        result = self.classify("tamnet", 96, epochs=8)
        self.assertLess(result.curve[-1]["loss"], 0.6)
        self.assertLess(result.curve[-1]["validation"], 0.2)
        self.assertEqual((result.settings["epochs"], result.settings["capped"]), (8, True))

    def test_networks_with_stages_take_what_they_ask_for(self):
        for network in "netclr", "holmes":
            with self.subTest(network):
                self.classify(network, 60, epochs=1)
                self.assertEqual(self.copies.most_waiting, AHEAD + 1)
                self.assertTrue(self.copies.arrived.empty())

    def test_needs_visits_to_validate_on(self):
        with self.assertRaisesRegex(RequestError, "4 training visits"):
            self.classify("tamnet", 9, epochs=1)


class TwoTabs(JobCase):
    def test_precision_counts_the_two_best_guesses_in_any_order(self):
        logits = torch.tensor([[3.0, 2, 1, 0], [3, 2, 1, 0], [0, 1, 2, 3]])
        self.assertEqual(precision(logits, np.array([[1, 0], [2, 1], [0, 1]])), 0.5)

    def test_both_tabs_are_learnt(self):
        labels = np.arange(96) % SITES
        params = {"labels": labels, "partners": list(labels + SITES), "visits": range(96), "classes": 2 * SITES}
        inputs = [map(visit, range(96)), map(visit, range(300, 330))]
        result = classify(self.job(Budget(128, 0.125, 8), inputs, network="tamnet", open_world=False, **params))
        truth = np.stack([labels[:30], labels[:30] + SITES], 1)
        self.assertGreater(precision(torch.from_numpy(result.outputs[0]), truth), 0.9)
        self.assertGreater(result.settings["validation_accuracy"], 0.9)


class Schedule(JobCase):
    def test_stops_32_epochs_after_the_last_gain(self):
        self.assertFalse(unlimited.finished([0.1, 0.5] + [0.5] * 31))
        self.assertTrue(unlimited.finished([0.1, 0.5] + [0.5] * 32))
        self.assertFalse(unlimited.finished([0.5] * 99 + [0.6]))

    def test_rate_is_cut_after_8_epochs_without_a_fall(self):
        for losses, want in ([1] * 8, 1), ([1] * 9, 0.8), ([1] * 17, 0.64), ([1] * 8 + [0.9] * 8, 1):
            self.assertAlmostEqual(unlimited.slowdown(losses), want)

    def test_rate_falls_only_near_the_cap(self):
        self.assertEqual([unlimited.ramp(done, 100) for done in (0, 5, 68, 84, 100)], [0.04, 1, 1, 0.5, 0])
