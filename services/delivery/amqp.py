"""A connection to a firm's AMQP 1.0 broker."""

from contextlib import suppress
from typing import Any

from pricing.errors import InputError
from services.delivery.destinations import Queue
from topics import headers
from topics.bus import Message


class AmqpSender:
    def __init__(self, queue: Queue) -> None:
        """Raises InputError for what no further attempt would mend."""
        try:
            import proton.utils
        except ImportError:
            raise InputError(f"{queue.name}: AMQP needs an extra: pip install 'swapover[amqp]'") from None
        self._proton, self._queue, self._tls = proton, queue, None
        self._connection: Any = None
        self._sender: Any = None
        try:
            self._password = queue.password_file.read_text(encoding="utf-8-sig").rstrip("\r\n")
            self._tls = proton.SSLDomain(proton.SSLDomain.MODE_CLIENT)
            self._tls.set_trusted_ca_db(str(queue.ca_file))
            self._tls.set_peer_authentication(proton.SSLDomain.VERIFY_PEER_NAME)
        except (OSError, UnicodeDecodeError) as error:
            raise InputError(
                f"{queue.name}: {queue.password_file} cannot be read: {type(error).__name__}"
            ) from None
        except proton.SSLUnavailable:
            raise InputError(
                f"{queue.name}: python-qpid-proton was built without OpenSSL's headers"
            ) from None
        except proton.SSLException:
            raise InputError(
                f"{queue.name}: {queue.ca_file} is missing, or holds no PEM certificate"
            ) from None

    def send(self, message: Message) -> None:
        """Returns once the broker has accepted it. With one in flight at a time, a refusal cannot reorder any."""
        proton = self._proton
        try:
            delivery = (self._sender or self._connect()).send(self._as_amqp(message), error_states=[])
        except proton.ProtonException as error:
            raise ConnectionError(str(error)) from None
        if delivery.remote_state != proton.Delivery.ACCEPTED:
            why = delivery.remote.condition or delivery.remote_state
            raise OSError(f"the broker did not accept {message.headers[headers.MESSAGE_ID]}: {why}")

    def _connect(self) -> Any:
        location = self._queue.location
        host = f"[{location.host}]" if ":" in location.host else location.host
        self._connection = self._proton.utils.BlockingConnection(
            f"amqps://{host}:{location.port}",
            timeout=self._queue.timeout_s,
            ssl_domain=self._tls,
            reconnect=False,
            allowed_mechs="PLAIN",
            user=location.user,
            password=self._password,
            sni=location.host,
        )
        self._sender = self._connection.create_sender(location.folder)
        return self._sender

    def _as_amqp(self, message: Message) -> Any:
        """A JMS property's name must be a Java identifier. The group is the account, whose order brokers keep."""
        properties = {name.replace("-", "_"): value for name, value in message.headers.items()}
        account = message.key.decode() if message.key else None
        return self._proton.Message(
            id=message.headers[headers.MESSAGE_ID],
            body=message.value,
            inferred=True,
            durable=True,
            group_id=account,
            properties=properties | ({"account": account} if account else {}),
        )

    def close(self) -> None:
        connection, self._connection, self._sender = self._connection, None, None
        if connection:
            with suppress(self._proton.ProtonException):
                connection.close()
