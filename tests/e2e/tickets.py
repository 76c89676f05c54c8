"""A fleet's ticket in the hands of a client that may send what `rbacctl fleet join` would not."""

import base64
import hashlib
import json
import os
import struct
import time

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from harness import wait_until

# The part of an envelope's header from which its content's key is derived; the signer comes last.
OPENING = struct.Struct(">2sBB16sQQQ32s24s32s64s")
HEADER_SIZE = 300
REQUEST, REPLY = 6, 7
NONCE = bytes(12)


def signer_of(envelope):
    return OPENING.unpack_from(envelope)[-1]


def _derive(key, purpose):
    return HKDF(SHA256(), 32, None, purpose).derive(key)


def _digest(path, header):
    return hashlib.sha256(path.encode() + b"\0" + header).digest()


def _public(key):
    return key.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)


def _cipher(shared, path, header):
    return AESGCM(_derive(shared, _digest(path, header[:OPENING.size])))


class Ticket:
    def __init__(self, text):
        self._fields = json.loads(base64.b64decode(text.split(":")[1] + "==")[6:])
        secret = bytes.fromhex(self._fields["key"])
        self._signing = Ed25519PrivateKey.from_private_bytes(_derive(secret, b"signing"))
        agreement = X25519PrivateKey.from_private_bytes(_derive(secret, b"agreement"))
        self.public = _public(self._signing) + _public(agreement)
        # Sound for a host whose key is the ticket's own.
        self.proof = self._signing.sign(hashlib.sha256(b"fleet.enrol" + self.public).digest())

    def _opening(self, kind, moment, salt=b""):
        return OPENING.pack(b"RF", 1, kind, bytes.fromhex(self._fields["fleet"]), 0, 0, moment,
                            b"", b"", salt, self.public)

    def _signed(self, path, opening, content):
        header = opening + struct.pack(">Q", len(content)) + hashlib.sha256(content).digest()
        return header + self._signing.sign(_digest(path, header)) + content

    def seal(self, path, key, message, kind, *fields):
        """The header and the content. `fields` are the header's, from the revision to the salt."""
        opening = OPENING.pack(b"RF", 1, kind, bytes.fromhex(self._fields["fleet"]), *fields,
                               self.public)
        value = self._signed(path, opening,
                             _cipher(key, path, opening).encrypt(NONCE, message, None))
        return value[:HEADER_SIZE], value[HEADER_SIZE:]

    def reply(self, path, moment):
        """One that is well formed, and that nobody can read."""
        return self._signed(path, self._opening(REPLY, moment), os.urandom(32))

    def enrol(self, fleet, controller, arguments, skew=0):
        return self.ask(fleet, controller, "fleet.enrol", arguments, skew)

    def ask(self, fleet, controller, operation, arguments, skew=0):
        """The controller's reply to a host whose clock is `skew` seconds ahead."""
        name, tag = self._fields["name"], os.urandom(16).hex()
        ephemeral = X25519PrivateKey.generate()
        reader = bytes.fromhex(self._fields["controllers"][controller])[32:]
        shared = ephemeral.exchange(X25519PublicKey.from_public_bytes(reader))
        path = f"mail/{controller}/{tag}"
        opening = self._opening(REQUEST, int(time.time()) + skew, _public(ephemeral))
        message = json.dumps({"host": name, "operation": operation, "arguments": arguments})
        content = _cipher(shared, path, opening).encrypt(NONCE, message.encode(), None)

        reply_path = f"mail/{name}/{tag}.reply"
        fleet.write({path: self._signed(path, opening, content)})
        reply = wait_until(lambda: fleet.read("mail/").get(reply_path), "the reply")
        return json.loads(
            _cipher(shared, reply_path, reply).decrypt(NONCE, reply[HEADER_SIZE:], None))
