<section id="{{key}}" class="card charger {{state.status}}" aria-labelledby="{{key}}-name" data-charger="{{name}}">
<div id="{{key}}-now">
  <div class="title">
    <p class="status">{{status}}</p>
    % if state.dry_run:
    <p id="{{key}}-dry-run" class="tag">Dry run: nothing is sent</p>
    % end
    <h2 id="{{key}}-name" class="name">{{name}}</h2>
  </div>
  % gist, semicolon, rest = state.reason.partition("; ")
  <p id="{{key}}-reason" class="headline" aria-live="polite">{{gist}}<span>{{semicolon}}{{rest}}</span></p>
  <div id="{{key}}-problems" aria-live="polite">
    % for problem in state.problems:
    <p class="notice problem"><strong>Problem:</strong> {{problem}}</p>
    % end
  </div>
  % if state.connected:
  <div id="{{key}}-progress" class="progress">
    <p id="{{key}}-energy">
      % if state.delivered_kwh < state.goal_kwh + least_shortfall_kwh:
      <span><strong>{{quantity(state.delivered_kwh)}}</strong> of {{quantity(state.goal_kwh, "kWh")}}</span>
      % else:
      <span><strong>{{quantity(state.delivered_kwh, "kWh")}}</strong> added</span>
      % end
      % if state.soc_percent is not None:
      <span>Car at <strong>{{f"{state.soc_percent:.0f}%"}}</strong></span>
      % end
      % if state.shortfall_kwh >= least_shortfall_kwh:
      <strong class="short">{{quantity(state.shortfall_kwh, "kWh")}} short at departure</strong>
      % elif state.current_a > 0:
      <span>{{plain(state.current_a)}}&nbsp;A on {{state.phases}} {{"phase" if state.phases == 1 else "phases"}}</span>
      % elif state.expected_finish:
      <span>Ready {{wording.when(state.expected_finish)}}</span>
      % end
    </p>
    <progress aria-labelledby="{{key}}-energy" value="{{round(min(state.delivered_kwh / state.goal_kwh, 1), 3) if state.goal_kwh > 0 else 1}}"></progress>
  </div>
  % elif state.soc_percent is not None:
  <p id="{{key}}-level" class="note">The car last reported {{f"{state.soc_percent:.0f}%"}}.</p>
  % end
  % include("controls")
  % if state.refusal:
  <p id="{{key}}-refusal" class="notice"><strong>MQTT:</strong> {{state.refusal}}</p>
  % end
</div>
<div id="{{key}}-plan">
  % include("facts")
  % include("chart", data=chart.data)
</div>
</section>
