"""How a crew works, and what a shorter route saves."""

from typing import Any, NamedTuple

from roadopt.models.base import Model, NonNegative, Positive


class Savings(NamedTuple):
    """What a plan saves over the route that was walked.

    ``metres`` and ``share`` are for one route; the rest is summed over all people and lots.
    """

    metres: float
    share: float
    minutes: float
    items: float
    wages: float


class Workday(Model):
    """A crew's day. The defaults are those of Haddad's census of street trees (2015).

    Attributes
    ----------
    hours, speed_kmh, minutes_per_item
        The time in the field, the pace, and the time at each tree or meter.
    monthly_wage, days_per_month
        Of one person.
    """

    hours: Positive = 5.0
    speed_kmh: Positive = 5.0
    minutes_per_item: NonNegative = 5.0
    monthly_wage: NonNegative = 2000.0
    days_per_month: Positive = 22.0

    def minutes(self, metres: Any, items: Any = 0.0) -> Any:
        """The time to cover a distance and serve some items."""
        return metres * 0.06 / self.speed_kmh + items * self.minutes_per_item

    def savings(self, walked: float, planned: float, *, people: int = 1, lots: int = 1) -> Savings:
        """What walking ``planned`` metres in place of ``walked`` saves, for so many people and lots."""
        minutes = self.minutes(walked - planned) * people * lots
        return Savings(
            walked - planned,
            (walked - planned) / walked if walked else 0.0,
            minutes,
            minutes / self.minutes_per_item if self.minutes_per_item else 0.0,
            minutes * self.monthly_wage / (self.days_per_month * self.hours * 60),
        )
