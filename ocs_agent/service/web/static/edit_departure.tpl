<form data-spells="departure">
  <div class="fields">
    <label>Day
      <select name="day">
        % for day in controls.days():
        <option id="{{key}}-{{day.value}}" value="{{day.value}}"{{" selected" if day.value == controls.departure_day else ""}}>{{day.label}}</option>
        % end
      </select>
    </label>
    <label>Time <input name="time" type="time" value="{{wording.clock(state.departure)}}" required></label>
    <button class="main" name="departure">Set</button>
  </div>
  <p class="refusal" role="alert"></p>
  <div class="choices">
    % for choice in controls.other_departures():
    <button name="departure" value="{{choice.value}}">{{choice.label}}</button>
    % end
    % if controls.departs_once:
    <button name="departure" value="usual">Back to the usual time</button>
    % end
  </div>
</form>
