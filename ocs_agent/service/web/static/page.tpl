<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta name="theme-color" content="#f2f5f3" media="(prefers-color-scheme: light)">
<meta name="theme-color" content="#0e1412" media="(prefers-color-scheme: dark)">
<title>{{title}} · ocs-agent</title>
<link rel="icon" href="static/icon.svg" type="image/svg+xml">
<link rel="apple-touch-icon" href="static/icon-192.png">
<link rel="manifest" href="manifest.json" crossorigin="use-credentials">
<link rel="stylesheet" href="static/page.css">
<link rel="stylesheet" href="static/controls.css">
<link rel="stylesheet" href="static/charts.css">
<script src="static/page.js" defer></script>
<noscript><meta http-equiv="refresh" content="60"></noscript>
</head>
<body>
<div id="unreachable" role="alert" hidden>
  <strong>The agent cannot be reached.</strong> What you see is out of date. Trying again…
</div>
<div id="page">
<header id="top">
  <h1><img src="static/icon.svg" alt="" width="28" height="28">ocs-agent</h1>
  % if snapshot:
  <p><time datetime="{{snapshot.now.isoformat(timespec='seconds')}}">{{wording.clock(snapshot.now)}}</time>, {{str(snapshot.zone).replace("_", " ")}}</p>
  % end
</header>
<main id="main">
% if not snapshot:
  <section id="starting" class="card">
    <h2 class="headline">Starting</h2>
    <p>The agent is connecting to your charger. This page fills in by itself.</p>
  </section>
% else:
  % if not healthy:
  <p id="stalled" class="notice problem" role="alert"><strong>The agent has stalled.</strong> It has decided nothing since {{wording.when(snapshot.now)}}. Check its log and restart it.</p>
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
  <nav id="chargers" aria-label="Chargers">
    % for number, card in enumerate(cards, 1):
    <a class="button" href="#charger-{{number}}">{{card["name"]}}</a>
    % end
  </nav>
  % end
  % for number, card in enumerate(cards, 1):
    % include("charger", key=f"charger-{number}", **card)
  % end
  % if snapshot.ignored_prices:
  <p id="prices" class="notice">{{snapshot.ignored_prices}}</p>
  % end
  <details id="assurance" class="card">
    <summary><h2>How sure is the plan?</h2></summary>
    % include("facts", facts=assurances)
  </details>
  % if months.totals:
    % include("savings")
  % end
  % include("history", charges=snapshot.charges)
% end
</main>
<footer id="bottom">
  % if snapshot and credits:
  <ul id="credits" aria-label="Data sources">
    % for credit, url in credits:
      % if url:
    <li><a href="{{url}}" target="_blank" rel="noopener noreferrer">{{credit}}</a></li>
      % else:
    <li>{{credit}}</li>
      % end
    % end
  </ul>
  % end
  <p>ocs-agent {{version}}</p>
</footer>
</div>
</body>
</html>
