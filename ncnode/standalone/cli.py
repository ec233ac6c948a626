"""The `ncnode` command: one node, with no launcher."""

import os
import signal
import sys

from ncnode.model.errors import InputError, RunError, describe_os_error, printable, printed_notes


def main(arguments: list[str] | None = None) -> int:
    """Run a node. Returns 0 done or stopped, 1 fell short, or 2 bad input."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with printed_notes():
            _run(arguments)
    except InputError as error:
        return _fail(str(error), 2)
    except RunError as error:
        return _fail(str(error), 1)
    except OSError as error:
        return _fail(describe_os_error(error), 1)
    except KeyboardInterrupt:
        # A running node handles signals itself, so this one came before it had done anything.
        flags = {word.partition("=")[0] for word in arguments or sys.argv}
        if flags & {"--optimize", "--send"}:
            return _fail("stopped before any sink was reached", 1)
    return 0


def _run(arguments: list[str] | None) -> None:
    # Imported only now, because numpy reads its environment once, and takes a while to load.
    from ncnode.standalone.config_file import read_config
    from ncnode.standalone.files import read_key
    from ncnode.standalone.log import start_log
    from ncnode.standalone.options import choose_destinations, choose_work, parse_arguments
    from ncnode.standalone.service import serve

    options = parse_arguments(arguments)
    config, key_file = read_config(options.config)
    key = read_key(key_file)
    work = choose_work(options, config)
    destinations = choose_destinations(options, config)
    start_log(config.name, options.verbose)
    serve(config, key, destinations, work)


def _fail(message: str, status: int) -> int:
    print(f"ncnode: {printable(message)}", file=sys.stderr)
    return status
