"""Fresh copies, and training until validation stops improving."""

from dataclasses import replace

import numpy as np

from wfnets import unlimited
from wfnets.classify import classify
from wfnets.exchange import Budget, Copies, RequestError
from wfnets.feed import AHEAD

from .samples import SITES, JobCase, visit


class Simulator(Copies):
    """Stands in for wflab. Each copy is a load of the next site, which shows whether a network learnt from it."""

    def __init__(self):
        super().__init__()
        self.most_waiting = 0

    def ask(self, copy, traces):
        for number in traces:
            self.arrived.put(visit(number + 1 + SITES * (copy % 1000)))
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
