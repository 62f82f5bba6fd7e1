% for goal in goals:
<form id="{{key}}-{{goal.command}}" data-spells="amount">
  <label for="{{key}}-{{goal.command}}-amount">{{goal.label}}, in {{goal.unit}}</label>
  <div class="fields">
    <input id="{{key}}-{{goal.command}}-amount" name="amount" inputmode="decimal" autocomplete="off" value="{{plain(goal.in_force)}}">
    <button class="main" name="{{goal.command}}_once">{{sentence(this_charge)}}</button>
    <button name="{{goal.command}}">Always</button>
  </div>
  <p class="refusal" role="alert"></p>
  <p id="{{key}}-{{goal.command}}-quick" class="note">Or pick one for {{"this" if state.connected else "the next"}} charge</p>
  <div class="choices" role="group" aria-labelledby="{{key}}-{{goal.command}}-quick">
    % for amount in goal.offered:
    <button name="{{goal.command}}_once" value="{{amount}}">{{goal.written(amount)}}</button>
    % end
    % if goal.once is not None:
    <button name="{{goal.command}}_once" value="usual">Back to the usual {{goal.written(goal.lasting)}}</button>
    % end
  </div>
</form>
% end
