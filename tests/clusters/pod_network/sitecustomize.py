"""A cluster's DNS for one Python process, which is also kept from every address but loopback.

SERVICE_NAMES is a folder with a file for each service. Names that it lacks are noted in
UNKNOWN_NAMES, and are asked of nobody.
"""

import os
import socket
import sys
from pathlib import Path


def _is_local(host):
    return host in ("localhost", "::1") or host.startswith("127.")


def _getaddrinfo(host, *args, ask=socket.getaddrinfo, **options):
    name = host.decode() if isinstance(host, bytes) else host
    if name and not _is_local(name):
        folder, service = os.environ.get("SERVICE_NAMES"), name.removesuffix(".svc.cluster.local")
        if not (folder and Path(folder, service).exists()):
            with open(os.environ.get("UNKNOWN_NAMES", os.devnull), "a") as log:
                print(name, file=log)
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        host = Path(folder, service).read_text()
    return ask(host, *args, **options)


def _confine(event, args):
    if event in ("socket.connect", "socket.bind") and isinstance(args[1], tuple):
        host = args[1][0]
        if not _is_local(host):
            raise PermissionError(f"{host!r} is not on loopback")


socket.getaddrinfo = _getaddrinfo
sys.addaudithook(_confine)
