<ul id="findings" data-live>
  % for finding in findings:
  <li class="{{verdicts[finding.verdict].lower()}}">
    <span class="verdict">{{verdicts[finding.verdict]}}</span>
    <strong>{{finding.subject}}</strong>
    % if finding.age_s is not None:
    <span class="age">{{age(finding.age_s)}}</span>
    % end
    <p>{{finding.text}}</p>
    % if finding.fix:
    <p class="fix"><strong>Fix:</strong> {{finding.fix}}</p>
    % end
  </li>
  % end
</ul>
