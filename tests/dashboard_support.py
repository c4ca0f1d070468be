"""A real dashboard on loopback, and a night with every outcome for it to show."""

import csv
from contextlib import contextmanager
from decimal import Decimal

import httpx

from services.dashboard.server import serving
from services.dashboard.settings import DashboardSettings
from tests.bus_support import example, synthetic_messages
from tests.waiting import eventually

MARKUP = "<img src=x onerror=\"document.title='run'\"><script>document.title='run'</script>.xml"
UNPRICED = ("ex05-seasoned", "ex08-compounding")


class Viewer(httpx.Client):
    def ask(self, path, **query):
        answer = self.get(f"/api/v1{path}", params=query)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def rows(self, path, **query):
        """Those of every page."""
        rows, page = [], {"next": ""}
        while page["next"] is not None:
            page = self.ask(path, after=page["next"], **query)
            rows += page["rows"]
        return rows

    def settled(self, cycle, verdict="agrees"):
        """The cycle's overview, once its reconciliation has this verdict and nothing is left to read."""

        def overview():
            answer = self.get(f"/api/v1/cycles/{cycle}")
            is_so = answer.status_code == 200 and answer.json()["summary"]["reconciliation"] == verdict
            return is_so and not self.ask("/status")["index_lag"] and self.ask(f"/cycles/{cycle}")

        return eventually(overview, 30)

    def settlement(self, cycle):
        """The cycle's own, and that of the report which it offers, each as the report's first five columns."""
        files = eventually(lambda: self.ask(f"/cycles/{cycle}/reports")["files"])
        (name,) = [each["name"] for each in files if each["name"].startswith("SETTLEMENT_")]
        _, *report = csv.reader(self.get(f"/api/v1/cycles/{cycle}/reports/{name}").text.splitlines())
        own = self.ask(f"/cycles/{cycle}/cash")["settlement"]
        return (
            [
                (e["firm"], e["origin"], e["currency"], e["value_date"] or "", Decimal(e["amount"]))
                for e in own
            ],
            [(*row[:4], Decimal(row[4])) for row in report],
        )

    def trade(self, name):
        (row,) = self.ask("/search", q=name)["rows"]
        return self.ask(f"/trades/{row['partition']}/{row['offset']}")


@contextmanager
def watching(desk, **settings):
    chosen = DashboardSettings(state=desk.folder / "watched", http_port=0, **settings)
    with (
        serving(desk.settings, chosen) as (address, _),
        Viewer(base_url=address, trust_env=False, timeout=30) as viewer,
    ):
        yield viewer


def publish_book(desk, swaps):
    """Synthetic swaps, two on a calendar that nobody knows, and a message that is no XML."""
    desk.market()
    desk.trades(*synthetic_messages(swaps))
    desk.trades(*(example(name).replace(b"USNY", b"ZZZZ") for name in UNPRICED))
    desk.trades(MARKUP.encode(), source=MARKUP)
