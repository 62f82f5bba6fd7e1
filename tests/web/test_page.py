import html
import math
import random
import re
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from ocs_agent.series import HOUR, MINUTE, Period
from ocs_agent.service.report.snapshot import STATUSES, LivePower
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
        pytest.param(snapshot(), "Promise 2.1 kg Even if the forecast is wrong", id="the promise"),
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
        pytest.param(with_state(promise_g=None, promise_note="Flat"), "Not at present Flat", id="no promise"),
        pytest.param(with_state(soc_percent=55.0, target_soc_percent=80.0), "Car at 55%", id="level"),
        pytest.param(with_state(goal_kwh=0.0), "6.0 kWh added", id="a goal of nothing"),
        pytest.param(with_state(promise_g=2110.0), "Promise 2.2 kg", id="a promise is rounded up"),
        pytest.param(with_state(promise_g=123.0), "Promise 130 g", id="as its sentence is"),
        pytest.param(with_state(refusal="No such mode"), "MQTT: No such mode", id="a refusal"),
        pytest.param(with_state(energy_once_kwh=7.5), "Goal this charge 7.5 kWh", id="a goal for once"),
        pytest.param(with_state(soc_percent=55.0, target_soc_percent=80.0), "Goal 80%", id="a level's goal"),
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
            "2026 60 25% 13.2 kg €10.50 June 40 25% 8.8 kg €7.00 May 20 25% 4.4 kg €3.50 2025 20",
            id="months and years",
        ),
        pytest.param(with_state(dry_run=True), "Dry run", id="a dry run"),
        pytest.param(
            snapshot(chargers=(charger_view(), charger_view("drive", promise_g=300.0))),
            "Promise for drive 300 g",
            id="two chargers",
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
    charger = charger_view(text, reason=text, problems=(text,), promise_note=text, refusal=text)
    credits = ((text, f"https://grid.example/{text}"), ("no link", "javascript:void(0)"))
    shown = snapshot(chargers=(charger,), currency=text, attributions=credits)
    page = render_page(shown, healthy=True)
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
