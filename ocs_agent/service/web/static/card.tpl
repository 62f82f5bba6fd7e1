<form id="{{form_id}}" class="rfid">
  <div>
    <p><strong>{{controls.card_name(rfid)}}</strong> <small>{{controls.card_note(rfid)}}</small></p>
    % if rfid.changeable:
      % verb = "Remove" if rfid.accepted else "Accept"
    <button class="{{'' if rfid.accepted else 'main'}}" name="{{verb.lower()}}_card" value="{{rfid.id}}" aria-label="{{verb}}: {{controls.card_name(rfid)}}">{{verb}}</button>
    % end
  </div>
  <p class="refusal" role="alert"></p>
</form>
