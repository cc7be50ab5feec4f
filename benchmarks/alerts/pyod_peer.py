"""`python pyod_peer.py ecod|forest` flags what scores above its history's third highest score.

It reads pickled (history, test) pairs, and writes the flagged rows of each test.
"""

import pickle
import sys

import numpy as np
from pyod.models.ecod import ECOD
from pyod.models.iforest import IForest

flagged = []
for history, test in pickle.load(sys.stdin.buffer):
    model = (ECOD() if sys.argv[1] == "ecod" else IForest(random_state=0)).fit(history)
    threshold = np.sort(model.decision_scores_)[-3]
    flagged.append(np.flatnonzero(model.decision_function(test) > threshold).tolist())
pickle.dump(flagged, sys.stdout.buffer)
