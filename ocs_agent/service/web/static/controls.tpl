% # A form sends its pressed button's value, or else what its fields spell, to the command of that button's name.
% goals, this_charge = controls.goals(), "this charge" if state.connected else "next charge"
% rows = {
%   "departure": ("Departure", sentence(wording.when(state.departure)), "this once" if controls.departs_once else ""),
%   "goal": ("Goal", goals[0].written(goals[0].in_force), "" if goals[0].once is None else this_charge),
%   "week": ("Each week", controls.week, ""),
% }
<div id="{{key}}-controls" class="controls">
% if has_controls:
  % for rfid in controls.just_refused():
    % include("card", rfid=rfid, form_id=f"{key}-refused-{rfid.id}")
  % end
  % if controls.cars():
  <form id="{{key}}-car" class="cars">
    <div class="choices" role="group" aria-labelledby="{{key}}-car-label">
      <span id="{{key}}-car-label" class="label">Car</span>
      % for car in controls.cars():
      <button name="car" value="{{car.value}}" aria-pressed="{{str(car.value == state.car).lower()}}">{{car.label}}</button>
      % end
      % if card.charger.car_corrected:
      <button name="car" value="auto">Detect</button>
      % end
    </div>
    <p class="note">{{controls.car_note}}</p>
    <p class="refusal" role="alert"></p>
  </form>
  % end
  <form id="{{key}}-mode">
    <div class="segments" role="group" aria-label="Mode">
      % for mode in controls.modes():
      <button id="{{key}}-mode-{{mode.value}}" name="mode" value="{{mode.value}}" aria-pressed="{{str(mode.value == state.mode).lower()}}">{{mode.label}}</button>
      % end
    </div>
    <p class="note">{{controls.mode_note}}</p>
    <button class="boost" name="boost" value="{{'off' if state.boost else 'on'}}" role="switch" aria-checked="{{str(state.boost).lower()}}">
      <span><strong>Boost</strong> <small>{{"Full power until you unplug" if state.connected else "Full power for the next car"}}</small></span>
    </button>
    <p class="refusal" role="alert"></p>
  </form>
  % for row, (label, value, mark) in rows.items():
  <details id="{{key}}-{{row}}" name="{{key}}-rows">
    <summary class="row">
      % include("row", label=label, value=value, mark=mark)
    </summary>
    % include(f"edit_{row}", goals=goals, this_charge=this_charge)
  </details>
  % end
  % if card.charger.cards:
  <details id="{{key}}-cards" name="{{key}}-rows" data-stays-open>
    <summary class="row">
      % include("row", label="Cards", value=f"{sum(each.accepted for each in card.charger.cards)} accepted", mark="")
    </summary>
    % for rfid in card.charger.cards:
      % include("card", rfid=rfid, form_id=f"{key}-card-{rfid.id}")
    % end
    % if not any(each.changeable for each in card.charger.cards):
    <p class="note">OCS_OCPP_CARDS decides which are accepted.</p>
    % end
  </details>
  % end
% else:
  % car_rows = [("Car", car_name(state.car) if state.car else "Not known yet", "")] if controls.cars() else []
  % for label, value, mark in [*car_rows, ("Mode", modes[state.mode][0], "boost is on" if state.boost else ""), *rows.values()]:
  <p class="row">
    % include("row", label=label, value=value, mark=mark)
  </p>
  % end
  % if hint:
  <p class="note">{{hint}}</p>
  % end
% end
</div>
