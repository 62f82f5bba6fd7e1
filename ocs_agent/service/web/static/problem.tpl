<p class="notice problem"><strong>Problem:</strong> {{problem}}{{!' <a href="check">Open the check</a>' if companion and "ocs-agent check" in problem else ""}}</p>
