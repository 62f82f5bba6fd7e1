"""Option values, and the options that `backtest` and `paper` share."""

import argparse
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from ocs_agent.backtest.files.columns import ROLES, unit_factor
from ocs_agent.backtest.files.numbers import DECIMAL_MARKS
from ocs_agent.backtest.files.stamps import DATE_ORDERS
from ocs_agent.backtest.files.table import Hints
from ocs_agent.errors import InputError
from ocs_agent.settings.catalog import FIELDS
from ocs_agent.settings.load import describe_error
from ocs_agent.settings.values import parse_zone
from ocs_agent.wire import to_number

T = TypeVar("T")


def checked(parse: Callable[[str], T]) -> Callable[[str], T]:
    """An option type whose ValueError reaches the user."""

    def read(text: str) -> T:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read


def like_setting(name: str) -> Callable[[str], Any]:
    """An option type that accepts what the agent's setting does."""
    field: Any = FIELDS[name]

    def parse(text: str) -> Any:
        adapter = TypeAdapter[Any](Annotated[field.annotation, field], config=ConfigDict(allow_inf_nan=False))
        try:
            return adapter.validate_python(text)
        except ValidationError as failure:
            raise ValueError(describe_error(failure.errors()[0], name, text)) from None

    return checked(parse)


def number(lowest: float, highest: float, whole: bool = False) -> Callable[[str], float]:
    def parse(text: str) -> float:
        value = to_number(text)
        if value is None or not lowest <= value <= highest or (whole and value % 1):
            raise ValueError(f"must be a {'whole ' * whole}number from {lowest:,} to {highest:,}")
        return int(value) if whole else value

    return checked(parse)


def add_shared_arguments(parser: argparse.ArgumentParser, files_required: bool) -> None:
    files = parser.add_argument_group("files")
    add_file = partial(files.add_argument, type=Path, metavar="FILE", required=files_required)
    add_file(
        "--grid", action="append", help="intensity, and perhaps forecast, sun and price; may be repeated"
    )
    add_file("--sessions", help="charges: arrival, departure and energy")
    add = files.add_argument
    add("--timezone", type=checked(parse_zone), metavar="ZONE", help="of local times, such as Europe/Oslo")
    add("--date-order", choices=DATE_ORDERS, type=str.lower, help="of dates such as 03/04/2024")
    add("--decimal", choices=DECIMAL_MARKS, type=str.lower, help="the decimal mark of numbers such as 1,250")
    add("--encoding", type=checked(_encoding), metavar="NAME", help="of files that are not UTF-8 or UTF-16")
    add_pair = partial(add, action="append", default=[])
    add_pair("--column", type=checked(_assignment), metavar="ROLE=HEADING", help=f"roles: {', '.join(ROLES)}")
    add_pair(
        "--unit", type=checked(_unit), metavar="ROLE=UNIT", help="such as energy_kwh=Wh or price=EUR/MWh"
    )

    add = parser.add_argument
    add("--sample", type=number(1, 10**9, whole=True), metavar="N", help="use N evenly spaced charges")
    add("--jobs", type=number(1, 256, whole=True), default=1, metavar="N", help="processes to use; default 1")
    add("--json", action="store_true", help="print the result as one JSON object")


def hints_of(arguments: argparse.Namespace) -> Hints:
    return Hints(
        arguments.timezone,
        arguments.date_order,
        arguments.decimal,
        arguments.encoding,
        dict(arguments.column),
        dict(arguments.unit),
    )


def check_writable(path: Path, others: Iterable[Path | None]) -> None:
    """Find out before a long run, and leave the file as it is."""
    try:
        existed = path.exists()
        if any(other and other.resolve() == path.resolve() for other in others):
            raise InputError(f"{path} is given twice, and writing it would destroy what it holds")
        if not existed or path.is_file() or path.is_dir():
            path.open("a").close()
        if not existed:
            path.resolve().unlink()
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot write {path}: {error.strerror}")


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError("must be a text encoding such as cp1250 or shift_jis") from None
    return name


def _assignment(text: str) -> tuple[str, str]:
    role, _, value = (part.strip() for part in text.partition("="))
    if role.lower() not in ROLES or not value:
        raise ValueError(f"must be a role, then =, then a value. The roles are {', '.join(ROLES)}")
    return role.lower(), value


def _unit(text: str) -> tuple[str, str]:
    name, unit = _assignment(text)
    role = ROLES[name]
    if unit_factor(role, unit) is None:
        raise ValueError(
            f"{name} can be in {role.unit_names}" if role.units else f"{name} has no choice of unit"
        )
    return name, unit
