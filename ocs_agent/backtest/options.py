"""Option values, and the options that `backtest` and `paper` share."""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from ocs_agent.backtest.files.columns import ROLES
from ocs_agent.backtest.files.hints import Hints
from ocs_agent.backtest.files.numbers import DECIMAL_MARKS, option_unit
from ocs_agent.backtest.files.stamps import DATE_ORDERS
from ocs_agent.backtest.files.zones import fixed_offset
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
    files = parser.add_argument_group(
        "files", "Before = or :, FILE is a file's name, or grid, sessions or prices."
    )
    add_file = partial(files.add_argument, type=Path, metavar="FILE", required=files_required)
    add_file(
        "--grid", action="append", help="intensity, and perhaps forecast, sun and price; may be repeated"
    )
    add_file("--sessions", help="charges: arrival, departure and energy")
    add = files.add_argument
    add_each = partial(add, action="append", default=[])
    add_each(
        "--timezone",
        type=checked(_zone),
        metavar="[FILE=]ZONE",
        help="of local times, such as Europe/Oslo; or of one file, as in grid=UTC",
    )
    add_each(
        "--stamps",
        type=checked(_stamps),
        metavar="FILE=start|end",
        help="which end of its period each time in that file marks",
    )
    add("--date-order", choices=DATE_ORDERS, type=str.lower, help="of dates such as 03/04/2024")
    add("--decimal", choices=DECIMAL_MARKS, type=str.lower, help="the decimal mark of numbers such as 1,250")
    add("--encoding", type=checked(_encoding), metavar="NAME", help="of files that are not UTF-8 or UTF-16")
    add_each(
        "--column",
        type=checked(_assignment),
        metavar="[FILE:]ROLE=HEADING",
        help=f"roles: {', '.join(ROLES)}",
    )
    add_each(
        "--unit",
        type=checked(_unit),
        metavar="[FILE:]ROLE=UNIT",
        help="such as energy_kwh=Wh or price=EUR/MWh",
    )
    add_each(
        "--only", type=checked(_condition), metavar="HEADING=VALUE", help="use only such rows: PriceArea=DK2"
    )

    add = parser.add_argument
    add("--sample", type=number(1, 10**9, whole=True), metavar="N", help="use N evenly spaced charges")
    add("--jobs", type=number(1, 256, whole=True), default=1, metavar="N", help="processes to use; default 1")
    add("--json", action="store_true", help="print the result as one JSON object")


def hints_of(arguments: argparse.Namespace) -> Hints:
    def given_for(*scopes: str) -> Hints:
        return Hints(
            next((zone for scope, zone in reversed(arguments.timezone) if scope in scopes), None),
            columns={role: heading for scope, role, heading in arguments.column if scope in scopes},
            units={role: unit for scope, role, unit in arguments.unit if scope in scopes},
            stamps=next((marks for scope, marks in reversed(arguments.stamps) if scope in scopes), None),
        )

    names: dict[Path, list[str]] = {}
    files = [("grid", path) for path in arguments.grid or ()]
    for option, path in [
        *files,
        *((name, getattr(arguments, name, None)) for name in ("sessions", "prices")),
    ]:
        if path:
            names.setdefault(path, []).extend((option, str(path), path.name))
    for scope, *_ in (*arguments.timezone, *arguments.stamps, *arguments.column, *arguments.unit):
        if scope and not any(scope in known for known in names.values()):
            raise InputError(
                f"{scope!r} is none of the files given; use its name, or grid, sessions or prices"
            )
    return replace(
        given_for(""),
        date_order=arguments.date_order,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        only=dict(arguments.only),
        by_file={path: given_for(*known) for path, known in names.items()},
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


def _zone(text: str) -> tuple[str, tzinfo]:
    """The file that it is for, if any, and the zone."""
    scope, _, name = text.rpartition("=")
    offset = None if "/" in name else fixed_offset(name.strip())
    return _scope(scope), offset or parse_zone(name)


def _stamps(text: str) -> tuple[str, str]:
    scope, _, marks = (part.strip() for part in text.rpartition("="))
    if not scope or marks.lower() not in ("start", "end"):
        raise ValueError("must be a file, then =start or =end, as in prices=end")
    return _scope(scope), marks.lower()


def _assignment(text: str) -> tuple[str, str, str]:
    """The file that it is for, if any, the role and the value."""
    target, _, value = (part.strip() for part in text.partition("="))
    scope, _, role = target.rpartition(":")
    if role.lower() not in ROLES or not value:
        raise ValueError(f"must be a role, then =, then a value. The roles are {', '.join(ROLES)}")
    return _scope(scope), role.lower(), value


def _scope(text: str) -> str:
    return text.strip() and str(Path(text.strip()))


def _unit(text: str) -> tuple[str, str, str]:
    scope, role, unit = _assignment(text)
    measure = ROLES[role].measure
    if not measure or not measure.unit_names:
        raise ValueError(f"{role} has no choice of unit")
    if option_unit(measure, unit) is None:
        raise ValueError(f"{role} can be in {measure.unit_names}")
    return scope, role, unit


def _condition(text: str) -> tuple[str, str]:
    heading, equals, value = (part.strip() for part in text.partition("="))
    if not (heading and equals):
        raise ValueError("must be a heading, then =, then what the rows to use have under it")
    return heading, value
