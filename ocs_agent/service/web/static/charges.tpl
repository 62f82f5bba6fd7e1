<table class="charges">
  <thead><tr>
    <th scope="col">Plugged in</th>
    <th scope="col">Energy</th>
    % if sunny:
    <th scope="col" class="minor">Sun</th>
    % end
    % if priced:
    <th scope="col">Cost</th>
    % end
    <th scope="col" class="minor">CO₂</th>
    <th scope="col" class="wide">CO₂ saved</th>
  </tr></thead>
  % for charge in listed:
    % totals, early = Totals.of(charge), was_unplugged_early(charge, snapshot.max_kw)
    % labels = [wording.clock(charge.plugged_in), several and charge.charger, charge.car and car_name(charge.car)]
  <tbody>
    <tr>
      <th scope="row"><a href="{{story_link(charge.charger, charge.plugged_in)}}">{{sentence(wording.day(charge.plugged_in))}} <small>{{", ".join(filter(None, labels))}}</small></a></th>
      <td>{{quantity(charge.energy_kwh, "kWh")}}
        % if early:
        <small>unplugged early</small>
        % elif charge.shortfall_kwh >= least_shortfall_kwh:
        <small class="short">{{quantity(charge.shortfall_kwh, "kWh")}} short</small>
        % end
      </td>
      % if sunny:
      <td class="minor">{{share(charge.solar_kwh, charge.energy_kwh)}}</td>
      % end
      % if priced:
      <td>{{wording.money(charge.cost)}} <small>{{"" if totals.cost_saved is None else f"{wording.money(totals.cost_saved)} saved"}}</small></td>
      % end
      <td class="minor">{{mass(charge.co2_g)}}</td>
      <td>{{mass(totals.co2_saved_g)}} <small>{{against_hindsight(charge)}}</small></td>
    </tr>
    % if charge.cause:
    <tr class="cause"><td colspan="{{3 + priced}}" class="{{'' if early else 'short'}}">{{charge.cause}}</td></tr>
    % end
  </tbody>
  % end
</table>
