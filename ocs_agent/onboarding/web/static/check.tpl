% rebase("frame", is_live=False, extra="setup")
<div id="step" data-step="check">
  <section class="card" aria-labelledby="check-title">
    <div class="title">
      <h2 id="check-title">Check</h2>
      <p class="buttons">
        % if has_settings:
        <a class="button" href="setup">Settings</a>
        % end
        <a class="button" href="./">Back to the plan</a>
      </p>
    </div>
    % include("findings")
  </section>
</div>
