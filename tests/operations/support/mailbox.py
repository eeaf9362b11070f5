"""A real SMTP server on loopback, which asks for a login."""

import asyncio
import email
import email.policy
import threading

from aiosmtpd.smtp import SMTP, AuthResult

PASSWORD = "m4il-pa55word"


class Mailbox:
    def __enter__(self):
        self.mails, self._loop = [], asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(
            self._loop.create_server(self._session, "127.0.0.1", 0)
        )
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        port = self._server.sockets[0].getsockname()[1]
        self.url = (
            f"mailto://bars:{PASSWORD}@127.0.0.1:{port}"
            "?from=bars@example.com&to=desk@example.com&mode=insecure"
        )
        return self

    def __exit__(self, *error):
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._server.close()
        self._loop.close()

    def _session(self):
        def authenticate(server, session, envelope, mechanism, login):
            return AuthResult(success=login.password == PASSWORD.encode(), handled=False)

        return SMTP(
            self,
            hostname="localhost",
            loop=self._loop,
            authenticator=authenticate,
            auth_require_tls=False,
        )

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    @property
    def texts(self):
        return [mail.get_body(("plain",)).get_content() for mail in self.mails]
