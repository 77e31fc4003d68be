"""Which channel is shown, and which trends in which order."""

from afstream.engine.metrics import COLUMNS, METRICS
from afstream.engine.plan import Plan, Series
from afstream.stream.items import ROLES
from afstream.stream.labels import lead_preference

#: The kinds of trend that come first when such a channel is chosen. With a lead, rank alone decides.
_NEAREST = {"egm": ("egm", "pair"), "resp": ("resp", "rhythm")}


def glance_order(role: str) -> list[str]:
    """Every column, with those that matter most for this kind of channel first."""
    ranked = sorted(COLUMNS, key=lambda name: COLUMNS[name].screen_rank)
    scopes = _NEAREST.get(role, ())
    near = [{column.name for m in METRICS if m.scope == scope for column in m.columns} for scope in scopes]
    return list(dict.fromkeys([*(name for names in near for name in ranked if name in names), *ranked]))


class Selection:
    """A trend that the chosen channel lacks comes from the channel of its kind that was chosen last."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        info = plan.info
        #: Positions in the stream of the channels that can be shown.
        self.choices = [column for role in ("ecg", "egm", "resp") for column in info.columns(role)]
        self.choices = self.choices or list(range(len(info.channels)))
        self.first_trend = 0
        self.electrogram_chosen = self.lead_settled = False
        self._of_scope = {series.scope: series for series in reversed(plan.series.values())}
        present = {column for series in plan.series.values() for column in series.columns}
        self._orders = {role: [column for column in glance_order(role) if column in present] for role in ROLES}
        self.column = min(info.columns("ecg"), key=lambda c: lead_preference(info.labels[c]), default=self.choices[0])
        self._show(self.column)

    @property
    def series(self) -> Series | None:
        """The chosen channel's own, unless none of the metrics applies to it."""
        mine = (series for series in self._of_scope.values() if series.source_columns == (self.column,))
        return next(mine, None)

    @property
    def trends(self) -> list[tuple[Series, str]]:
        sources = [*filter(None, [self.series]), *sorted(self._of_scope.values(), key=lambda s: s.scope != "ecg")]
        return [(next(s for s in sources if column in s.columns), column) for column in self._order]

    def of_scope(self, scope: str) -> Series | None:
        return self._of_scope.get(scope)  # type: ignore[call-overload]

    def suggest(self, lead: Series | None, final: bool) -> None:
        self.lead_settled = final
        if lead:
            self._show(lead.source_columns[0])

    def step(self, by: int) -> None:
        self.lead_settled = True
        self._show(self.choices[(self.choices.index(self.column) + by) % len(self.choices)])

    def scroll(self, by: int) -> None:
        self.first_trend = max(0, self.first_trend + by)

    def bring_up(self, series: Series, column: str) -> None:
        """Shows this channel, with this trend at the top."""
        self.lead_settled = True
        if series.source_columns:
            self._show(series.source_columns[0])
        self._of_scope[series.scope] = series
        self._order.insert(0, self._order.pop(self._order.index(column)))
        self.first_trend = 0

    def follow(self, column: int) -> None:
        """Makes this channel, and a pair that it is in, the source of their kinds of trend."""
        for series in reversed(self._plan.series.values()):
            if column in series.source_columns:
                self._of_scope[series.scope] = series
        self.electrogram_chosen |= self._plan.info.channels[column].role == "egm"

    @property
    def _order(self) -> list[str]:
        return self._orders[self._plan.info.channels[self.column].role]

    def _show(self, column: int) -> None:
        channels = self._plan.info.channels
        if channels[column].role != channels[self.column].role:
            self.first_trend = 0
        self.column = column
        self.follow(column)
