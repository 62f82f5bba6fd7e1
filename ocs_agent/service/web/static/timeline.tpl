% rebase("frame", is_live=story.charge is None)
% charge = story.charge
<p><a class="button" href="{{'./?view' if view_only else './'}}">Back to the page</a></p>
<section id="story" class="card" aria-labelledby="story-title">
  <div class="title">
    % if story.plugged_in:
    <h2 id="story-title">{{"Plugged in" if charge else "This charge, since"}} {{wording.when(story.plugged_in)}}</h2>
    % else:
    <h2 id="story-title">The last day</h2>
    % end
    <p class="name">{{story.charger}}{{f", {car_name(charge.car)}" if charge and charge.car else ""}}</p>
  </div>
  % if charge:
  <p class="note">{{quantity(charge.energy_kwh)}} of {{quantity(charge.goal_kwh, "kWh")}}{{"" if charge.cost is None else f" for {wording.money(charge.cost)}"}}, with {{mass(charge.co2_g)}} of CO₂. Unplugged {{wording.when(charge.unplugged)}}; due {{wording.when(charge.departure)}}.</p>
    % if charge.shortfall_kwh >= least_shortfall_kwh:
  <p class="notice problem"><strong>{{quantity(charge.shortfall_kwh, "kWh")}} short.</strong> {{charge.cause or ""}}</p>
    % end
  % end
  % if not story.entries:
  <p id="nothing" class="note">Nothing is on record{{". A timeline is kept for 400 days, and older releases made none" if charge else " yet"}}.</p>
  % end
  % for day, entries in story.days():
  <h3>{{sentence(day)}}</h3>
  <ol class="entries">
    % for entry in entries:
    <li class="is-{{entry.kind}}">
      <time datetime="{{entry.time.isoformat(timespec='seconds')}}">{{wording.clock(entry.time)}}</time>
      <p>{{entry.text}} <small>{{story.duration(entry)}}</small></p>
    </li>
    % end
  </ol>
  % end
</section>
% if has_diagnostics:
  % include("diagnostics")
% end
