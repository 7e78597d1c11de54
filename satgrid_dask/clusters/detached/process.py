"""The process that runs a detached job.

It reads its order from standard input, and writes changes to its record as lines of JSON.
"""

import json
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, Security

from satgrid_dask.clusters.detached.order import Order
from satgrid_dask.clusters.detached.records import Record
from satgrid_dask.clusters.executors import ClusterExecutor
from satgrid_dask.clusters.scheduler import WORKER_ADVICE, client_of
from satgrid_dask.clusters.watch import with_workers
from satgrid_dask.engine.executor import Executor
from satgrid_dask.engine.report import NothingGridded, Report
from satgrid_dask.engine.report_file import check_report_file, save_report
from satgrid_dask.engine.run import run_job
from satgrid_dask.errors import SatgridError
from satgrid_dask.redaction import redact
from satgrid_dask.stopping import exit_now, never_ignore


class _Cancelled(BaseException):
    pass


class _Driver:
    def __init__(self, order: Order, address: str, tls: dict[str, str | None]) -> None:
        self._order, self._address = order, address
        # The scheduler shows this same certificate when it calls on its workers.
        self._security = Security(
            require_encryption=address.startswith("tls://"),
            tls_ca_file=tls["ca_file"],
            tls_client_cert=tls["cert"],
            tls_client_key=tls["key"],
        )
        self._channel = os.dup(sys.stdout.fileno())
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a stray print must not get into it
        self._telling = threading.Lock()
        self._may_cancel = True

    def run(self) -> None:
        try:
            try:
                signal.signal(signal.SIGTERM, self._cancel)
                ending: Record = {"state": "finished", "outcome": self._carry_out()}
            finally:
                self._may_cancel = False
        except _Cancelled:
            ending = {"state": "cancelled"}
        except SatgridError as error:
            ending = {"state": "failed", "outcome": str(error)}
        except Exception as error:
            print(redact(traceback.format_exc()), file=sys.stderr, flush=True)
            ending = {"state": "failed", "outcome": f"{type(error).__name__}: {error}"}
        self.tell({**ending, "outcome": redact(ending.get("outcome", ""))})

    def tell(self, changes: Record) -> None:
        with (
            self._telling,
            suppress(BrokenPipeError),
            open(self._channel, "w", closefd=False) as out,
        ):
            print(json.dumps(changes), file=out)

    def _carry_out(self) -> str:
        order = self._order
        os.environ.update(order.environment)
        if order.report_file:
            check_report_file(order.report_file)
        try:
            report = run_job(
                order.job, order.destination, self._workers(), order.keep_going, self._progress
            )
        except NothingGridded as error:
            self._save(error.report)
            raise
        self._may_cancel = False
        self._save(report)
        return str(report)

    def _save(self, report: Report) -> None:
        if self._order.report_file:
            save_report(report, self._order.report_file)

    @contextmanager
    def _workers(self) -> Iterator[Executor]:
        timeout = self._order.worker_timeout
        with client_of(self._address, self._security) as client:
            if not client.nthreads():
                self.tell({"state": "waiting", "accepted": True})
            with with_workers(client, timeout, timeout, lambda: WORKER_ADVICE):
                yield _Executor(client, self)
                self._may_cancel = False

    def _progress(self, stage: str, fraction: float) -> None:
        if stage == "Writing" and self._order.destination.format == "zarr":
            self._may_cancel = False  # the earlier store is about to give way to the new one
        self.tell({"stage": stage, "fraction": fraction})

    def _cancel(self, _number: int, _frame: Any) -> None:
        if self._may_cancel:
            self._may_cancel = False
            raise _Cancelled


class _Executor(ClusterExecutor):
    def __init__(self, client: Client, driver: _Driver) -> None:
        super().__init__(client)
        self._driver = driver

    def check_workers(self, paths: Sequence[str], staging: str) -> None:
        super().check_workers(paths, staging)
        self._driver.tell({"state": "running", "accepted": True, "stage": "Planning"})


def _end_with_scheduler() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


def main() -> None:
    address, tls, order = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_scheduler, daemon=True).start()
    never_ignore(_Cancelled)
    _Driver(pickle.loads(order), address, tls).run()
    exit_now(0)


if __name__ == "__main__":
    main()
