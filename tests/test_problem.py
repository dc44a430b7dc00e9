import numpy as np

from hapcore import Pedigree


def test_sexes_are_unknown_unless_given():
    trio = (["child", "father", "mother"], [1, -1, -1], [2, -1, -1])
    assert Pedigree(*trio).sexes.tolist() == [0, 0, 0]
    assert Pedigree(*trio, [0, 1, 2]).sexes.tolist() == [0, 1, 2]
    assert Pedigree(*trio, [0, 1, 2]).sexes.dtype == np.int8
