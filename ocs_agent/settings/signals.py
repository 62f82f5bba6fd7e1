"""Where carbon intensity, the weather, solar forecasts and prices come from."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, SecretStr, model_validator

from ocs_agent.settings.roof import Plane, parse_planes
from ocs_agent.settings.tariff import Tariff
from ocs_agent.settings.values import AnyCase, Entity, Group, Number, Percent, Topic, Url, with_unit

CarbonProvider = Literal["electricitymaps", "watttime", "neso", "energy-charts", "homeassistant", "mqtt"]
SolarProvider = Literal["forecast-solar", "open-meteo"]
PriceProvider = Literal["octopus", "energy-charts", "homeassistant"]

Degrees = Annotated[float, with_unit("°")]
Kilowatts = Annotated[float, with_unit("kw")]
Planes = Annotated[
    tuple[Plane, ...], PlainValidator(lambda value: parse_planes(value) if isinstance(value, str) else value)
]
PriceWindows = Annotated[
    Tariff, PlainValidator(lambda value: Tariff.parse(value) if isinstance(value, str) else value)
]

_AGILE = "AGILE-24-10-01"


def neso_area(zone: str | None) -> str | None:
    """`regionid/13` or `postcode/RG10`, as NESO's paths name an area; None for all of Great Britain."""
    text = (zone or "GB").strip().upper()
    if text in {"GB", "UK", "NATIONAL"}:
        return None
    if re.fullmatch(r"0?[1-9]|1[0-7]", text):
        return f"regionid/{int(text)}"
    if postcode := re.fullmatch(r"([A-Z]{1,2}[0-9][A-Z0-9]?) *(?:[0-9][A-Z]{2})?", text):
        return f"postcode/{postcode[1]}"
    raise ValueError(
        f"OCS_CARBON_ZONE is {zone!r}, but neso takes a postcode such as RG10, a region from 1 to 17, or GB"
    )


def octopus_tariff(zone: str | None) -> tuple[str, str]:
    """The product and the tariff code, from a tariff code or from a region letter on Agile."""
    text = (zone or "").strip().upper()
    code = f"E-1R-{_AGILE}-{text}" if len(text) == 1 else text
    if match := re.fullmatch(r"E-1R-([A-Z0-9_-]+)-[A-HJ-NP]", code):
        return match[1], code
    raise ValueError(
        f"OCS_PRICE_ZONE is {zone!r}, but octopus takes a region letter from A to P, "
        f"or a tariff code such as E-1R-{_AGILE}-C"
    )


class SignalSettings(Group):
    carbon_provider: Annotated[CarbonProvider, AnyCase] = Field(description="The source of carbon intensity.")
    carbon_zone: str | None = Field(
        None, description="The provider's zone, region, country code or postcode, such as DE or RG10."
    )
    carbon_token: SecretStr | None = Field(
        None, description="For electricitymaps: the API key. For watttime: the password."
    )
    carbon_username: str | None = Field(None, description="For watttime: the user name.")
    carbon_topic: Topic | None = Field(None, description="For mqtt: a topic with the intensity in g/kWh.")
    carbon_entity: Entity | None = Field(None, description="For homeassistant: an entity with the intensity.")
    carbon_url: Url | None = Field(None, description="Another base address for an HTTP provider.")

    latitude: Degrees | None = Field(
        None, ge=-90, le=90, description="The home's latitude in degrees; north is positive."
    )
    longitude: Degrees | None = Field(
        None, ge=-180, le=180, description="The home's longitude in degrees; east is positive."
    )
    weather: Annotated[Literal["open-meteo"], AnyCase] | None = Field(
        None, description="The source of the region's weather, which improves the carbon forecast."
    )
    weather_url: Url | None = Field(None, description="Another base address for the weather.")
    solar_forecast: Annotated[SolarProvider, AnyCase] | None = Field(
        None, description="The source of solar forecasts."
    )
    solar_planes: Planes | None = Field(
        None, description="Peak power, tilt and compass direction of each roof plane: 5.2 kWp 35 south; ..."
    )
    solar_inverter_kw: Kilowatts | None = Field(
        None, gt=0, le=500, description="The most that all planes together can deliver, in kW."
    )
    solar_forecast_token: SecretStr | None = Field(None, description="For forecast-solar: an optional key.")
    solar_forecast_url: Url | None = Field(None, description="Another base address for solar forecasts.")

    price_windows: PriceWindows | None = Field(
        None, description="A time-of-use tariff, per kWh: 0.28; 00:30-05:30 0.085; mon-fri 16:00-19:00 0.4"
    )
    price_provider: Annotated[PriceProvider, AnyCase] | None = Field(
        None, description="The source of prices that change from day to day."
    )
    price_zone: str | None = Field(
        None,
        description="For octopus: a region letter or a tariff code. For energy-charts: a bidding zone.",
    )
    price_entity: Entity | None = Field(
        None, description="For homeassistant: the price entity of Nord Pool, Tibber or another integration."
    )
    price_fee: Number = Field(0, description="Fees and taxes per kWh on top of a market price, before VAT.")
    price_vat: Percent = Field(0, ge=0, le=100, description="Percent of VAT on a market price and its fee.")
    price_url: Url | None = Field(None, description="Another base address for the price provider.")

    @model_validator(mode="after")
    def _carbon_source_is_complete(self) -> Self:
        # A relay at another address may hold the key and the zone itself.
        relayed = self.carbon_url is not None
        located = self.latitude is not None and self.longitude is not None
        zone = () if located else ("carbon_zone",)
        needs = {
            "electricitymaps": () if relayed else ("carbon_token", *zone),
            "watttime": ("carbon_username", "carbon_token", *zone),
            "neso": (),
            "energy-charts": ("carbon_zone",),
            "homeassistant": ("carbon_entity",),
            "mqtt": ("carbon_topic",),
        }
        self._require("carbon_provider", *needs[self.carbon_provider])
        if self.carbon_provider == "neso":
            neso_area(self.carbon_zone)
        return self

    @model_validator(mode="after")
    def _weather_has_a_place(self) -> Self:
        if self.weather:
            self._require("weather", "latitude", "longitude")
        return self

    @model_validator(mode="after")
    def _solar_source_is_complete(self) -> Self:
        if self.solar_forecast:
            self._require("solar_forecast", "latitude", "longitude", "solar_planes")
        elif self.solar_planes:
            raise ValueError("OCS_SOLAR_PLANES needs OCS_SOLAR_FORECAST: forecast-solar or open-meteo")
        return self

    @model_validator(mode="after")
    def _price_source_is_complete(self) -> Self:
        provider = self.price_provider
        if provider and self.price_windows:
            raise ValueError("set OCS_PRICE_WINDOWS or OCS_PRICE_PROVIDER, not both")
        if provider:
            self._require("price_provider", "price_entity" if provider == "homeassistant" else "price_zone")
        elif self.price_zone or self.price_entity:
            raise ValueError("OCS_PRICE_ZONE and OCS_PRICE_ENTITY need OCS_PRICE_PROVIDER")
        if provider == "octopus":
            octopus_tariff(self.price_zone)
        if (self.price_fee or self.price_vat) and provider not in {"energy-charts", "homeassistant"}:
            raise ValueError(
                "OCS_PRICE_FEE and OCS_PRICE_VAT need OCS_PRICE_PROVIDER=energy-charts or homeassistant; "
                "other prices include both already"
            )
        return self

    def _require(self, choice: str, *fields: str) -> None:
        if missing := [f"OCS_{field.upper()}" for field in fields if getattr(self, field) is None]:
            raise ValueError(f"OCS_{choice.upper()}={getattr(self, choice)} needs {' and '.join(missing)}")
