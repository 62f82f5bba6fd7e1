"""Field types that accept values as people type them."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator

from ocs_agent.daytime import Departures, Window, parse_windows
from ocs_agent.wire import to_number


class Group(BaseModel):
    """A group of related settings. Each field's description is shown to users."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)


def with_unit(*units: str) -> BeforeValidator:
    """Accept a decimal comma and one of these units after the number."""

    def read(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = value.strip().lower()
        number = to_number(next((text.removesuffix(u) for u in units if text.endswith(u)), text))
        return value if number is None else number

    return BeforeValidator(read)


AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)

Number = Annotated[float, with_unit()]
Amps = Annotated[float, with_unit("amps", "a")]
Volts = Annotated[float, with_unit("volts", "v")]
Watts = Annotated[float, with_unit("w")]
Kwh = Annotated[float, with_unit("kwh")]
Percent = Annotated[float, with_unit("%")]
Seconds = Annotated[float, with_unit("s")]
Topic = Annotated[str, "an MQTT topic without wildcards"]
Entity = Annotated[str, "a Home Assistant entity id"]
Url = Annotated[str, "an http or https address"]
Weekly = Annotated[Departures, PlainValidator(lambda value: Departures.parse(str(value)))]
Windows = Annotated[
    tuple[Window, ...],
    PlainValidator(lambda value: parse_windows(value) if isinstance(value, str) else value),
]
