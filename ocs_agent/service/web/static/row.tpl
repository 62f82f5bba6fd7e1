<span class="label">{{label}}</span>
% if mark:
<span class="tag">{{mark}}</span>
% end
<strong>{{value}}</strong>
