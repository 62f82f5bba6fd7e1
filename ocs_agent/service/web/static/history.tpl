<section id="history" class="card" aria-labelledby="history-title">
  <div class="title">
    <h2 id="history-title">Past charges</h2>
    % if charges:
    <a id="export" class="button" href="charges.csv" download>Download all as CSV</a>
    % end
  </div>
  % if not charges:
  <p class="note">None yet. A charge appears here, with what it saved, once the car is unplugged.</p>
  % else:
  % several = len({charge.charger for charge in charges}) > 1 or len(cards) > 1
  % sunny = any(charge.solar_kwh > 0 for charge in charges)
  % priced = any(charge.cost is not None for charge in charges)
  <p class="note">The last {{"charge" if len(charges) == 1 else f"{len(charges)} charges"}}. Savings are against charging at full power from plug-in.</p>
  % include("facts", facts=totals)
  <div id="charges" class="scroll" tabindex="0" role="group" aria-label="Past charges, newest first">
  <table>
    <thead><tr>
      <th scope="col">Plugged in</th>
      <th scope="col">Energy</th>
      % if sunny:
      <th scope="col" class="minor">Sun</th>
      % end
      <th scope="col" class="minor">CO₂</th>
      <th scope="col">CO₂ saved</th>
      % if priced:
      <th scope="col" class="minor">Cost</th>
      <th scope="col">Money saved</th>
      % end
    </tr></thead>
    <tbody>
    % for charge in charges:
      <tr>
        <th scope="row">{{wording.when(charge.plugged_in)}}
          % if several:
          <small>{{charge.charger}}</small>
          % end
        </th>
        <td>{{quantity(charge.energy_kwh, "kWh")}}
          % if charge.shortfall_kwh >= 0.05:
          <small class="short">{{quantity(charge.shortfall_kwh, "kWh")}} short</small>
          % end
        </td>
        % if sunny:
        <td class="minor">{{share(charge.solar_kwh, charge.energy_kwh)}}</td>
        % end
        <td class="minor">{{mass(charge.co2_g)}}</td>
        <td>{{mass(co2_saved_g(charge))}}</td>
        % if priced:
        <td class="minor">{{wording.money(charge.cost)}}</td>
        <td>{{wording.money(cost_saved(charge))}}</td>
        % end
      </tr>
    % end
    </tbody>
  </table>
  </div>
  % end
</section>
