% set_where = "on the add-on's Configuration tab, or by Home Assistant" if editor.add_on else "in the environment"
% if problem or not stored.settings:
<form id="wrong" class="card">
  <h2 class="headline">{{"The agent is not running" if place == "add-on" else "The settings are not complete" if stored.lacks_essentials else "Something is wrong in the settings"}}</h2>
  % if problem:
  <p class="notice problem">{{problem[0].upper() + problem[1:]}}.</p>
  % end
  % for each in stored.problems:
    % if each.startswith("line "):
  <div class="notice problem"><p>{{each}}</p><button value="drop {{each}}">Remove this line</button></div>
    % elif not stored.lacks_essentials:
  <p class="notice problem">{{each}}</p>
    % end
  % end
  <p class="refusal" data-for="" role="alert"></p>
  <div class="buttons">
    % if stored.lacks_essentials:
    <button class="main" value="begin first">Answer the questions</button>
    % end
    % if place == "add-on":
    <button value="leave">Try again</button>
    % end
  </div>
</form>
% else:
<form id="check" class="card">
  % if place == "add-on" and not editor.saves:
  <p class="notice problem">The agent has ended at its start, although these settings look sound. The add-on's Log tab says why.</p>
  % end
  <div class="title">
    <h2>Check</h2>
    <div class="buttons">
      % if place == "agent":
      <a class="button main" href="./">See the plan</a>
      % else:
      <button value="check">{{"Check again" if findings else "Check now"}}</button>
      <button class="main" value="leave">{{"Finish" if place == "command" else "Start the agent"}}</button>
      % end
    </div>
  </div>
  % include("findings")
  <p class="refusal" data-for="" role="alert"></p>
  % if place == "command":
  <p class="note">The settings are in {{editor.file.path}}. An agent that is running takes them when you restart it.</p>
  % end
</form>
% end
% if not stored.lacks_essentials:
  % for heading, group in editor.topics().items():
<form class="card topics">
  <h2>{{heading}}</h2>
    % for each in group:
  <div class="topic" role="group" aria-label="{{each.topic.title}}">
    <div>
      <strong>{{each.topic.title}}</strong>
      <p class="note">
        % for row in each.rows:
        <span class="setting">{{row.name.replace("_", " ")}} <b>{{hidden if row.value is None else row.value}}</b>{{" (locked)" if row.is_locked and not each.is_locked else ""}}</span>
        % end
        {{"" if each.rows else each.topic.purpose or "As usual."}}
      </p>
    </div>
      % if each.is_locked:
    <span class="tag" title="It is set {{set_where}}.">Locked</span>
      % else:
        % if each.rows and each.topic.removes:
    <button value="remove {{each.topic.key}}" data-confirm="Remove this: {{each.topic.title}}?">Remove</button>
        % end
    <button value="begin {{each.topic.key}}">{{"Add" if each.topic.removes and not each.rows else "Change"}}</button>
      % end
  </div>
    % end
  <p class="refusal" data-for="" role="alert"></p>
</form>
  % end
% end
% if stored.settings and stored.settings.ha_token:
<form id="blueprints" class="card">
  <div class="title">
    <h2>Blueprints</h2>
    <button value="blueprints">Install the blueprints</button>
  </div>
  <p class="note">Automations for Home Assistant: hand the charger back, hold a home battery, take the departure from a calendar, and tell your phone. Earlier copies are replaced.</p>
  <p class="refusal" data-for="" role="status"></p>
</form>
% end
<form id="all" class="card">
  <details{{!" open" if stored.problems and not stored.lacks_essentials else ""}}>
    <summary>All settings</summary>
    <p class="note">Empty a field to remove its setting. What is locked is set {{set_where}}, and wins over this page.</p>
    % for row in editor.rows():
    <div class="pair">
      <label for="{{row.variable}}">{{row.variable}}{{!' <span class="tag">Locked</span>' if row.is_locked else ""}}</label>
      <input id="{{row.variable}}" name="{{row.variable}}" value="{{row.value or ''}}" placeholder="{{'' if row.value else 'Stored' if row.is_locked else 'Stored. Type to replace it.'}}" {{!'type="password" autocomplete="new-password"' if row.value is None else 'autocomplete="off"'}} autocapitalize="off" spellcheck="false"{{!" disabled" if row.is_locked else ""}}>
      % if row.value is None and not row.is_locked:
      <label class="remove"><input type="checkbox" name="remove {{row.variable}}">Remove it</label>
      % end
    </div>
    % end
    % for number in range(new_rows):
    <div class="pair">
      <input name="name{{number}}" list="known" placeholder="Another setting" aria-label="Name of new setting {{number + 1}}" autocomplete="off" spellcheck="false">
      <input name="value{{number}}" placeholder="Its value" aria-label="Value of new setting {{number + 1}}" autocomplete="off" autocapitalize="off" spellcheck="false">
    </div>
    % end
    <datalist id="known">
      % for name in known:
      <option value="{{name}}"></option>
      % end
    </datalist>
    <p class="refusal" data-for="" role="alert"></p>
    <div class="buttons"><button class="main" value="edit">Save</button></div>
  </details>
</form>
