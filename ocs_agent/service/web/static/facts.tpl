<dl class="facts">
  % for fact in facts:
  <div>
    <dt>{{fact.label}}</dt>
    % include("value", fact=fact)
  </div>
  % end
</dl>
