import pickle

import numpy as np

from relcore import Interval, life


def test_equal_intervals_are_equal_and_hash_alike():
    for numbers in ([1, 0.0, np.inf], [np.nan, 0, 1], np.array([[1, np.nan], [0, 0], [2, 3]])):
        interval = Interval(*numbers)
        copy = pickle.loads(pickle.dumps(interval))
        assert (interval == copy) is True and (interval != copy) is False
        assert len({interval, copy}) == 1
    assert {Interval(1, 0.0, 2): "found"}[Interval(1.0, -0.0, np.array(2))] == "found"
    assert life.fit([1, 2, 4]).quantile([0.1, 0.5]) == life.fit([1, 2, 4]).quantile([0.1, 0.5])


def test_other_numbers_shapes_and_types_are_unequal():
    ones = Interval(*np.ones((3, 2)))
    for other in (Interval(1, 1, 1), Interval(*np.ones((3, 1))), ones.map(np.exp), None, "a"):
        assert (ones == other) is False
    assert Interval(1, 0, 2) != Interval(1, 0, np.nan)
    assert Interval(1, 0, 2) != (1, 0, 2)
