"""What to minimise, and how."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ocs_agent.control.model.tuning import CARBON_ONLY, Tuning
from ocs_agent.settings.values import (
    AnyCase,
    CarbonValue,
    Currency,
    Group,
    Intensity,
    Number,
    OrAuto,
    OrOff,
)


class PolicySettings(Group):
    policy: Annotated[Literal["ro-advice", "roro"], AnyCase] = Field(
        "ro-advice", description="The algorithm."
    )
    beta: Annotated[Number, Field(ge=0, le=1000), OrAuto] = Field(  # type: ignore[assignment]
        "auto",
        description="Grams of CO2 that a change of 1 kW is worth avoiding; auto suits it to your grid.",
    )
    trust: Number = Field(
        Tuning.trust,
        ge=0,
        le=1,
        description="The share of the energy that follows the forecast; the rest follows RORO.",
    )
    epsilon: Number | None = Field(None, ge=0, description="The paper's epsilon, in place of the trust.")
    guard: Annotated[Number | None, OrOff] = Field(
        Tuning.guard,
        ge=0,
        le=1,
        description="How loose the worst-case guard is; off gives the paper's plain blend.",
    )
    carbon_min: Intensity | None = Field(None, ge=0, description="A fixed lowest intensity, L, in g/kWh.")
    carbon_max: Intensity | None = Field(None, gt=0, description="A fixed highest intensity, U, in g/kWh.")
    carbon_value: CarbonValue = Field(
        CARBON_ONLY,
        ge=0,
        allow_inf_nan=True,
        description="What a tonne of CO2 is worth to you: carbon-only, an amount of money, or price-only.",
    )
    feed_in_price: Number = Field(0, description="What an exported kWh earns, in whole currency units.")
    cheap_price: Number | None = Field(
        None, description="At or below this price per kWh, a car charges at full power, beyond its goal too."
    )
    currency: Currency = Field(
        "EUR", description="The currency of all prices; by default EUR, or GBP with neso or octopus."
    )

    @model_validator(mode="after")
    def _bounds_are_in_order(self) -> Self:
        if self.carbon_min is not None and self.carbon_max is not None and self.carbon_min >= self.carbon_max:
            raise ValueError(
                f"OCS_CARBON_MIN={self.carbon_min:g} must be below OCS_CARBON_MAX={self.carbon_max:g}"
            )
        return self

    @model_validator(mode="after")
    def _trust_is_given_once(self) -> Self:
        if self.epsilon is not None and "trust" in self.model_fields_set:
            raise ValueError("OCS_TRUST and OCS_EPSILON say the same thing in two ways; keep one")
        return self

    @property
    def tuning(self) -> Tuning:
        return Tuning(**{name: getattr(self, name) for name in Tuning.__dataclass_fields__})
