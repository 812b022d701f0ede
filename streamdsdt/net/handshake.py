"""Why a handshake failed. libzmq tells little, so the peer is asked what it is."""

import re

import zmq

_SUITS = {"SUB": "PUB", "PUB": "SUB", "PULL": "PUSH", "PUSH": "PULL"}
_OPTIONS = {
    "SUB": "--sub, or Subscriber(pull=False)",
    "PULL": "--pull, or Subscriber(pull=True)",
    "PUB": "a pub sink, or Sender(push=False)",
    "PUSH": "a push sink, or Sender(push=True)",
}
# The greeting of ZMTP 3.0 (rfc.zeromq.org/spec/23), cut where a peer answers with all of its own.
_OPENING, _REST = b"\xff" + bytes(8) + b"\x7f\x03", b"\x00NULL" + bytes(48)
_GREETING_BYTES = 64
_MECHANISM = slice(12, 32)
_SOCKET_TYPE = re.compile(rb"\x0bSocket-Type\x00\x00\x00([\x01-\x0f])([A-Z]+)")
_MOST_ANSWER_BYTES = 1024
_PATIENCE_MS = 500


def explain(address: str, bind: bool, kind: int, has_keys: bool) -> str | None:
    """What stands between this socket and its peer; None if nothing does any more."""
    own = zmq.SocketType(kind).name.removeprefix("X")
    need = f"this {own} socket needs a {_SUITS[own]} socket"
    if bind:  # there is no address to ask at
        keys = "the right keys" if has_keys else "no keys"
        return f"a peer of {address} failed the handshake: {need} with {keys}"
    answer = _ask(address)
    if answer and not answer.startswith(b"\xff"):
        return f"{address} does not speak ZeroMQ; check the port"
    if len(answer) < _GREETING_BYTES:
        return None
    if answer[_MECHANISM].startswith(b"NULL") == has_keys:
        if has_keys:
            return f"{address} uses no keys, but this side does; give keys to both or to neither"
        return f"{address} asks for keys; give secret_key and server_key"
    if has_keys:  # the peer's type is encrypted
        return f"{address} broke off the handshake: server_key is wrong, or else {need} there"
    if not (found := _SOCKET_TYPE.search(answer)):
        return None
    theirs = found[2][: ord(found[1])].decode()
    fitting = _SUITS.get(theirs.removeprefix("X"))
    if fitting == own:
        return None
    same_way = fitting and (fitting in ("SUB", "PULL")) == (own in ("SUB", "PULL"))
    cure = f"; for {theirs} use {_OPTIONS[fitting]}" if fitting and same_way else ""
    return f"{address} is a {theirs} socket, but {need}{cure}"


def _ask(address: str) -> bytes:
    """The start of a handshake. It is never completed, so the peer hands over no message."""
    answer = b""
    with zmq.Context() as context, context.socket(zmq.STREAM) as stream:
        stream.linger, stream.ipv6 = 0, "[" in address
        stream.rcvtimeo = stream.sndtimeo = _PATIENCE_MS
        try:
            stream.connect(address)
            peer, _ = stream.recv_multipart()
            stream.send_multipart([peer, _OPENING])
            while len(answer) < _MOST_ANSWER_BYTES and (more := stream.recv_multipart()[1]):
                answer += more
                if len(answer) == _GREETING_BYTES:
                    stream.send_multipart([peer, _REST])
                if _SOCKET_TYPE.search(answer):
                    break
        except zmq.ZMQError:
            pass  # silence, or a hang-up: what has come so far is the answer
    return answer
