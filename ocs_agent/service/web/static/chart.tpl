% several = len(data.chargers) > 1
<div id="chart" class="{{'chart several' if several else 'chart'}}" role="img" aria-label="{{chart.summary()}}">
  <svg class="marks" aria-hidden="true">
    % include("mark", style="now", moment=data.now, label="Now", y=-6)
    % if len(data.chargers) == 1:
      % departure = data.chargers[0].departure
      % include("mark", style="departure", moment=departure, label=f"Departure {wording.clock(departure)}", y=-24)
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
    % if panel.outages:
    <span class="key outage">Outage</span>
    % end
  </p>
  <div class="panel {{panel.style}}" aria-hidden="true">
    <svg class="axis">
      <g class="band">
        % for band in panel.bands:
        <rect x="{{band.left}}%" width="{{band.width}}%" height="100%"/>
        % end
      </g>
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
    % if panel.outages:
    <svg class="outage">
      % for outage in panel.outages:
      <rect x="{{outage.left}}%" width="{{outage.width}}%" height="100%"/>
      % end
    </svg>
    % end
    % if several and panel.departure:
    <svg>
      % include("mark", style="departure", moment=panel.departure, label=f"Departure {wording.clock(panel.departure)}", y=11)
    </svg>
    % end
  </div>
  % end
</div>
% if data.outages:
<details id="outages">
  <summary>Show {{"the outage" if len(data.outages) == 1 else f"the {len(data.outages)} outages"}}</summary>
  <ul class="note">
    % for outage in data.outages:
    <li>{{chart.outage_text(outage)}}</li>
    % end
  </ul>
</details>
% end
<details id="numbers">
  <summary>Show the chart as a table</summary>
  <div class="scroll" tabindex="0" role="group" aria-label="The chart, hour by hour">
  <table>
    <thead><tr>
      <th scope="col">From</th>
      % for charger in data.chargers:
      <th scope="col">{{charger.name if several else "Power"}}, kW</th>
      % end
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
        % for power_kw in row.chargers_kw:
        <td>{{quantity(power_kw)}}</td>
        % end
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
