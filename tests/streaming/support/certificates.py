"""A throwaway certificate authority, made with the openssl command."""

import subprocess

KEY_PASSWORD = "key-phrase"

_NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
_CONFIG = """
[req]
distinguished_name = names
[names]
[authority]
basicConstraints = critical, CA:true
keyUsage = keyCertSign, cRLSign
subjectKeyIdentifier = hash
[leaf]
subjectAltName = IP:127.0.0.1
authorityKeyIdentifier = keyid
[ca]
default_ca = lists
[lists]
database = index.txt
certificate = ca.crt
private_key = ca.key
default_md = sha256
default_crl_days = 7
"""


def make_certificates(folder):
    """Write ca.crt, broker.pem, client.crt and .key, and clean.crl and revoked.crl."""

    def openssl(command):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)

    (folder / "openssl.cnf").write_text(_CONFIG)
    (folder / "index.txt").touch()
    request = f"req -config openssl.cnf {_NEW_KEY}"
    openssl(f"{request} -x509 -extensions authority -nodes -subj /CN=ca -keyout ca.key -out ca.crt")
    protections = {"broker": "-nodes", "client": f"-passout pass:{KEY_PASSWORD}"}
    for serial, (name, protection) in enumerate(protections.items(), 1):
        openssl(f"{request} {protection} -subj /CN={name} -keyout {name}.key -out {name}.csr")
        openssl(
            f"x509 -req -in {name}.csr -CA ca.crt -CAkey ca.key -set_serial {serial} "
            f"-extfile openssl.cnf -extensions leaf -out {name}.crt"
        )
    parts = [(folder / f"broker.{part}").read_text() for part in ("key", "crt")]
    (folder / "broker.pem").write_text("".join(parts))
    openssl("ca -config openssl.cnf -gencrl -out clean.crl")
    openssl("ca -config openssl.cnf -revoke broker.crt")
    openssl("ca -config openssl.cnf -gencrl -out revoked.crl")
