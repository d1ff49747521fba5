"""Tink for Python as the other side. Reads a JSON list of requests, and prints a list of answers.

Each request names a keyset `file`, and may give its `kek` and say that it is `binary`.
  `create`: a template's name, to write a new keyset there first.
  `open`:   envelopes to decrypt.  `seal`: plaintexts to encrypt.  Both are base64, under the text `aad`.
"""

import base64
import json
import os
import sys
from pathlib import Path

import tink
from tink import aead, daead, json_proto_keyset_format, proto_keyset_format, secret_key_access

aead.register()
daead.register()


class RsaKek(aead.Aead):
    """The RSA wrapping, written from its description in docs/keys.md."""

    def __init__(self, path):
        from cryptography.hazmat.primitives import hashes, serialization
        from cryptography.hazmat.primitives.asymmetric import padding
        from cryptography.hazmat.primitives.ciphers.aead import AESGCM

        self.key = serialization.load_pem_private_key(Path(path).read_bytes(), None)
        self.oaep = padding.OAEP(padding.MGF1(hashes.SHA256()), hashes.SHA256(), None)
        self.gcm = AESGCM

    def encrypt(self, plaintext, associated_data):
        secret, iv = os.urandom(32), os.urandom(12)
        return self.key.public_key().encrypt(secret, self.oaep) + iv + self.gcm(secret).encrypt(iv, plaintext, None)

    def decrypt(self, ciphertext, associated_data):
        size = self.key.key_size // 8
        secret = self.key.decrypt(ciphertext[:size], self.oaep)
        return self.gcm(secret).decrypt(ciphertext[size : size + 12], ciphertext[size + 12 :], None)


def key_service(uri):
    if uri.startswith("aws-kms://"):
        import boto3
        from tink.integration import awskms

        client = boto3.client("kms", region_name=uri.split(":")[4], endpoint_url=os.environ["AWS_ENDPOINT_URL"])
        return awskms.new_client(boto3_client=client).get_aead(uri)
    if uri.startswith("hcvault://"):
        import hvac
        from tink.integration import hcvault

        client = hvac.Client(url=os.environ["VAULT_ADDR"], token=os.environ["VAULT_TOKEN"])
        return hcvault.new_aead(uri.split("/", 3)[3], client)
    return RsaKek(uri)


def answer(request):
    path, binary = Path(request["file"]), request.get("binary")
    form = proto_keyset_format if binary else json_proto_keyset_format
    if "kek" in request:
        write, read, access = form.serialize_encrypted, form.parse_encrypted, (key_service(request["kek"]), b"")
    else:
        write, read, access = form.serialize, form.parse, (secret_key_access.TOKEN,)

    if "create" in request:
        templates = daead.deterministic_aead_key_templates if "SIV" in request["create"] else aead.aead_key_templates
        written = write(tink.new_keyset_handle(getattr(templates, request["create"])), *access)
        path.write_bytes(written if binary else written.encode())
    keyset = read(path.read_bytes() if binary else path.read_text(), *access)

    if keyset.keyset_info().key_info[0].type_url.endswith("AesSivKey"):
        primitive = keyset.primitive(daead.DeterministicAead)
        calls = {"seal": primitive.encrypt_deterministically, "open": primitive.decrypt_deterministically}
    else:
        primitive = keyset.primitive(aead.Aead)
        calls = {"seal": primitive.encrypt, "open": primitive.decrypt}
    aad = request.get("aad", "").encode()
    return {
        name: [base64.b64encode(call(base64.b64decode(value), aad)).decode() for value in request.get(name, [])]
        for name, call in calls.items()
    }


print(json.dumps([answer(request) for request in json.load(sys.stdin)]))
