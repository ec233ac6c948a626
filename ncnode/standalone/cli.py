"""The `ncnode` command: one node, with no launcher."""

import os
import signal
import sys

from ncnode.model.errors import InputError, RunError, describe_os_error, printable, printed_notes


def main(arguments: list[str] | None = None) -> int:
    """Run a node or `ctl`. Returns 0 if done or stopped, 1 if it fell short, 2 for bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    is_ctl = arguments[:1] == ["ctl"]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with printed_notes():
            if is_ctl:
                _run_ctl(arguments[1:])
            else:
                _run(arguments)
    except InputError as error:
        return _fail(str(error), 2)
    except RunError as error:
        return _fail(str(error), 1)
    except OSError as error:
        return _fail(describe_os_error(error), 1)
    except KeyboardInterrupt:
        if is_ctl:
            return _fail("stopped waiting; the node goes on with what it was told", 1)
        # A running node handles signals itself, so this one came before it had done anything.
        flags = {word.partition("=")[0] for word in arguments}
        if flags & {"--optimize", "--send"}:
            return _fail("stopped before any sink was reached", 1)
    return 0


def _run_ctl(arguments: list[str]) -> None:
    from ncnode.standalone.ctl import run_ctl

    run_ctl(arguments)


def _run(arguments: list[str]) -> None:
    # Imported only now, because numpy reads its environment once, and takes a while to load.
    from ncnode.standalone.log import start_log
    from ncnode.standalone.options import choose_destinations, choose_work, parse_arguments
    from ncnode.standalone.service import serve
    from ncnode.standalone.setup import Setup

    options = parse_arguments(arguments)
    setup = Setup.read(options.config, options.fec)
    config = setup.node
    work = choose_work(options, config)
    destinations = choose_destinations(options, config)
    start_log(config.name, options.verbose)
    serve(setup, destinations, work)


def _fail(message: str, status: int) -> int:
    print(f"ncnode: {printable(message)}", file=sys.stderr)
    return status
