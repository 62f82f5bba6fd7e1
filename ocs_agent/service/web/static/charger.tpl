% controls, bar = Controls(card.charger, wording, card.has_sun), card.bar
<section id="{{key}}" class="card charger {{card.style}}" aria-labelledby="{{key}}-name" data-charger="{{name}}">
<div id="{{key}}-now">
  <div class="title">
    <p class="status">{{card.status}}</p>
    % if state.dry_run:
    <p id="{{key}}-dry-run" class="tag">Dry run: nothing is sent</p>
    % end
    <h2 id="{{key}}-name" class="name">{{name}}</h2>
  </div>
  % gist, semicolon, rest = card.reason.partition("; ")
  <p id="{{key}}-reason" class="headline" aria-live="polite">{{gist}}<span>{{semicolon}}{{rest}}</span></p>
  <div id="{{key}}-problems" aria-live="polite">
    % for problem in state.problems:
      % if problem not in shared_problems:
      % include("problem", problem=problem)
      % end
    % end
  </div>
  % if state.connected:
  <div id="{{key}}-progress" class="progress">
    <p id="{{key}}-energy">
      % if bar.target is not None:
      <span>Car at <strong>{{f"{state.soc_percent:.0f}%"}}</strong>, goal {{f"{state.target_soc_percent:.0f}%"}}</span>
      % end
      % if state.delivered_kwh < state.goal_kwh + least_shortfall_kwh:
      <span><strong>{{quantity(state.delivered_kwh)}}</strong> of {{quantity(state.goal_kwh, "kWh")}}</span>
      % else:
      <span><strong>{{quantity(state.delivered_kwh, "kWh")}}</strong> added</span>
      % end
      % if card.is_short:
      <strong class="short">{{quantity(state.shortfall_kwh, "kWh")}} short at departure</strong>
      % elif card.style == "offline":
      <span>when last heard</span>
      % elif state.current_a > 0:
      <span>{{plain(state.current_a)}}&nbsp;A on {{state.phases}} {{"phase" if state.phases == 1 else "phases"}}</span>
      % elif state.expected_finish:
      <span>Ready {{wording.when(state.expected_finish)}}</span>
      % end
    </p>
    <div class="{{'bar' if bar.target is None else 'bar battery'}}">
      <progress aria-labelledby="{{key}}-energy" value="{{bar.filled}}"></progress>
      % if bar.target is not None:
      <svg aria-hidden="true"><line x1="{{f'{bar.target:.1%}'}}" x2="{{f'{bar.target:.1%}'}}" y2="100%"/></svg>
      % end
    </div>
  </div>
  % elif state.soc_percent is not None:
  <p id="{{key}}-level" class="note">The car last reported {{f"{state.soc_percent:.0f}%"}}.</p>
  % end
  % include("controls", controls=controls)
  % if state.refusal:
  <p id="{{key}}-refusal" class="notice"><strong>MQTT:</strong> {{state.refusal}}</p>
  % end
  % if state.connected and state.expected_cost is not None:
  <p id="{{key}}-cost" class="row">
    % include("row", label="Expected cost", value=wording.money(state.expected_cost), mark="")
  </p>
  % end
  <a id="{{key}}-timeline" class="row onward" href="{{story_link(name, card.charger.plugged_in)}}"><span class="label">Timeline</span> <strong>{{"This charge" if state.connected else "The last day"}}</strong></a>
</div>
<div id="{{key}}-plan">
  % if len(cards) > 1:
    % include("facts", facts=card.plan_facts() + card.saving_facts())
  % else:
    % include("facts", facts=card.plan_facts() + card.supply_facts() + card.saving_facts())
    % include("chart", data=chart.data)
  % end
</div>
</section>
