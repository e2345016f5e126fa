"""Heat conduction for ensembles of uncertain inputs.

    result = ensheat.run("case.prm", set={"Time/End": 60})
    simulation = ensheat.Simulation("case.prm")
    result = simulation.solve({"k": samples})
"""
from __future__ import annotations

import csv
import json
import os
import warnings
from dataclasses import dataclass
from typing import Any, Mapping, Optional, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._builds import wider_builds

__path__[:0] = wider_builds()

from ._core import InputError, RunError, Session, n_lanes, version  # noqa: E402

__version__ = version
__all__ = ["EnsheatWarning", "InputError", "Result", "RunError", "Simulation", "n_lanes", "run"]

FilePath = Union[str, "os.PathLike[str]"]


class EnsheatWarning(UserWarning):
    """What the program would print as a warning, such as that a member has failed."""


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What one solution gave. A member that has failed has NaN."""

    summary: dict[str, Any]
    """The content of summary.json."""
    times: NDArray[np.float64]
    """Time 0 and the end of every step."""
    history: dict[str, NDArray[np.float64]]
    """Each quantity, as (times, members). An event that has not come is infinite."""
    members: dict[str, NDArray[Any]]
    """The columns of members.csv."""
    points: NDArray[np.float64]
    """The nodes at the end, as (nodes, dim), without any Displacement."""
    temperature: NDArray[np.float64]
    """At the end, as (nodes, members)."""
    convergence: dict[str, NDArray[np.float64]]
    """The columns of convergence.csv for a study of the mesh or the steps; otherwise empty."""

    def __repr__(self) -> str:
        return (f"<ensheat.Result: {self.summary['members']} members, {len(self.times)} times, "
                f"quantities {list(self.history)}>")


class Simulation:
    """A case that is read, meshed and ordered once, and can be solved any number of times.

    case: a parameter file; or give its content as text, whose paths start in the working folder.
    set: overrides like those of --set, such as {"Time/End": 60, "Mesh/Cells": (20, 10)}.
        None removes a key.
    threads: how many to use; by default, all cores.

    Raises InputError.
    """

    def __init__(self, case: Optional[FilePath] = None, *, text: Optional[str] = None,
                 set: Optional[Mapping[str, object]] = None, threads: Optional[int] = None) -> None:
        if (case is None) == (text is None):
            raise TypeError("Give either a parameter file or text=.")
        if threads is not None and not 1 <= threads <= 4096:
            raise InputError(f"threads: {threads} is not between 1 and 4096.")
        overrides = [f"{key}={_spell(value)}" for key, value in (set or {}).items()]
        self._session = Session(_encode("text" if case is None else case), text, overrides, threads)

    def solve(self, samples: Optional[Mapping[str, ArrayLike]] = None, *,
              output: Optional[FilePath] = None) -> Result:
        """Solves the case as its file has it, or for the given members.

        samples: for some of the case's parameters, a value for each member or one for all. The
            others keep their values or distributions. Only these members are solved, with no
            calibration, sensitivity, rare events or convergence study.
        output: a folder for the program's result files. Without it nothing is written.

        Raises InputError, RunError if the run or all its members fail, and KeyboardInterrupt.
        """
        return self._solve(samples, output)

    def _solve(self, samples: Optional[Mapping[str, ArrayLike]],
               output: Optional[FilePath]) -> Result:
        found = self._session.solve(_columns({} if samples is None else samples),
                                    None if output is None else _encode(output))
        for message in found["messages"]:
            text = message.decode(errors="replace").strip().removeprefix("Warning: ")
            warnings.warn(text, EnsheatWarning, stacklevel=3)

        summary = json.loads(found["summary"])
        numbers = np.arange(1, summary["members"] + 1)
        status = np.where(np.isin(numbers, summary["failed_members"]), "failed", "ok")
        members = {"member": numbers, **found["members"], "status": status}
        if "sweep" in summary:
            members["point"] = (numbers - 1) // (len(numbers) // len(summary["sweep"])) + 1
        return Result(summary, found["times"], found["history"], members, found["points"],
                      found["temperature"], _table(found["convergence"]))


def run(case: Optional[FilePath] = None, *, text: Optional[str] = None,
        set: Optional[Mapping[str, object]] = None, output: Optional[FilePath] = None,
        threads: Optional[int] = None) -> Result:
    """Solves a case once, as the program does. See Simulation and its solve()."""
    return Simulation(case, text=text, set=set, threads=threads)._solve(None, output)


def _table(text: str) -> dict[str, NDArray[np.float64]]:
    return {name: np.array([float(cell or "nan") for cell in cells])
            for name, *cells in zip(*csv.reader(text.splitlines()))}


def _encode(path: FilePath) -> bytes:
    encoded = os.fsencode(path)
    if not encoded or b"\0" in encoded:
        raise InputError(f"{path!r} is no path.")
    return encoded


def _spell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, (list, tuple, range)):
        return ", ".join(map(_spell, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _columns(samples: Mapping[str, ArrayLike]) -> dict[str, NDArray[np.float64]]:
    if not hasattr(samples, "items"):
        raise InputError("The samples need their parameters' names, as in "
                         '{"k": design[:, 0], "h": design[:, 1]}.')
    columns = {}
    for name, values in samples.items():
        try:
            columns[name] = column = np.asarray(values).astype(np.float64, casting="same_kind")
        except (TypeError, ValueError):
            raise InputError(f"The samples of {name!r} are not real numbers.") from None
        if column.ndim > 1 or column.size == 0:
            raise InputError(f"The samples of {name!r} must be one number, or a list with one for "
                             f"each member. Their shape is {column.shape}.")
        lacking = np.flatnonzero(~np.isfinite(column) | np.ma.getmask(values))
        if lacking.size > 0:
            raise InputError(f"The samples of {name!r} must be finite, and that at index "
                             f"{lacking[0]} is not.")
    sizes = {name: column.size for name, column in columns.items() if column.ndim == 1}
    n_members = max(sizes.values(), default=1)
    if any(size != n_members for size in sizes.values()):
        raise InputError(f"The samples differ in their number: {sizes}.")
    return {name: np.full(n_members, column) for name, column in columns.items()}
