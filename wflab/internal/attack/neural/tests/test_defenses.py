from dataclasses import asdict
from functools import partial

import numpy as np
import torch

from wfnets.defenses import alert, gapdis, insertion, sac
from wfnets.defenses.frugal import Game, confusion
from wfnets.defenses.surrogate import train_surrogate
from wfnets.exchange import Budget
from wfnets.training import seeded

from .samples import SITES, JobCase, trace, visit

BUDGET = Budget(length=500, width=0.25, epochs=12)


class DefenseCase(JobCase):
    def training(self, **params):
        numbers = list(range(20 * SITES))
        labels = [number % SITES for number in numbers]
        visits = [visit(number) for number in numbers]
        return self.job(BUDGET, [visits], labels=labels, visits=numbers, classes=SITES, open_world=False, **params)


class Insertion(DefenseCase):
    def test_dummies_follow_their_cell_and_only_one_that_exists(self):
        rows = np.array([[1, -1, -1, -1, 0, 0, 0, 0], [1, -1, 0, 0, 0, 0, 0, 0], [-1] * 8], np.int8)
        padded = insertion.insert(rows, np.array([0, 0, 1, 0, 2, 0, 0, 0]))
        want = [[1, -1, 1, -1, -1, 1, 1, 0], [1, -1, 1, 0, 0, 0, 0, 0], [-1, -1, 1, -1, -1, 1, 1, -1]]
        self.assertEqual(padded.tolist(), want)

    def test_moves_keep_a_list_within_its_limits(self):
        rng = np.random.default_rng(1)
        for most in (1, 5, 20):
            counts, totals = np.bincount([7], minlength=60), set()
            for _ in range(300):
                counts = gapdis.random_move(counts, np.array([10, 40]), most, rng)
                self.assertEqual((len(counts), counts[: insertion.FIRST].sum(), counts[41:].sum()), (60, 0, 0))
                totals.add(counts.sum())
            self.assertEqual((min(totals) >= 1, max(totals), len(totals) > 1), (True, most, most > 1))

    def test_the_search_beats_random_lists_and_the_agent_spends_its_budget(self):
        surrogate = insertion.direction_surrogate(self.training())
        rows, labels = surrogate.table[:12, 0, 0], surrogate.problem.labels[:12]
        objective, settings = gapdis.Objective(surrogate, rows, labels), gapdis.Settings(24, 12, 6, 30, 4)
        counts = gapdis.search(objective, settings, np.random.default_rng(1))
        begun_from = gapdis.starts(rows, settings, np.random.default_rng(1))
        self.assertLess(objective.cost(counts), min(map(objective.cost, begun_from)))
        self.assertTrue(counts.sum() <= 24 and counts.min() == 0 and not counts[: insertion.FIRST].any())

        lengths = surrogate.problem.traces.lengths[:6]
        counts = Game(surrogate, 0.25, 4, np.random.default_rng(1)).play(np.arange(6), learning=True)
        self.assertEqual(counts.sum(1).tolist(), (lengths // 4).tolist())
        for own, cells in zip(counts, lengths):
            self.assertFalse(own[: insertion.FIRST].any() or own[cells + 1 :].any())


class Frugal(DefenseCase):
    def test_the_reward_is_the_published_one(self):
        reward = confusion(torch.tensor([[0.5, 0.25, 0.25]]).log(), np.array([0]))
        self.assertAlmostEqual(reward[0], np.log(2) - 0.01 * np.log(4), places=5)

    def test_the_agent_learns_where_the_reward_is(self):
        rng = seeded(self.job(BUDGET, []), "agent")
        agent, rows, blocks = sac.Agent(300, rng), np.ones((16, 300), np.int8), np.full(16, 60)
        for _ in range(150):
            picks = agent.pick(rows, blocks)
            agent.learn([sac.Step(rows[0], 60, own, float(np.mean(own >= 45)), rows[0], True) for own in picks])
        self.assertGreater(np.mean(agent.pick(rows, blocks) >= 45), 0.5)  # by chance, a quarter
        self.assertLess(agent.pick(rows, np.full(16, 10)).max(), 10)


class Alert(DefenseCase):
    def test_even_bursts_go_up(self):
        self.assertEqual(alert.burst_sizes(trace([1, 1, -1, 1]), 4).ravel().tolist(), [2, 1, 1, 0])
        self.assertEqual(alert.burst_sizes(trace([-1, -1, 1]), 4).ravel().tolist(), [0, 2, 1, 0])

    def test_generators_keep_to_the_band_and_mislead_more_than_chance(self):
        settings = alert.Settings(0.1, 0.5, 0.0625, 30, 64, 3e-3, 20, 10_000, False)
        job = self.training(settings=asdict(settings))
        surrogate = train_surrogate(job, partial(alert.feature, length=500), 500)
        visits = [visit(number) for number in range(1, 20 * SITES, SITES)]
        sizes = np.stack([alert.burst_sizes(v, 500) for v in visits]).reshape(20, 500)
        site, rng = alert.Site(1, sizes, np.mean([len(v) for v in visits])), seeded(job, "generator")

        def recognition(dummies):
            bank = alert.bank(site, dummies, settings, rng)
            padding = np.pad(bank, [(0, 0), (0, 500 - bank.shape[1])]) * (sizes > 0)
            self.assertTrue(0.09 < padding.sum() / sizes.sum() < 0.52)
            seen = alert.signed_logs(torch.from_numpy(sizes + padding).float()).numpy()
            return insertion.judge(surrogate, seen).log_softmax(1)[:, site.label].mean()

        trained = recognition(alert.trained_padding(site, surrogate, settings, rng))
        self.assertLess(trained, recognition(alert.random_padding(site, settings, rng)))
