% number, space, unit = fact.value.partition("\N{NO-BREAK SPACE}")
<dd class="value">{{number}}<span class="unit">{{space}}{{unit}}</span></dd>
% if fact.detail:
<dd class="detail">{{fact.detail}}</dd>
% end
