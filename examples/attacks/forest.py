"""An attack of your own, with scikit-learn: wflab compare -d front -a "python file=examples/attacks/forest.py"."""

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier

SECONDS = np.geomspace(0.1, 60, 40)


def features(trace: np.ndarray) -> np.ndarray:
    """How many cells have passed in each direction by each of those times, and by the end."""
    sent, received = trace[trace > 0], -trace[trace < 0]
    return np.concatenate([sent.searchsorted(SECONDS), received.searchsorted(SECONDS), [len(sent), len(received)]])


class Attack:
    def fit(self, traces: list[np.ndarray], labels: np.ndarray) -> None:
        self.forest = ExtraTreesClassifier(200).fit([features(trace) for trace in traces], labels)

    def scores(self, traces: list[np.ndarray]) -> np.ndarray:
        return self.forest.predict_proba([features(trace) for trace in traces])
