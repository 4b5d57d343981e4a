"""One token's requests and connections are limited, and that leaves other tokens alone."""

import socket
import time
from contextlib import ExitStack

from tests.support.cluster import eventually
from vppcast_core.limits import MAX_FIELD_BURST, MAX_FIELD_CONNECTIONS, MAX_FIELD_REQUESTS_PER_S

PATH = "/v1/subregions/south/observations"


def post_on(connection, token):
    """An empty body, which is refused with 422 once it has been let in."""
    connection.sendall(f"POST {PATH} HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {token}\r\n\r\n".encode())
    answer = b""
    while not answer.endswith(b"}"):
        answer += connection.recv(4096) or b"}"
    return int(answer.split()[1]), answer.decode()


def connect(party):
    return socket.create_connection(("127.0.0.1", party.port), timeout=60)


def test_a_token_that_asks_too_fast_is_slowed_down(cluster):
    operator, token, started_s = cluster.operator, cluster.observations("south").rotate(), time.monotonic()
    with connect(operator) as connection:
        answers = (post_on(connection, token) for _ in range(10 * MAX_FIELD_BURST))
        admitted, answer = next((count, text) for count, (status, text) in enumerate(answers) if status != 422)
        assert (
            MAX_FIELD_BURST <= admitted <= MAX_FIELD_BURST + MAX_FIELD_REQUESTS_PER_S * (time.monotonic() - started_s)
        )
        assert all(words in answer for words in ("429", "retry-after: 1", "20 requests a second"))
        assert {post_on(connection, operator.owner.current())[0] for _ in range(20)} == {422}
        time.sleep(2 / MAX_FIELD_REQUESTS_PER_S)
        assert post_on(connection, token)[0] == 422


def test_a_token_that_leaks_connections_gets_no_more_until_it_closes_one(cluster):
    operator, token = cluster.operator, cluster.observations("south").rotate()
    with ExitStack() as stack:

        def on_new_connection(token):
            return post_on(stack.enter_context(connect(operator)), token)[0]

        held = [stack.enter_context(connect(operator)) for _ in range(MAX_FIELD_CONNECTIONS)]
        assert {post_on(connection, token)[0] for connection in held} == {422}
        assert (on_new_connection(token), post_on(held[0], token)[0]) == (429, 422)
        assert {on_new_connection(operator.owner.current()) for _ in range(MAX_FIELD_CONNECTIONS + 1)} == {422}
        held[0].close()
        eventually(lambda: on_new_connection(token) == 422, "the closed connection to stop counting")
