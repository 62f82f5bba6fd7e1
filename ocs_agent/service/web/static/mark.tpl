% if data.start <= moment <= data.end:
  % x = chart.x(moment)
  % leftward = x > (15 if style == "now" else 50)
<g class="{{style}}">
  <line x1="{{x}}%" x2="{{x}}%" y1="{{y - 11}}" y2="100%"/>
  <text x="{{x}}%" y="{{y}}" dx="{{-5 if leftward else 5}}" text-anchor="{{'end' if leftward else 'start'}}">{{label}}</text>
</g>
% end
