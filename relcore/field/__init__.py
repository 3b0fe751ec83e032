"""From records of shipments and returns to lives, and to a forecast of failures."""

from relcore.field._forecast.forecast import forecast
from relcore.field._forecast.result import Forecast
from relcore.field._lives import lives
from relcore.field._nevada import nevada

__all__ = ["Forecast", "forecast", "lives", "nevada"]
