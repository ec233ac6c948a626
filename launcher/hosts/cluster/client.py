"""Joining a scheduler, and making sure that its workers can run this code."""

import contextlib
import importlib
import logging
import os
import ssl
import sys
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, Executor
from typing import Any

import dask.config
from dask.utils import parse_timedelta
from distributed import Client, KilledWorker
from distributed.security import Security
from distributed.versions import VersionMismatchWarning

from launcher.hosts.cluster import Cluster
from ncnode import __version__
from ncnode.model.errors import InputError, RunError, describe_os_error


@contextlib.contextmanager
def joined(cluster: Cluster) -> Iterator[Client]:
    """A client of a cluster that has workers, all with this version of ncnode."""
    wait_s = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    with contextlib.ExitStack() as stack:
        stack.enter_context(_quiet())
        with reaching(f"the Dask scheduler at {cluster.url}"):
            client = Client(cluster.url, security=_security(cluster), set_as_default=False)
            stack.callback(client.close)
            try:
                client.wait_for_workers(1, timeout=wait_s)
            except TimeoutError:
                raise InputError(f"no worker joined {cluster.url} within {wait_s:g}s") from None
            # Dask gathers these with its own code, which runs under any Python.
            packages = {
                name: each["packages"] for name, each in client.get_versions()["workers"].items()
            }
            check_pythons({name: each["python"] for name, each in packages.items()})
            check_versions(_ask_versions(client))
        yield client


@contextlib.contextmanager
def executor(cluster: Cluster) -> Iterator[Executor]:
    """An executor for the cluster's workers.

    Dask itself moves a dead worker's calls to another worker. Closing the client cancels the calls
    that are left.
    """
    again = "run the same command again to resume"
    with joined(cluster) as client:
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            raise RunError(f"one trial kept ending its worker; {again}") from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise RunError(f"the Dask scheduler at {cluster.url} has gone; {again}") from None


@contextlib.contextmanager
def reaching(what: str) -> Iterator[None]:
    """Turn whatever goes wrong with a connection to `what` into one InputError."""
    try:
        yield
    except (OSError, RunError) as error:
        raise InputError(f"cannot reach {what}: {_root_cause(error)}") from None


def _root_cause(error: BaseException) -> str:
    while error.__cause__ and not isinstance(error, TimeoutError):
        error = error.__cause__
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate was refused ({error.verify_message})"
    if isinstance(error, ssl.SSLError | ConnectionResetError) or "closed" in str(error).lower():
        return "it closed the connection; check tcp:// against tls://, and the certificates"
    if isinstance(error, TimeoutError):
        return "it did not answer"
    return describe_os_error(error) if isinstance(error, OSError) else str(error)


def _security(cluster: Cluster) -> Security:
    files = {
        "tls_ca_file": cluster.tls_ca_file,
        "tls_client_cert": cluster.tls_cert,
        "tls_client_key": cluster.tls_key,
    }
    given = {key: os.fspath(file) for key, file in files.items() if file}
    if not cluster.url.startswith("tls:"):
        return Security()
    # Encryption is required, so that a worker which offers plain TCP is never sent the run's key.
    security = Security(require_encryption=True, **given)
    try:
        context = security.get_connection_args("client")["ssl_context"]
    except OSError:
        raise InputError(
            "cannot load the TLS files: each must be readable PEM, and the key the certificate's"
        ) from None
    if context is None:
        raise InputError("a tls:// address needs --tls-ca-file and --tls-cert")
    return security


def check_pythons(versions: Mapping[str, str]) -> None:
    """Refuse workers that run another minor version of Python.

    A function that is sent by value travels as bytecode, which would crash them.
    """
    ours = "{}.{}".format(*sys.version_info)
    for worker, version in sorted(versions.items()):
        if (theirs := ".".join(version.split(".")[:2])) != ours:
            raise InputError(
                f"worker {worker} has Python {theirs}, but this is Python {ours}; "
                "use the same version on both"
            )


def _ask_versions(client: Client) -> Any:
    # A lambda travels by value, so that it runs even where this module is missing.
    return client.run(lambda: importlib.import_module("ncnode").__version__, on_error="return")


def check_versions(versions: Mapping[str, str | Exception]) -> None:
    """Refuse workers with another ncnode. Each has answered with its version, or with an error."""
    for worker, version in sorted(versions.items()):
        if isinstance(version, OSError):
            raise InputError(f"the scheduler cannot reach worker {worker}")
        if version != __version__:
            has = f"ncnode {version}" if isinstance(version, str) else "no ncnode"
            raise InputError(f"worker {worker} has {has}; install ncnode {__version__} there")


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Silence Dask's log. It has a traceback for each error that we already report in one line."""
    with contextlib.ExitStack() as restore:
        warnings.filterwarnings("ignore", category=VersionMismatchWarning)
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            restore.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield
