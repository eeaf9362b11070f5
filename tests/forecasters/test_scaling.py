import numpy as np
import pytest

from barwatch.forecasters.epc.indicators import indicators
from barwatch.forecasters.options import WARM_UP
from barwatch.forecasters.scaling import CLOSE, MinMax, Relative
from tests.forecasters.support import random_walk

PRICES = random_walk(100)
SCALES = {"relative": Relative(), "minmax": MinMax.of(PRICES[:50])}
FEATURES = {name: scale.inputs for name, scale in SCALES.items()} | {"indicators": indicators}


@pytest.mark.parametrize("features", FEATURES.values(), ids=FEATURES)
def test_a_days_inputs_need_only_that_day_and_the_warm_up_before_it(features):
    whole = features(PRICES)
    for day in range(WARM_UP, len(PRICES)):
        assert features(PRICES[day - WARM_UP : day + 1])[-1] == pytest.approx(whole[day])


@pytest.mark.parametrize("scale", SCALES.values(), ids=SCALES)
def test_a_target_decodes_to_its_close(scale):
    origins = np.arange(WARM_UP, len(PRICES) - 1)
    targets = scale.targets(PRICES, origins, origins + 1)
    assert scale.closes(PRICES, origins, targets) == pytest.approx(PRICES[origins + 1, CLOSE])
