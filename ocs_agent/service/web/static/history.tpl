<section id="history" class="card" aria-labelledby="history-title">
  <div class="title">
    <h2 id="history-title">Past charges</h2>
    % if charges:
    <a id="export" class="button" href="charges.csv" download>Download CSV</a>
    % end
  </div>
  % if not charges:
  <p class="note">None yet. A charge appears here, with what it saved, once the car is unplugged.</p>
  % else:
    % columns = {
    %   "several": len({charge.charger for charge in charges}) > 1 or len(cards) > 1,
    %   "sunny": snapshot.has_sun and any(charge.solar_kwh > 0 for charge in charges),
    %   "priced": any(charge.cost is not None for charge in charges),
    % }
  <p class="note">Tap a day for its timeline.{{" “The best” is the least CO₂ that perfect hindsight could have reached." if any(map(against_hindsight, charges)) else ""}}</p>
    % include("charges", listed=charges[:5], **columns)
    % if charges[5:]:
  <details id="earlier">
    <summary>Show {{len(charges[5:])}} more</summary>
      % include("charges", listed=charges[5:], **columns)
  </details>
    % end
  % end
</section>
