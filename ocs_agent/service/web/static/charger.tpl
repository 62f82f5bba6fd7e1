<section id="{{key}}" class="card {{state.status}}" aria-labelledby="{{key}}-name">
  <div class="title">
    <h2 id="{{key}}-name" class="name">{{name}}</h2>
    <p class="tags">
      % if state.dry_run:
      <span class="tag">Dry run: no commands are sent</span>
      % end
      <span class="tag">Mode: {{mode}}</span>
    </p>
  </div>
  <p class="headline">{{headline}}</p>
  <p class="reason">{{reason}}</p>
  <div id="{{key}}-problems" aria-live="polite">
    % for problem in state.problems:
    <p class="notice problem"><strong>Problem:</strong> {{problem}}</p>
    % end
  </div>
  % if state.connected:
  <div id="{{key}}-progress" class="progress">
    <p id="{{key}}-energy">
      <span><strong>{{quantity(state.delivered_kwh)}}</strong> of {{quantity(state.goal_kwh, "kWh")}}</span>
      % if state.shortfall_kwh >= 0.05:
      <strong class="short">{{quantity(state.shortfall_kwh, "kWh")}} short at departure</strong>
      % elif state.current_a > 0:
      <span>{{f"{state.current_a:g}"}}&nbsp;A on {{state.phases}} {{"phase" if state.phases == 1 else "phases"}}</span>
      % end
    </p>
    <progress aria-labelledby="{{key}}-energy" value="{{round(min(state.delivered_kwh / state.goal_kwh, 1), 3) if state.goal_kwh > 0 else 1}}"></progress>
  </div>
  % end
  % include("facts")
  % include("chart", data=chart.data)
</section>
