"""Where the dashboard listens, and who may look."""

from ipaddress import ip_address
from pathlib import Path

from pydantic import Field, SecretStr

from pricing.errors import InputError
from topics.settings import Settings

SHORTEST_TOKEN = 16


class DashboardSettings(Settings):
    state: Path = Path(".swapover")
    http_host: str = "127.0.0.1"
    http_port: int = Field(default=8080, ge=0, le=65_535)
    dashboard_token: SecretStr | None = None
    dashboard_closes: int | None = Field(default=None, ge=1)  # whose trades the index keeps; by default, all

    def checked_token(self) -> str | None:
        """Raises InputError where every firm's trades would be open to the network."""
        if self.dashboard_token is None:
            if is_loopback(self.http_host):
                return None
            raise InputError(
                f"the dashboard shows every firm's trades, so on {self.http_host} it needs a token: "
                "set SWAPOVER_DASHBOARD_TOKEN"
            )
        token = self.dashboard_token.get_secret_value().strip()
        if len(token) < SHORTEST_TOKEN:
            raise InputError(f"SWAPOVER_DASHBOARD_TOKEN needs at least {SHORTEST_TOKEN} characters")
        return token


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
