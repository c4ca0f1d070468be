"""What chooses a list's rows. The page, its links and its CSV file all take theirs from one of these."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from services.dashboard.dead_letters import LetterState
from services.dashboard.holds import HoldState
from services.dashboard.index import HIGHEST_BAND
from services.dashboard.queries import ItemGroup

PAGE_SIZE = 50
LARGEST = 2**62


class Filter(BaseModel):
    limit: int = Field(PAGE_SIZE, ge=1, le=500)

    def query(self, **changes: object) -> dict[str, Any]:
        """Of the first page of the same list, but for the changes."""
        return self.model_dump(exclude_defaults=True, exclude={"after"}) | changes


class Paging(Filter):
    after: str = Field("", max_length=4000, description="The `next` of the page before")


class NumberedPaging(Filter):
    after: Annotated[int, Field(ge=0, le=LARGEST)] | None = Field(
        None, description="The `next` of the page before"
    )


class TradeFilter(Paging):
    outcome: list[str] = Field([], description="Any of these")
    firm: str = ""
    account: str = ""
    stuck: bool = Field(False, description="Only what is held or rejected, or would be held when due")
    reason: str = Field("", description="As the cycle's breakdown gives it")
    band: int | None = Field(
        None, ge=-HIGHEST_BAND, le=HIGHEST_BAND, description="As the cycle's breakdown gives it"
    )

    def takes(self, group: ItemGroup) -> bool:
        return (
            (not any(self.outcome) or group.outcome in self.outcome)
            and self.firm in ("", group.firm)
            and bool(group.reason or not self.stuck)
            and self.reason in ("", group.reason)
            and self.band in (None, group.band)
        )


class FirmFilter(Paging):
    firm: str = ""


class Search(Paging):
    q: str = Field("", max_length=500, description="An id, or its start")


class HoldFilter(NumberedPaging):
    state: HoldState | Literal[""] = ""


class LetterFilter(NumberedPaging):
    state: LetterState | Literal[""] = ""
