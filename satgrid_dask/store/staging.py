"""An output in the making. It lies beside its destination until it is whole.

OUT.partial/lock.N       see lock.py
OUT.partial/state.json   the format version, the job's identity and the phase of the commit
OUT.partial/store-ID/    chunks; at the end, metadata too. But see in_place.py
OUT.partial/bins/N       what finished bin N was made from
OUT.partial/swap/        the whole store, and after they have traded places the earlier output
"""

import os
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from satgrid_dask.access import derived
from satgrid_dask.errors import OutputError
from satgrid_dask.spec.stored_job import format_of
from satgrid_dask.storage import is_url
from satgrid_dask.store import netcdf, tables, zarr_store
from satgrid_dask.store.chunks import ChunkWriter
from satgrid_dask.store.destination import Destination, check_format_version
from satgrid_dask.store.exchange import exchange
from satgrid_dask.store.folder import Folder, folder_at, writing
from satgrid_dask.store.in_place import CLAIM, ClaimedStore
from satgrid_dask.store.lock import Lock, is_lease
from satgrid_dask.store.schema import Schema

# Inside an array's folder, because Zarr warns of strange files in a group's.
LEDGER = "time/ledger.json"
_STATE = "state.json"
_SEAL = ".seal"
_WORTH_KEEPING_SECONDS = 300
_ASSEMBLERS = {"netcdf": netcdf.assemble, "csv": tables.write_csv, "parquet": tables.write_parquet}


@contextmanager
def staged(destination: Destination, inputs: Iterable[str] = ()) -> Iterator["Staging"]:
    """Hold `destination` for one job. On an error, only bins marked as finished are kept."""
    root = folder_at(derived(f"{destination.path}.partial", destination.path))
    with writing(str(destination)):
        names = [name for name in root.names() if not name.startswith(".")]
        if names and not any(map(is_lease, names)):
            raise OutputError(f"{destination}.partial is in the way, and is not satgrid-dask's.")
        if not names:
            destination.check(inputs)  # before anything is created
        root.make()
        lock = Lock(root, str(destination))
    staging = Staging(destination, root, lock)
    try:
        with writing(str(destination)):
            staging.recover()
            destination.check(inputs)
        yield staging
    finally:
        try:
            with suppress(OutputError), writing(str(destination)):
                if lock.held and not staging.worth_keeping:
                    staging.remove()
        finally:
            lock.release()


class Staging:
    def __init__(self, destination: Destination, root: Folder, lock: Lock) -> None:
        self.destination, self.root, self._lock = destination, root, lock
        self._state: dict[str, Any] = root.read_json(_STATE) or {}

    @property
    def store(self) -> Folder:
        return self._in_place or self.root / self._state["store"]

    @property
    def _in_place(self) -> ClaimedStore | None:
        in_place = self._state.get("in_place")
        return ClaimedStore(self.destination.path, self._seal) if in_place else None

    @property
    def identity(self) -> Any:
        """What the job that began this staging said of itself."""
        return self._state.get("identity")

    @property
    def updates(self) -> bool:
        """Whether this staging's bins go into the store at the destination, or replace it."""
        return self._state["updates"]

    @property
    def worth_keeping(self) -> bool:
        return "phase" in self._state or bool(self._state and (self.root / "bins").names())

    def finished_bins(self) -> dict[int, Any]:
        bins = self.root / "bins"
        marks = {int(name): bins.read_json(name) for name in bins.names() if name.isdigit()}
        return {number: mark for number, mark in marks.items() if mark and self._state}

    def recover(self) -> None:
        """Finish a commit that was cut off, and protect hours of work from a forgotten flag."""
        if not self._state:
            return
        check_format_version(self._state["format_version"], f"{self.destination}.partial")
        if store := self._in_place:
            self._recover_in_place(store)
        if "phase" in self._state:
            self._swap_in()
        elif self.destination.mode == "create" and not self.destination.exists:
            finished = self.finished_bins().values()
            if any(mark["seconds"] > _WORTH_KEEPING_SECONDS for mark in finished):
                raise OutputError(
                    f"An unfinished job has left {len(finished)} time bins of {self.destination}. "
                    "Use --resume to go on with it, or --overwrite to start again."
                )

    def _recover_in_place(self, store: ClaimedStore) -> None:
        if not store.is_claimed:  # finished, or removed with the bins that are marked as done
            self._empty()
        elif self.destination.exists:
            store.remove(CLAIM)
            self._empty()
        else:
            zarr_store.remove_metadata(store)

    def begin(self, identity: Any = None, updates: bool = False) -> None:
        """Start afresh, in a folder that late tasks of an earlier job do not know."""
        with writing(str(self.destination)):
            output = self.destination.folder
            in_place = is_url(output.path) and not updates and not output.names()
            self._empty()
            self._state = {
                "format_version": format_of(identity or {}),
                "store": f"store-{uuid.uuid4().hex}",
                "identity": identity,
                "updates": updates,
                **({"in_place": True} if in_place else {}),
            }
            self.store.make()
            (self.root / "bins").make()
            self.root.write_json(_STATE, self._state)

    def chunk_writer(self, schema: Schema) -> ChunkWriter:
        if self.destination.is_table:
            tables.check_columns(schema)
        chunk_shape, output = schema.grid.chunk_shape, str(self.destination)
        return ChunkWriter(
            self.store,
            self.destination.format,
            chunk_shape,
            len(schema.grid.dims),
            schema.layout,
            schema.groups,
            output,
        )

    def mark_finished(self, number: int, mark: dict[str, Any], since: float) -> None:
        """Record that a bin is whole. `since` is when the job began, by `time.monotonic`."""
        with writing(str(self.destination)):
            self._lock.check()
            mark = {**mark, "seconds": time.monotonic() - since}
            (self.root / "bins").write_json(str(number), mark)

    def keep_only(self, numbers: set[int]) -> None:
        """Drop every chunk that does not belong to one of these bins."""
        with writing(str(self.destination)):
            for name in set((self.root / "bins").names()) - set(map(str, numbers)):
                self.root.remove(f"bins/{name}")
            for variable in self.store.names():
                if variable.startswith("."):
                    continue
                for name in set((self.store / variable).names()) - set(map(str, numbers)):
                    self.store.remove(f"{variable}/{name}")

    def commit(
        self,
        schema: Schema,
        ledger: Any = None,
        replaced_bins: Sequence[int] = (),
        call: Callable[..., Any] = lambda function, *args: function(*args),
    ) -> None:
        """Complete the output and put it in place. `call` runs the heavy step, as on a worker."""
        with writing(str(self.destination)):
            if assemble := _ASSEMBLERS.get(self.destination.format):
                whole = self.store.at(".whole")
                call(assemble, self.store, schema, whole, str(self.destination))
                self._lock.check()
                self.destination.check()
                os.replace(whole, self.destination.path)
                self._empty()
                return
            if store := self._in_place:
                self._commit_in_place(store, schema, ledger)
                return
            zarr_store.write_metadata(self.store, schema)
            if ledger is not None:
                self.store.write_json(LEDGER, ledger)
            self._lock.check()
            self.destination.check()
            names = [each.name for each in schema.gridded] if self.updates else []
            stale = [f"{name}/{number}" for name in names for number in replaced_bins]
            (self.destination.folder if self.updates else self.store).write({_SEAL: self._seal})
            self._advance(phase="clear", stale=stale)
            try:
                self._swap_in()
            except BaseException as error:
                if not isinstance(error, Exception):  # Ctrl-C must not leave the store in pieces
                    self._swap_in()
                raise

    def _commit_in_place(self, store: ClaimedStore, schema: Schema, ledger: Any) -> None:
        self._lock.check()
        if not store.is_claimed or self.destination.exists:
            raise OutputError(f"{self.destination} was removed or replaced while it was written.")
        if ledger is not None:
            store.write_json(LEDGER, ledger)
        zarr_store.write_metadata(store, schema)
        store.remove(CLAIM)
        self._empty()

    def remove(self) -> None:
        self._empty()  # the leases go last: they mark the folder as ours
        self.root.remove()

    @property
    def _seal(self) -> bytes:
        return self._state["store"].encode()

    def _swap_in(self) -> None:
        """Each step can be repeated, so the next job can finish what a crash left.

        The seal marks the folder that is to become the output. Without it that folder has been
        removed or replaced since, and the rest must not be moved: it would pass for a whole store.
        """
        output, swap = self.destination.folder, self.root / "swap"
        if self._state and swap.read(_SEAL) == self._seal:
            swap.move_into(self.store)
        if self._state and output.read(_SEAL) == self._seal:
            self._move_in()
        elif self._state and self.store.read(_SEAL) == self._seal:
            if self.destination.exists:
                replace(self.destination, mode="overwrite").check()
            if not self._exchanged(swap):
                if self.destination.exists:
                    output.set_aside(self.root / "old")
                output.remove()
                if is_url(output.path):  # where a move takes many steps
                    output.write({_SEAL: self._seal})
            self._move_in()
        self._empty()

    def _exchanged(self, swap: Folder) -> bool:
        """By way of `swap`, so that the earlier output never lies where the new one is sought."""
        if is_url(swap.path) or not self.destination.exists:
            return False
        self.store.move_into(swap)
        if exchange(swap.path, self.destination.path):
            return True
        swap.move_into(self.store)
        return False

    def _move_in(self) -> None:
        output = self.destination.folder
        if self.updates and self._state["phase"] == "clear":
            zarr_store.remove_metadata(output)
            for name in self._state["stale"]:
                output.remove(name)
            self._advance(phase="move", stale=[])
        self.store.move_into(output, last=zarr_store.METADATA)
        output.remove(_SEAL)

    def _advance(self, **changes: Any) -> None:
        self.root.write_json(_STATE, {**self._state, **changes})
        self._state.update(changes)

    def _empty(self) -> None:
        self.root.remove(_STATE)
        if store := self._in_place:
            store.discard()
        self._state = {}
        for name in self.root.names():
            if not is_lease(name) and not name.startswith("."):
                self.root.remove(name)
