"""A self-signed certificate for servers on loopback."""

import subprocess
from pathlib import Path

from .process import require


class Certificate:
    """Valid for localhost and 127.0.0.1. `cert_file` is also the authority that clients must trust."""

    def __init__(self, folder):
        self.cert_file = Path(folder) / "cert.pem"
        self.key_file = Path(folder) / "key.pem"
        subprocess.run(
            [
                require("openssl", "apt-get install openssl"),
                *("req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"),
                *("-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"),
                *("-keyout", self.key_file, "-out", self.cert_file),
            ],
            check=True,
            capture_output=True,
            timeout=60,
        )
