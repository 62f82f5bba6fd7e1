% in_all, charts = months.in_all, months.charts()
% sunny = months.has_sun and in_all.solar_kwh > 0
<section id="savings" class="card" aria-labelledby="savings-title">
<div>
  <h2 id="savings-title">{{"Energy" if in_all.cost is None else "Costs"}} and savings</h2>
  <p class="note">Savings are against charging at once.</p>
  % for period, bill, facts in months.lately():
  <h3 class="title"><span>{{period}}</span> <span>{{bill}}</span></h3>
    % include("facts", facts=facts)
  % end
</div>
<div>
  <div class="segments" role="radiogroup" aria-label="The chart shows">
    % for chart in charts:
    <label id="show-{{chart.style}}"><input type="radio" name="shown"{{" checked" if chart is charts[0] else ""}}>{{"Saved" if chart.style == "money" else chart.title.removesuffix(" saved")}}</label>
    % end
  </div>
  % for chart in charts:
  <div id="months-{{chart.style}}" class="months" role="img" aria-label="{{chart.summary()}}">
    <p class="legend" aria-hidden="true">
      <span><strong>{{chart.title}}</strong> {{chart.unit}}</span>
      % if any(bar.part for bar in chart.bars):
      <span class="key past">Grid</span><span class="key solar">Sun</span>
      % end
    </p>
    <svg aria-hidden="true">
      % width = 100 / len(chart.bars)
      % for number, bar in enumerate(chart.bars):
      <svg x="{{round(number * width, 2)}}%" width="{{round(width, 2)}}%">
        <rect x="14%" width="72%" y="{{bar.top}}%" height="{{bar.height}}%" rx="2"/>
        % if bar.part:
        <rect class="solar" x="14%" width="72%" y="{{round(chart.zero - bar.part, 1)}}%" height="{{bar.part}}%"/>
        % end
        <text x="50%" y="{{bar.top}}%" dy="-5">{{bar.label}}</text>
        <text class="tick" x="50%" y="100%" dy="16">{{f"{bar.month:%b}"}}</text>
      </svg>
      % end
      <line x2="100%" y1="{{chart.zero}}%" y2="{{chart.zero}}%"/>
    </svg>
  </div>
  % end
  <details id="months">
    <summary>Show every month and year</summary>
    <div class="scroll" tabindex="0" role="group" aria-label="Costs and savings by month and year">
    <table>
      <thead><tr>
        <th scope="col">When</th>
        <th scope="col">kWh</th>
        % if in_all.cost is not None:
        <th scope="col">Spent</th>
        % end
        % if sunny:
        <th scope="col" class="minor">Sun</th>
        % end
        <th scope="col">CO₂ saved</th>
        % if in_all.cost_saved is not None:
        <th scope="col">Money saved</th>
        % end
      </tr></thead>
      % for year, whole_year, its_months in months.years():
      <tbody class="year">
        % for label, totals in [(year, whole_year), *((f"{month:%B}", totals) for month, totals in its_months)]:
        <tr>
          <th scope="row">{{label}}</th>
          <td>{{quantity(totals.energy_kwh, digits=0)}}</td>
          % if in_all.cost is not None:
          <td>{{wording.money(totals.cost)}}</td>
          % end
          % if sunny:
          <td class="minor">{{share(totals.solar_kwh, totals.energy_kwh)}}</td>
          % end
          <td>{{mass(totals.co2_saved_g)}}</td>
          % if in_all.cost_saved is not None:
          <td>{{wording.money(totals.cost_saved)}}</td>
          % end
        </tr>
        % end
      </tbody>
      % end
    </table>
    </div>
  </details>
</div>
</section>
