% # A form sends its pressed button's value, or else what its fields spell, to the command of that button's name.
% goals, this_charge = controls.goals(), "this charge" if state.connected else "next charge"
% rows = {
%   "departure": ("Departure", sentence(wording.when(state.departure)), "this once" if controls.departs_once else ""),
%   "goal": ("Goal", goals[0].written(goals[0].in_force), "" if goals[0].once is None else this_charge),
%   "week": ("Each week", controls.week, ""),
% }
<div id="{{key}}-controls" class="controls">
% if has_controls:
  <form id="{{key}}-mode">
    <div class="segments" role="group" aria-label="Mode">
      % for mode, (label, _) in modes.items():
      <button name="mode" value="{{mode}}" aria-pressed="{{str(mode == state.mode).lower()}}">{{label}}</button>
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
% else:
  % for label, value, mark in [("Mode", modes[state.mode][0], "boost is on" if state.boost else ""), *rows.values()]:
  <p class="row">
    % include("row", label=label, value=value, mark=mark)
  </p>
  % end
  % if hint:
  <p class="note">{{hint}}</p>
  % end
% end
</div>
