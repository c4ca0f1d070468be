"""OAUTHBEARER, by OIDC and by a user's own function, and mutual TLS."""

import pytest

from tests.bus_support import synthetic_messages
from tests.clusters.identities import CLIENT, LIFE_S, SECRET, certify
from tests.processes import ServiceProcess
from tests.support import swapover
from tests.waiting import eventually

pytestmark = [pytest.mark.kafka, pytest.mark.long]


def login(managed, way):
    """The variables that docs/deployment.md gives."""
    options = {"SECURITY_PROTOCOL": "SASL_SSL", "SSL_CA_LOCATION": managed.folder / "authority.pem"}
    env = {"SWAPOVER_BUS": f"kafka://{managed.oauth}", "SWAPOVER_LOG_LEVEL": "debug"}
    if way == "oidc":
        options |= {
            "SASL_MECHANISM": "OAUTHBEARER",
            "SASL_OAUTHBEARER_METHOD": "oidc",
            "SASL_OAUTHBEARER_TOKEN_ENDPOINT_URL": managed.provider.url,
            "SASL_OAUTHBEARER_CLIENT_ID": CLIENT,
            "SASL_OAUTHBEARER_CLIENT_SECRET": SECRET,
        }
    elif way == "function":
        options["SASL_OAUTHBEARER_CONFIG"] = managed.provider.url
        env["SWAPOVER_TOKEN_FUNCTION"] = "tests.clusters.identities:own_token"
    else:
        env["SWAPOVER_BUS"] = f"kafka://{managed.mutual}"
        options |= {
            "SECURITY_PROTOCOL": "SSL",
            "SSL_CERTIFICATE_LOCATION": managed.folder / "client.pem",
            "SSL_KEY_LOCATION": managed.folder / "client.key",
        }
    return env | {f"SWAPOVER_KAFKA_{key}": str(value) for key, value in options.items()}


def test_services_outlive_their_tokens_and_their_providers_outage(
    managed, make_desk, monkeypatch, tmp_path, request
):
    monkeypatch.setenv("SWAPOVER_MAX_MESSAGE_BYTES", str(2**23))
    provider, nights = managed.provider, []
    for way in "oidc", "function", "mutual":
        desk = make_desk(f"kafka://{managed.servers}", partitions=1)
        desk.env |= login(managed, way) | {"SWAPOVER_KAFKA_DEBUG": "security"}
        service = ServiceProcess(tmp_path / way, "conversion", env=desk.env)
        request.addfinalizer(service.close)
        nights.append((desk, service))
    for _, service in nights:
        eventually(lambda s=service: s.events("partitions_assigned") or s.process.poll(), 240)
    provider.is_down = True
    try:
        with pytest.raises(TimeoutError):
            eventually(lambda: any(service.process.poll() for _, service in nights), LIFE_S + 2)
    finally:
        provider.is_down = False
        for _, service in nights:
            assert service.process.poll() is None, service.ending()
    for desk, _ in nights:
        desk.market()
        desk.trades(*synthetic_messages(4))
        desk.command("close", "2023-04-21")
    for desk, service in nights:
        eventually(lambda s=service: s.events("cycle_finished") or s.process.poll(), 240)
        assert service.terminate() == 0, service.ending()
        assert len(desk.events()) == 4
        assert not any(secret in service.text() for secret in (SECRET, *provider.tokens))


@pytest.mark.parametrize(
    ("way", "change", "cause"),
    [
        ("oidc", {"KAFKA_SASL_OAUTHBEARER_CLIENT_SECRET": "wrong-secret"}, "invalid_client"),
        ("function", {"TOKEN_FUNCTION": "no_such_module:token"}, "cannot be loaded"),
        ("function", {"KAFKA_SASL_OAUTHBEARER_CONFIG": "no URL"}, "own_token failed: ValueError"),
        (
            "function",
            {"TOKEN_FUNCTION": "tests.clusters.identities:token_in_milliseconds"},
            "seconds since 1970",
        ),
        (
            "mutual",
            {"KAFKA_SSL_CERTIFICATE_LOCATION": "self.pem", "KAFKA_SSL_KEY_LOCATION": "self.key"},
            "certificate",
        ),
        ("mutual", {"KAFKA_SSL_CA_LOCATION": "self.pem"}, "certificate"),
        ("oidc", {"KAFKA_SASL_MECHANISM": "GSSAPI"}, "--no-binary"),
    ],
)
def test_a_login_that_cannot_work_ends_a_service_with_its_cause(managed, tmp_path, way, change, cause):
    certify(tmp_path, "self")
    env = login(managed, way) | {f"SWAPOVER_{key}": value for key, value in change.items()}
    said = swapover("run", "sdr", status=2, env=env, cwd=tmp_path, timeout=40).stderr
    assert cause in said.splitlines()[-1]
    assert "wrong-secret" not in said
