"""The options that name a Dask cluster, shared by the commands that can use one."""

import functools
from collections.abc import Callable
from typing import Any

import click

from launcher.cli.options import add_options
from launcher.hosts.cluster import Cluster
from ncnode.model.errors import InputError

_OPTIONS = (
    click.option(
        "--cluster",
        metavar="ADDRESS",
        help="Use the workers of this Dask scheduler, such as tcp://HOST:8786.",
    ),
    click.option("--tls-ca-file", metavar="FILE", help="The cluster's certificate authority."),
    click.option("--tls-cert", metavar="FILE", help="The certificate to show the cluster."),
    click.option(
        "--tls-key",
        metavar="FILE",
        help="That certificate's private key, if it is in a file of its own.",
    ),
)


def cluster_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --cluster and the TLS options, and call `command` with `cluster: Cluster | None`."""

    @functools.wraps(command)
    def call(*arguments: Any, cluster: str | None, **options: Any) -> Any:
        files = [options.pop(key) for key in ("tls_ca_file", "tls_cert", "tls_key")]
        if cluster is None and any(files):
            raise InputError("the TLS options need --cluster")
        chosen = None if cluster is None else Cluster(cluster, *files)
        return command(*arguments, cluster=chosen, **options)

    return add_options(_OPTIONS, call)
