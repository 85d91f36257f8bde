import numpy as np

import emulant
from emulant import testing


def test_it_conforms():
    testing.check_criterion({"name": "thompson", "points": 40})


def test_it_picks_each_of_two_like_wells_in_turn_and_follows_its_seed():
    x = np.linspace(0, 1, 21)
    y = np.cos(4 * np.pi * x) + np.tile([0.07, -0.07], 11)[:21]
    model = emulant.fit(x, y, kernel="matern52", noise="constant", warp=False)
    criterion = {"name": "thompson", "points": 60}
    runs = emulant.suggest(model, criterion, horizon=-1, batch=12).X.ravel()
    assert np.all(abs(abs(runs - 0.5) - 0.25) < 0.06) and 2 <= np.sum(runs < 0.5) <= 10
    again, other = (
        emulant.suggest(model, criterion, horizon=-1, seed=seed).X[0, 0] for seed in (0, 1)
    )
    assert again == runs[0] != other
