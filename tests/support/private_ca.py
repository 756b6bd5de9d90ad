"""A certificate authority that no system trusts."""

import subprocess


class PrivateCa:
    def __init__(self, folder):
        self._folder, self.root = folder, folder / "root.pem"
        self._make("root", "-addext", "keyUsage=critical,keyCertSign")

    def issue(self, host):
        """One file with a server's certificate and its key."""
        extensions = ("-addext", f"subjectAltName=DNS:{host}", "-addext", "basicConstraints=CA:FALSE")
        self._make(host, "-CA", "root.pem", "-CAkey", "root.key", *extensions)
        pem = self._folder / f"{host}.pem"
        pem.write_text(pem.read_text() + (self._folder / f"{host}.key").read_text())
        return pem

    def _make(self, name, *options):
        key = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", f"{name}.key")
        command = ("openssl", "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.pem", *options)
        subprocess.run(command, cwd=self._folder, check=True, capture_output=True)
