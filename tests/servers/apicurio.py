"""A real Schema Registry: Apicurio, in memory, by its Confluent-compatible API."""

import shutil
import subprocess
import urllib.request
from pathlib import Path

from .java import classpath, java
from .ports import free_port
from .process import Process


class Apicurio:
    def __init__(self, folder):
        (archive,) = Path(classpath(Path(__file__).with_suffix(".xml"))).parent.glob("*.tar.gz")
        self._home = Path(folder) / "apicurio"
        self._home.mkdir()
        subprocess.run(["tar", "-xzf", archive, "-C", self._home], check=True)
        (jar,) = self._home.glob("*-runner.jar")
        port = free_port()
        options = ["-Xmx384m", "-XX:TieredStopAtLevel=1", "-Dquarkus.oidc.tenant-enabled=false"]
        options += ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
        self.url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
        self.process = Process([java(), *options, "-jar", jar], Path(folder) / "apicurio.log", cwd=self._home)
        self.process.wait_for(self._answers, 180)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        shutil.rmtree(self._home)

    def _answers(self):
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{self.url}/subjects", timeout=30):
                return True
        except OSError:
            return False
