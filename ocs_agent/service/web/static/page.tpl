% rebase("frame", is_live=True)
% if not snapshot:
  <section id="starting" class="card">
    <h2 class="headline">Starting</h2>
    <p>The agent is connecting to your charger. This page fills in by itself.</p>
  </section>
% else:
  % if not healthy:
  <p id="stalled" class="notice problem" role="alert"><strong>The agent has stalled.</strong> It has decided nothing since {{wording.when(snapshot.now)}}. Check its log and restart it.</p>
  % end
  % for notice in companion.notices if companion else ():
  <p class="notice">{{notice}} <a href="check">See the fix</a></p>
  % end
  % if power:
  <dl id="power" role="group" aria-label="Power at this moment">
    % for style, fact, flows in power:
    <div class="{{style}}{{'' if flows else ' idle'}}">
      <dt>{{fact.label}}</dt>
      % include("value", fact=fact)
    </div>
    % end
  </dl>
  % end
  % if len(cards) > 1:
  <nav id="chargers" class="card" aria-label="Chargers">
    % for number, card in enumerate(cards, 1):
    <a class="{{card.style}}" href="#charger-{{number}}">
      <strong>{{card.charger.name}}</strong>
      <span class="status">{{card.status}}</span>
      <span class="gist">{{card.gist}}
        % if card.is_short:
        <strong class="short">{{quantity(card.state.shortfall_kwh, "kWh")}} short</strong>
        % elif set(card.state.problems) - set(shared_problems):
        <strong class="short">Problem</strong>
        % end
      </span>
    </a>
    % end
  </nav>
  <div id="problems" aria-live="polite">
    % for problem in shared_problems:
      % include("problem", problem=problem)
    % end
  </div>
  % end
  <div id="cards" class="{{'several' if len(cards) > 1 else 'one'}}">
  % for number, card in enumerate(cards, 1):
    % include("charger", key=f"charger-{number}", card=card, state=card.state, name=card.charger.name)
  % end
  </div>
  % if len(cards) > 1:
  <section id="shared" class="card" aria-label="The plans and the grid">
    % include("facts", facts=cards[0].supply_facts(with_share=False))
    % include("chart", data=chart.data)
  </section>
  % end
  % if companion:
  <nav id="more" aria-label="More pages">
    <a class="button" href="check">Check the devices</a>
    % if companion.has_settings_page:
    <a class="button" href="setup">Settings</a>
    % end
  </nav>
  % end
  % if snapshot.ignored_prices:
  <p id="prices" class="notice">{{snapshot.ignored_prices}}</p>
  % end
  <section id="record" class="card" aria-labelledby="record-title">
    <h2 id="record-title">How well has it planned?</h2>
    % include("facts", facts=record)
  </section>
  % if months.totals:
    % include("savings")
  % end
  % include("history", charges=snapshot.charges)
  % if has_diagnostics:
    % include("diagnostics")
  % end
% end
