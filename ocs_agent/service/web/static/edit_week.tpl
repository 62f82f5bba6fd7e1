<form data-spells="week">
  <div class="week">
    % for day, departs, time in controls.weekdays():
    <div>
      <label><input type="checkbox" name="day" value="{{day}}"{{" checked" if departs else ""}}>{{day}}</label>
      <input type="time" name="{{day}}" value="{{time}}" aria-label="Time on {{day}}">
    </div>
    % end
  </div>
  <p class="refusal" role="alert"></p>
  <div class="choices">
    <button class="main" name="usual_departure">Save</button>
    <button type="button" data-copies-monday>Tue to Fri as Monday</button>
  </div>
</form>
