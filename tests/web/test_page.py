import html
import math
import random
import re
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from ocs_agent.series import HOUR, MINUTE, Period
from ocs_agent.service.report.shown_plan import expected_cost
from ocs_agent.service.report.snapshot import STATUSES, LivePower, ShownSlot
from ocs_agent.service.story.entry import Entry
from ocs_agent.service.web.chart import Chart, axis_levels
from ocs_agent.service.web.chart_data import chart_data
from ocs_agent.service.web.months import Months
from ocs_agent.service.web.page import render_page
from ocs_agent.service.web.wording import Wording
from tests.support.status_page import NOW, charger_view, finished_charge, snapshot


def text_of(shown):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", render_page(shown, healthy=True))).split())


def chart_of(shown):
    charger = shown.chargers[0]
    return Chart(chart_data(shown, charger), Wording(shown.now, shown.zone, shown.currency), charger.max_kw)


def with_state(**changes):
    return snapshot(chargers=(charger_view(**changes),))


def with_charge(**changes):
    return snapshot(charges=(finished_charge(**changes),))


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        pytest.param(snapshot(), "Waiting for cleaner power at 02:00", id="the reason"),
        pytest.param(snapshot(), "Starts 02:00 tomorrow Finishes 04:00 tomorrow", id="the home's clock"),
        pytest.param(snapshot(), "Forecast error 23 g/kWh", id="the forecast's error"),
        pytest.param(snapshot(), "CO₂ saved 13.2 kg 59% less Money saved €10.50", id="savings"),
        pytest.param(snapshot(currency="SEK"), "Money saved 10.50 SEK", id="a currency without a sign"),
        pytest.param(snapshot(), "Carbon data: Example Grid", id="attribution"),
        pytest.param(snapshot(charges=()), "Past charges None yet", id="no charges"),
        pytest.param(snapshot(forecast_error=None), "Forecast error Not yet known", id="no error yet"),
        pytest.param(
            snapshot(charges=(finished_charge(co2_g=8140.0, cost=7.0),)),
            "CO₂ saved \N{MINUS SIGN}740 g 10% more Money saved \N{MINUS SIGN}€1.00",
            id="a loss is shown as one",
        ),
        pytest.param(snapshot(charges=(finished_charge(shortfall_kwh=2.0),)), "2.0 kWh short", id="a miss"),
        pytest.param(with_state(status="charging", power_kw=7.36), "Charging at 7.4 kW", id="charging"),
        pytest.param(with_state(problems=("It is deaf",)), "Problem: It is deaf", id="a problem"),
        pytest.param(with_state(shortfall_kwh=3.2), "3.2 kWh short at departure", id="a shortfall"),
        pytest.param(with_state(soc_percent=55.0, target_soc_percent=80.0), "Car at 55%", id="level"),
        pytest.param(with_state(goal_kwh=0.0), "6.0 kWh added", id="a goal of nothing"),
        pytest.param(with_state(refusal="No such mode"), "MQTT: No such mode", id="a refusal"),
        pytest.param(with_state(energy_once_kwh=7.5), "Goal this charge 7.5 kWh", id="a goal for once"),
        pytest.param(with_state(soc_percent=55.0, target_soc_percent=80.0), "Goal 80%", id="a level's goal"),
        pytest.param(
            with_state(soc_percent=55.0, target_soc_percent=90.0), "Goal 90%", id="a car's own goal"
        ),
        pytest.param(with_state(target_soc_percent=80.0), "Goal 20 kWh", id="a level that is not known"),
        pytest.param(with_state(mode="solar", surplus_kw=None), "No meter reports the sun", id="no meter"),
        pytest.param(snapshot(ignored_prices="Prices are ignored"), "Prices are ignored", id="prices"),
        pytest.param(with_charge(least_co2_g=2750.0), "250 g off the best", id="against hindsight"),
        pytest.param(with_charge(least_co2_g=3000.0), "4.4 kg the best possible", id="as good as hindsight"),
        pytest.param(
            snapshot(power=LivePower(-1.2, 4.4, 0.7, 2.5, 0.0)),
            "Grid 1.2 kW selling Sun 4.4 kW House 0.7 kW Battery 2.5 kW filling Car 0.0 kW",
            id="live power",
        ),
        pytest.param(
            snapshot(charges=tuple(map(finished_charge, (1, 2, 40, 200)))),
            "2026 60 €7.50 25% 13.2 kg €10.50 June 40 €5.00 25% 8.8 kg €7.00 May 20 €2.50 25% 4.4 kg",
            id="months and years",
        ),
        pytest.param(with_state(dry_run=True), "Dry run", id="a dry run"),
        pytest.param(
            snapshot(chargers=(charger_view(), charger_view("drive", shortfall_kwh=2.0, car="Zoe"))),
            "garage Waiting 6.0 of 20.0 kWh, ready tomorrow 04:00 "
            "drive Waiting Zoe, 6.0 of 20.0 kWh 2.0 kWh short",
            id="a line for each charger",
        ),
        pytest.param(
            snapshot(charges=tuple(map(finished_charge, (1, 2, 40)))),
            "Last month, May €2.50 for 20 kWh",
            id="what last month cost",
        ),
        pytest.param(with_state(expected_cost=3.456), "Expected cost €3.46", id="what tonight will cost"),
        pytest.param(snapshot(), "Last charges Not yet known", id="no record yet"),
        pytest.param(
            snapshot(charges=(finished_charge(least_co2_g=2400.0), finished_charge(2, least_co2_g=2400.0))),
            "Last 2 charges 88% of the possible saving 600 g of CO₂ above the best possible",
            id="the record",
        ),
        pytest.param(
            with_charge(co2_g=8000.0, least_co2_g=2400.0), "More CO₂ than charging at once", id="a bad record"
        ),
        pytest.param(
            with_charge(shortfall_kwh=2.0, cause="The car slept.", car="Zoe"),
            "19:45, Zoe 20.0 kWh 2.0 kWh short 25% €2.50 €3.50 saved 3.0 kg 4.4 kg The car slept.",
            id="a charge's car and cause",
        ),
    ],
)
def test_the_page_says(shown, expected):
    assert expected in text_of(shown)


@pytest.mark.parametrize("status", STATUSES)
def test_a_home_without_sun_tariff_history_or_plan_shows_none_of_them(status):
    unknown = dict.fromkeys(["surplus_kw", "price_per_kwh", "cost", "cost_saved", "intensity_g_per_kwh"])
    charger = replace(charger_view(status=status, **unknown), plan=(), past_kw=())
    charge = finished_charge(
        energy_kwh=0.0, solar_kwh=0.0, co2_g=0.0, asap_co2_g=0.0, cost=None, asap_cost=None
    )
    text = text_of(snapshot(chargers=(charger,), intensity=(), surplus_kw=(), charges=(charge,)))
    assert "no reading" in text
    assert not re.search(r"sun\b|Price|Money|€|None|nan", text)


def test_users_text_stays_text():
    text = '<b title="x">&amp;'
    charger = charger_view(text, reason=text, problems=(text,), car=text, refusal=text)
    chargers = (replace(charger, cars=(text,)), charger_view())
    charges = (finished_charge(charger=text, car=text, cause=text),)
    credits = ((text, f"https://grid.example/{text}"), ("no link", "javascript:void(0)"))
    shown = snapshot(chargers=chargers, charges=charges, currency=text, attributions=credits)
    page = render_page(shown, healthy=True, entries=[Entry(NOW, text, "outage", text)])
    assert not re.search(r'<b |"x"|javascript:', page)
    assert f"Problem: {text}" in text_of(shown)


@pytest.mark.parametrize(
    ("before_departure", "is_ours"),
    [(5 * HOUR, False), (30 * MINUTE, False), (15 * MINUTE, True), (2 * MINUTE, True), (-HOUR, True)],
)
def test_a_shortfall_is_ours_only_if_there_was_no_time_left_to_make_it_up(before_departure, is_ours):
    text = text_of(with_charge(shortfall_kwh=4.0, unplugged=finished_charge().departure - before_departure))
    assert ("4.0 kWh short" in text, "unplugged early" in text) == (is_ours, not is_ours)


def test_a_month_with_a_loss_hangs_below_the_line_and_an_empty_one_has_no_bar():
    shown = snapshot(charges=(finished_charge(1, co2_g=8400.0), finished_charge(60, co2_g=4400.0)))
    chart = Months(shown.months, Wording(shown.now, shown.zone, shown.currency)).charts()[0]
    assert [(bar.top, bar.height) for bar in chart.bars[-3:]] == [(0, 75), (75, 0), (75, 25)]
    assert chart.summary() == "CO₂ saved by month, in kg: April 3.0, June \N{MINUS SIGN}1.0."


def test_the_chart_is_described_in_words():
    assert chart_of(snapshot()).summary().replace("\N{NO-BREAK SPACE}", " ") == (
        "Chart from today 14:00 to tomorrow 08:00. "
        "Charged: 6.0 kWh between today 15:00 and today 17:00. "
        "Planned: 14.0 kWh between tomorrow 02:00 and tomorrow 04:00. "
        "The cleanest hour ahead starts tomorrow 03:00, at 180 g/kWh."
    )


def test_the_table_holds_the_charts_energy_and_the_tariffs_steps():
    rows = chart_of(snapshot()).data.rows()
    assert sum((row.power_kw or 0) * ((row.end - row.start) / HOUR) for row in rows) == pytest.approx(20)
    assert [round(row.price, 2) for row in rows if row.power_kw == 7] == [0.1, 0.1]


def test_a_plan_for_monday_is_drawn_whole_although_the_forecast_ends_on_sunday():
    shown = snapshot(chargers=(charger_view(hours=70),))
    assert chart_of(shown).data.intensity[-1].end == shown.chargers[0].state.departure


def test_a_gap_in_the_intensity_is_not_drawn_as_a_value():
    hours = list(snapshot().intensity)
    hours[20] = Period(hours[20].start, hours[20].end, math.nan)
    del hours[22]
    measured = chart_of(snapshot(intensity=tuple(hours))).panels()[1].layers[0]
    assert measured.line.count("M") == 3


@pytest.mark.parametrize(
    ("zone", "now", "midnight_to_six_h"),
    [
        pytest.param("Asia/Kolkata", NOW, 6, id="half an hour off UTC"),
        pytest.param("Europe/Berlin", datetime(2026, 3, 28, 21, tzinfo=UTC), 5, id="clocks go forward"),
        pytest.param("Europe/Berlin", datetime(2026, 10, 24, 20, tzinfo=UTC), 7, id="clocks go back"),
    ],
)
def test_the_time_axis_shows_round_local_hours_at_true_distances(zone, now, midnight_to_six_h):
    chart = chart_of(snapshot(now, zone=ZoneInfo(zone)))
    ticks = {tick.label: tick.at for tick in chart.time_ticks()}
    (midnight,) = (at for label, at in ticks.items() if not label.endswith(":00"))
    assert len(ticks) == len(chart.time_ticks())
    hour_width = chart.x(now + HOUR) - chart.x(now)
    assert (ticks["06:00"] - midnight) / hour_width == pytest.approx(midnight_to_six_h, abs=0.05)


def test_an_axis_spans_its_values_in_a_few_steps():
    rng = random.Random(1)
    for _ in range(500):
        low, high = (sign * rng.choice([0, 10 ** rng.uniform(-3, 4)]) for sign in (-1, 1))
        levels = axis_levels(low, high)
        assert levels[0] <= low <= high <= levels[-1]
        assert 0 in levels
        assert 3 <= len(levels) <= 6


def test_a_first_trial_of_a_minute_shows_as_no_saving():
    shown = with_charge(energy_kwh=0.01, solar_kwh=0.0, co2_g=3.3, asap_co2_g=3.0)
    assert "CO₂ saved 0 g Money saved" in text_of(shown)
    co2, *_ = Months(shown.months, Wording(shown.now, shown.zone, shown.currency)).charts()
    assert (co2.zero, co2.bars[-1].height) == (100, 0)


def without_sun(**changes):
    """A grid meter, whose noise has now and then passed for a little sun."""
    charger = charger_view(surplus_kw=0.05, solar_share_percent=0.0)
    charger = replace(charger, plan=tuple(replace(slot, surplus_kw=0.0) for slot in charger.plan))
    home = {
        "chargers": (charger,),
        "surplus_kw": (Period(NOW - HOUR, NOW, 0.1),),
        "charges": (finished_charge(solar_kwh=0.2),),
    }
    return snapshot(**home | changes)


def test_a_grid_meter_without_panels_shows_no_sun():
    assert not re.search(r"\bsun\b|Sun only|Energy Sun|kWh Sun", text_of(without_sun()))


@pytest.mark.parametrize(
    "sign",
    [
        pytest.param({"has_panels": True}, id="a solar meter, at night"),
        pytest.param({"surplus_kw": (Period(NOW - HOUR, NOW, 1.0),)}, id="export"),
        pytest.param({"charges": (finished_charge(200),)}, id="last summer's charges"),
        pytest.param({"chargers": (charger_view(mode="solar"),)}, id="the mode is in force"),
    ],
)
def test_any_sign_of_panels_brings_the_sun_back(sign):
    assert "Sun only" in text_of(without_sun(**sign))


@pytest.mark.parametrize("status", ["charging", "done"])
def test_an_offline_charger_never_looks_as_if_all_were_well(status):
    shown = with_state(
        status=status, charger_online=False, power_kw=11.0, current_a=16, reason="Charging at full power"
    )
    assert "Offline" in text_of(shown)
    assert not re.search("Charging|Done|16 A|Ready", text_of(shown))
    assert f"charger {status}" not in render_page(shown, healthy=True)


def test_with_a_level_the_bar_is_the_battery_and_marks_the_target():
    page = render_page(with_state(soc_percent=55.0, target_soc_percent=80.0), healthy=True)
    assert re.search(r'<progress [^>]*value="0.55"></progress>\s*<svg[^>]*><line x1="80.0%"', page)


def test_several_chargers_share_one_chart_and_the_homes_problems():
    chargers = (
        charger_view(problems=("It is deaf", "No carbon")),
        charger_view("drive", hours=30, problems=("No carbon",)),
    )
    text = text_of(snapshot(chargers=chargers))
    assert [text.count(part) for part in ("Carbon g/kWh", "Grid now", "No carbon", "It is deaf")] == [1] * 4
    assert all(part in text for part in ("garage kW", "drive kW", "Departure 07:00", "Departure 03:00"))


def test_an_outage_is_marked_on_its_own_charger_and_the_homes_on_all():
    shown = snapshot(chargers=(charger_view(), charger_view("drive")))
    entries = [
        Entry(NOW - 30 * HOUR, None, "outage", "Long over", NOW - 20 * HOUR),
        Entry(NOW - 20 * HOUR, None, "outage", "No broker", NOW - 3 * HOUR),
        Entry(NOW - 2 * HOUR, "garage", "problem", "No outage"),
        Entry(NOW - HOUR, "drive", "outage", "Offline"),
    ]
    data = chart_data(shown, *shown.chargers, entries=entries)
    chart = Chart(data, Wording(shown.now, shown.zone, shown.currency), 11.0)
    garage, drive = ([(s.left, s.left + s.width) for s in panel.outages] for panel in chart.panels()[:2])
    assert garage == [(0, pytest.approx(chart.x(NOW - 3 * HOUR)))]
    assert drive == [*garage, (chart.x(NOW - HOUR), pytest.approx(chart.x(NOW)))]


def test_the_expected_cost_counts_the_sun_at_its_feed_in_price_and_needs_every_price():
    sunny, dark = (
        ShownSlot(NOW, NOW + HOUR, 4, 200, 3, 0.3),
        ShownSlot(NOW + HOUR, NOW + 3 * HOUR, 5, 200, 0, 0.1),
    )
    assert expected_cost(2.0, [sunny, dark], 0.08) == pytest.approx(2 + 0.24 + 0.3 + 1)
    assert expected_cost(2.0, [sunny, replace(dark, price_per_kwh=None)], 0.08) is None
    assert expected_cost(None, [sunny], 0.08) is None
