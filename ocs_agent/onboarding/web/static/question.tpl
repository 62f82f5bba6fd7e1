<form id="question" class="card" novalidate>
  <p class="note">{{editor.topic.title}}{{f", step {conversation.answered + 1}" if prompt.fields else ""}}</p>
  % if prompt.title:
  <h2 class="headline">{{prompt.title}}</h2>
  % end
  % for text, stands_out in prompt.notes:
  <p class="{{'address' if text.startswith(('ws://', 'wss://')) else 'notice' if stands_out else 'told'}}">{{text if text.startswith("ws") else text[0].upper() + text[1:]}}</p>
  % end
  % for field in prompt.fields:
    % if len(field.options) > 9:
  <div class="field">
    <label for="{{field.name}}">{{field.label}}</label>
    <select id="{{field.name}}" name="{{field.name}}" data-live>
      % for key, label in field.options:
      <option value="{{key}}"{{!" selected" if key == field.value else ""}}>{{label}}</option>
      % end
    </select>
    % elif field.options:
  <div class="field" role="radiogroup" aria-labelledby="{{field.name}}-label">
    <p id="{{field.name}}-label">{{field.label}}</p>
    <div id="{{field.name}}" class="options" data-live>
      % for key, label in field.options:
      <label id="{{field.name}}-{{key}}"><input type="radio" name="{{field.name}}" value="{{key}}"{{!" checked" if key == field.value else ""}}><span>{{label}}</span></label>
      % end
    </div>
    % else:
  <div class="field">
    <label for="{{field.name}}">{{field.label}}{{!' <span class="tag">Locked</span>' if field.is_locked else ""}}</label>
    <input id="{{field.name}}" name="{{field.name}}" value="{{field.value}}" type="{{'password' if field.is_secret else 'text'}}" autocomplete="{{'new-password' if field.is_secret else 'off'}}" autocapitalize="off" spellcheck="false"{{!" disabled" if field.is_locked else ""}}>
    % end
    <p class="refusal" data-for="{{field.name}}" role="alert"></p>
  </div>
  % end
  % if prompt.failure:
  <p class="notice problem" role="alert"><strong>Nothing was saved.</strong> {{prompt.failure}}</p>
  % elif not prompt.fields:
  <p class="busy" role="status">{{prompt.waiting or "One moment"}}…</p>
  % end
  <p class="refusal" data-for="" role="alert"></p>
  <div class="buttons">
    % if prompt.fields:
    <button class="main" value="answer {{prompt.key}}">Next</button>
    % elif prompt.waiting:
    <button value="answer {{prompt.key}}">Skip</button>
    % end
    % if conversation.answered:
    <button value="back">Back</button>
    % end
    <button value="cancel">Cancel</button>
  </div>
</form>
