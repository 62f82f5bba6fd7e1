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
<link rel="stylesheet" href="static/timeline.css">
% if get("extra"):
<link rel="stylesheet" href="static/{{extra}}.css">
<script src="static/{{extra}}.js" defer></script>
% end
% if is_live:
<script src="static/page.js" defer></script>
<noscript><meta http-equiv="refresh" content="60"></noscript>
% end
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
{{!base}}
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
