<div id="{{key}}-chart" class="chart" role="img" aria-label="{{chart.summary()}}">
  <svg class="marks" aria-hidden="true">
    % marks = [("now", data.now, "Now", -6), ("departure", state.departure, f"Departure {wording.clock(state.departure)}", -24)]
    % for style, moment, label, y in marks:
      % if data.start <= moment <= data.end:
        % x = chart.x(moment)
    <g class="{{style}}">
      <line x1="{{x}}%" x2="{{x}}%" y1="{{y - 11}}" y2="100%"/>
        % leftward = x > (15 if style == "now" else 50)
      <text x="{{x}}%" y="{{y}}" dx="{{-5 if leftward else 5}}" text-anchor="{{'end' if leftward else 'start'}}">{{label}}</text>
    </g>
      % end
    % end
    % for tick in chart.time_ticks():
    <text class="{{'tick minor' if tick.minor else 'tick'}}" x="{{tick.at}}%" y="100%" dy="19" text-anchor="middle">{{tick.label}}</text>
    % end
  </svg>
  % for panel in chart.panels():
  <p class="legend" aria-hidden="true">
    <span><strong>{{panel.title}}</strong> {{panel.unit}}</span>
    % for layer in panel.layers:
      % if layer.label:
    <span class="key {{layer.style}}">{{layer.label}}</span>
      % end
    % end
  </p>
  <div class="panel {{panel.style}}" aria-hidden="true">
    <svg class="axis">
      % for left, width in chart.bands():
      <rect class="band" x="{{left}}%" width="{{width}}%" height="100%"/>
      % end
      % for tick in panel.ticks:
      <line x2="100%" y1="{{tick.at}}%" y2="{{tick.at}}%"/>
      <text class="tick" x="-7" y="{{tick.at}}%" dy="4" text-anchor="end">{{tick.label}}</text>
      % end
    </svg>
    % for part in ("area", "line"):
      % for layer in reversed(panel.layers):
    <svg class="{{layer.style}}" viewBox="0 0 100 100" preserveAspectRatio="none"><path class="{{part}}" d="{{getattr(layer, part)}}"/></svg>
      % end
    % end
  </div>
  % end
</div>
<details id="{{key}}-numbers">
  <summary>Show the chart as a table</summary>
  <div class="scroll" tabindex="0" role="group" aria-label="The chart for {{name}}, hour by hour">
  <table>
    <thead><tr>
      <th scope="col">From</th>
      <th scope="col">Power, kW</th>
      % if data.surplus_kw:
      <th scope="col">Spare sun, kW</th>
      % end
      <th scope="col">Carbon, g/kWh</th>
      % if data.price:
      <th scope="col">Price per kWh</th>
      % end
    </tr></thead>
    <tbody>
    % for row in data.rows():
      <tr>
        <th scope="row">{{wording.when(row.start)}}{{" (expected)" if row.start >= data.now else ""}}</th>
        <td>{{quantity(row.power_kw)}}</td>
        % if data.surplus_kw:
        <td>{{quantity(row.surplus_kw)}}</td>
        % end
        <td>{{quantity(row.intensity, digits=0)}}</td>
        % if data.price:
        <td>{{wording.money(row.price, 3)}}</td>
        % end
      </tr>
    % end
    </tbody>
  </table>
  </div>
</details>
