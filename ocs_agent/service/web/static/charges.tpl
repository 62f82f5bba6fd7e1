<table class="charges">
  <thead><tr>
    <th scope="col">Plugged in</th>
    <th scope="col">Energy</th>
    % if sunny:
    <th scope="col" class="minor">Sun</th>
    % end
    <th scope="col" class="minor">CO₂</th>
    <th scope="col" class="wide">CO₂ saved</th>
    % if priced:
    <th scope="col" class="minor">Cost</th>
    <th scope="col">Money saved</th>
    % end
  </tr></thead>
  <tbody>
  % for charge in listed:
    % totals = Totals.of(charge)
    <tr>
      <th scope="row">{{wording.day(charge.plugged_in)}} <small>{{wording.clock(charge.plugged_in)}}{{f", {charge.charger}" if several else ""}}</small></th>
      <td>{{quantity(charge.energy_kwh, "kWh")}}
        % if was_unplugged_early(charge, snapshot.max_kw):
        <small>unplugged early</small>
        % elif charge.shortfall_kwh >= least_shortfall_kwh:
        <small class="short">{{quantity(charge.shortfall_kwh, "kWh")}} short</small>
        % end
      </td>
      % if sunny:
      <td class="minor">{{share(charge.solar_kwh, charge.energy_kwh)}}</td>
      % end
      <td class="minor">{{mass(charge.co2_g)}}</td>
      <td>{{mass(totals.co2_saved_g)}} <small>{{against_hindsight(charge)}}</small></td>
      % if priced:
      <td class="minor">{{wording.money(charge.cost)}}</td>
      <td>{{wording.money(totals.cost_saved)}}</td>
      % end
    </tr>
  % end
  </tbody>
</table>
