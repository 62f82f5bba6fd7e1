% rebase("frame", is_live=False, extra="setup")
<noscript><p class="notice problem">This page needs JavaScript.</p></noscript>
<div id="step" data-step="{{step}}" data-leaving="{{place if is_leaving else ''}}">
% if is_leaving and place == "command":
  <section class="card">
    <h2 class="headline">Done</h2>
    <p>The terminal shows the commands that start the agent. You can close this page.</p>
  </section>
% elif is_leaving:
  <section class="card">
    <h2 class="headline">Starting the agent</h2>
    <p class="busy" role="status">A charge under way carries on. This page comes back by itself, with the check.</p>
  </section>
% elif prompt:
  % include("question")
% else:
  % include("overview")
% end
</div>
