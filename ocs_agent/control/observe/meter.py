"""Tests the grid meter. Each change of current is an experiment: when, and which way, did it move?"""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Literal

from ocs_agent.control.model.meter import CERTAIN, LONGEST_LAG, Experiment, Flaw, MeterWatch, Sample, Trust
from ocs_agent.control.model.readings import DRAWING_KW
from ocs_agent.control.model.timing import SETTLE, lasted, smoothed
from ocs_agent.control.observe import noise

_LEAST_STEP_KW = 1.0
# The meter has shown a step once it has moved by this share of it, and by no more than this multiple.
_SHOWN, _TOO_FAR = 0.6, 1.5
# Any other evidence must match more closely, as a cloud or a kettle could be behind it.
_CLOSE, _CLOSE_TOO_FAR = 0.8, 1.25
# A step is clear if it is this many times what the meter was doing by itself.
_CLEAR = 2.0
_RAMP = timedelta(seconds=20)
_LONGEST_EXPERIMENT = timedelta(minutes=15)
_MEAN_SPAN, _UNREST_SPAN = timedelta(minutes=2), timedelta(minutes=5)
_REMEMBERED_LAGS = 5
# With no car drawing, no experiment would come to clear a suspicion.
_SUSPICION_LASTS = timedelta(minutes=15)

_Outcome = Flaw | Literal["sound", "spoilt"]

_CONSEQUENCE = "Its sun is not used until it follows a change of current. A short boost makes one."
_PROBLEMS: dict[Flaw, str] = {
    "reversed": "The grid meter falls when the car draws more: turn its clamp round, or change "
    f"OCS_GRID_INVERT. {_CONSEQUENCE}",
    "blind": "The grid meter does not see the charger: check that it measures the whole house, that a home "
    f"battery has a meter too, and OCS_GRID_UNIT and OCS_GRID_INVERT. {_CONSEQUENCE}",
}


def observe(
    watch: MeterWatch,
    sample: Sample | None,
    read_at: datetime | None,
    measured: bool,
    elapsed: timedelta,
    now: datetime,
) -> MeterWatch:
    """`measured` is false if a charger's power is only an estimate, which a right meter may contradict."""
    trust, last, experiment, commanded_at = watch.trust, watch.last, watch.experiment, watch.commanded_at
    if sample is None or last is None:
        return MeterWatch(trust, sample, mean_kw=sample.net_kw if sample else 0.0)
    settled = experiment is None and lasted(commanded_at, now, max(trust.patience, SETTLE))
    if sample.commanded_a != last.commanded_a:
        commanded_at = now
        # A command that has moved nothing, as to a sleeping car, does not spoil the test of the next.
        if settled or (experiment and _nothing_moved(experiment, last)):
            experiment = Experiment(
                now, last, 1 if sample.commanded_a > last.commanded_a else -1, watch.unrest_kw
            )
        settled = False
    if experiment:
        experiment = _follow(experiment, sample, now)
        # The meter's lead counts once the chargers have followed, or it has at once followed an undoing too.
        before = experiment.before
        undone = sample.commanded_a == before.commanded_a and not lasted(commanded_at, now, _RAMP)
        followed_back = undone and abs(sample.grid_kw - before.grid_kw) < _LEAST_STEP_KW
        if experiment.meter_led and (experiment.stepped_at or followed_back):
            trust = replace(trust, chargers_late=True)
        measured_by = (read_at or now) - max(LONGEST_LAG, trust.patience)
        if outcome := _outcome(experiment, last, sample, measured_by, measured, now):
            trust = _judged(trust, outcome, experiment, now)
            answered = outcome in ("sound", "reversed") and commanded_at == experiment.began_at
            experiment = replace(experiment, overdue=True) if outcome == "blind" else None
            commanded_at = None if answered else commanded_at
    nobody_draws = sample.chargers_kw < DRAWING_KW and experiment is None
    if trust.flaw and not trust.certain and nobody_draws and lasted(trust.flaw_at, now, _SUSPICION_LASTS):
        trust = replace(trust, flaw=None, evidence=0)
    mean_kw = smoothed(watch.mean_kw, last.net_kw, elapsed, _MEAN_SPAN) if settled else sample.net_kw
    # A solar meter may tell of a cloud, and so change the current, before a late grid meter shows either.
    strays_kw = max(abs(sample.net_kw - mean_kw), abs(sample.solar_kw - last.solar_kw))
    unrest_kw = max(smoothed(watch.unrest_kw, 0.0, elapsed, _UNREST_SPAN), strays_kw)
    flicker = noise.measure(watch.flicker, sample.net_kw - last.net_kw, now)
    return MeterWatch(trust, sample, experiment, commanded_at, mean_kw, unrest_kw, flicker)


def is_overdue(watch: MeterWatch, now: datetime) -> bool:
    """Whether a meter that has never been seen to follow a charger is slow to do so now."""
    stepped_at = watch.experiment.stepped_at if watch.experiment else None
    return stepped_at is not None and not watch.trust.lags_s and lasted(stepped_at, now, _RAMP)


def problems(trust: Trust) -> tuple[str, ...]:
    is_likely = trust.certain or (trust.evidence > 1 and not trust.lags_s)
    return (_PROBLEMS[trust.flaw],) if trust.flaw and is_likely else ()


def _nothing_moved(experiment: Experiment, last: Sample) -> bool:
    moves_kw = (last.chargers_kw - experiment.before.chargers_kw, last.grid_kw - experiment.before.grid_kw)
    return experiment.stepped_at is None and max(map(abs, moves_kw)) < _LEAST_STEP_KW


def _follow(experiment: Experiment, sample: Sample, now: datetime) -> Experiment:
    before, direction = experiment.before, experiment.direction
    step_kw = direction * (sample.chargers_kw - before.chargers_kw)
    if experiment.stepped_at is None and step_kw < _LEAST_STEP_KW:
        meter_led = direction * (sample.grid_kw - before.grid_kw) >= _LEAST_STEP_KW
        return replace(experiment, meter_led=True) if meter_led else experiment
    stepped_at, peak_kw = experiment.stepped_at or now, max(experiment.peak_kw, step_kw)
    first_kw = experiment.step_kw if lasted(stepped_at, now, _RAMP) else peak_kw
    return replace(
        experiment,
        stepped_at=stepped_at,
        step_kw=first_kw,
        peak_kw=peak_kw,
        unrest_kw=max(experiment.unrest_kw, abs(sample.solar_kw - before.solar_kw)),
        strayed_kw=max(experiment.strayed_kw, abs(sample.net_kw - before.net_kw)),
    )


def _outcome(
    experiment: Experiment, last: Sample, sample: Sample, measured_by: datetime, measured: bool, now: datetime
) -> _Outcome | None:
    """A meter that sees the chargers shows all that they did up to `measured_by`."""
    before, direction, step_kw = experiment.before, experiment.direction, experiment.step_kw
    if experiment.stepped_at is None:
        return "spoilt" if lasted(experiment.began_at, now, 2 * SETTLE) else None
    moves_kw = (
        direction * (sample.grid_kw - before.grid_kw),
        direction * (sample.consumed_kw - before.consumed_kw),
    )
    if _a_phase_is_mirrored(experiment, sample):
        return "reversed"
    # The house may have moved since the start, so one jump of just the step's size counts too.
    jumped = _CLOSE <= direction * (sample.grid_kw - last.grid_kw) / step_kw <= _CLOSE_TOO_FAR
    undone = direction * (sample.chargers_kw - before.chargers_kw) < _SHOWN * step_kw
    is_over = undone or lasted(experiment.began_at, now, _LONGEST_EXPERIMENT)
    if experiment.overdue:
        return "sound" if jumped else "spoilt" if is_over else None
    if jumped or any(_SHOWN * step_kw <= move_kw <= _TOO_FAR * experiment.peak_kw for move_kw in moves_kw):
        return "sound"
    if all(_CLOSE * step_kw <= -move_kw <= _CLOSE_TOO_FAR * experiment.peak_kw for move_kw in moves_kw):
        return "reversed"
    if is_over:
        return "spoilt"
    if measured_by < experiment.stepped_at:
        return None
    swamped = max(moves_kw) >= _SHOWN * step_kw or max(moves_kw) < -_TOO_FAR * experiment.peak_kw
    if swamped or not measured:
        return "spoilt"
    if max(moves_kw) <= -_SHOWN * step_kw:
        return "reversed"
    # A cut that follows a cloud leaves a good meter where it was.
    return "spoilt" if experiment.unrest_kw >= _SHOWN * step_kw else "blind"


def _a_phase_is_mirrored(experiment: Experiment, sample: Sample) -> bool:
    """One clamp of three may be the wrong way round. Amps without a sign fall too, but never below 0."""
    before = experiment.before
    if sample.grid_a is None or before.grid_a is None:
        return False
    for phase, grid_a in enumerate(sample.grid_a):
        step_a, before_a = sample.chargers_a[phase] - before.chargers_a[phase], before.grid_a[phase]
        counts = experiment.direction * step_a > 1 and min(grid_a, before_a) < 0
        if counts and _CLOSE <= (before_a - grid_a) / step_a <= _CLOSE_TOO_FAR:
            return True
    return False


def _judged(trust: Trust, outcome: _Outcome, experiment: Experiment, now: datetime) -> Trust:
    if outcome == "spoilt":
        return trust
    noise_kw = max(experiment.unrest_kw, experiment.strayed_kw if outcome == "blind" else 0.0)
    is_clear = experiment.step_kw > _CLEAR * noise_kw
    if outcome == "sound" and trust.certain and not is_clear:
        # One lucky cloud lowers a verdict to a suspicion, and no further.
        return replace(trust, evidence=CERTAIN - 1, flaw_at=now)
    if outcome == "sound":
        lag_s = (now - (experiment.stepped_at or now)).total_seconds()
        return Trust((*trust.lags_s, lag_s)[-_REMEMBERED_LAGS:], trust.chargers_late)
    if weight := _weight(outcome, is_clear, experiment, len(trust.lags_s)):
        earlier = trust.evidence if outcome == trust.flaw else 0
        return replace(trust, flaw=outcome, evidence=earlier + weight, flaw_at=now)
    return trust


def _weight(flaw: Flaw, is_clear: bool, experiment: Experiment, times_right: int) -> int:
    """A clear result is enough for a meter that has never been right. One that has needs two."""
    if is_clear:
        # No cloud or kettle makes up for a car to the watt.
        is_frozen = flaw == "blind" and experiment.strayed_kw == 0
        return CERTAIN if is_frozen or not times_right else CERTAIN - 1
    unclear = CERTAIN - 1 if flaw == "reversed" else 1
    return max(unclear - times_right, 0)
