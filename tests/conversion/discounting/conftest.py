import pytest
import QuantLib

from tests.discounting_support import FRIDAY, quantlib_date


@pytest.fixture
def quantlib_friday():
    with QuantLib.SavedSettings():
        QuantLib.Settings.instance().evaluationDate = quantlib_date(FRIDAY)
        yield
    QuantLib.IndexManager.instance().clearHistories()
