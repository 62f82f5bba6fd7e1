<section id="diagnostics" class="card" aria-labelledby="diagnostics-title">
  <div class="title">
    <h2 id="diagnostics-title">Something wrong?</h2>
    <a class="button" href="diagnostics.zip" download>Download diagnostics</a>
  </div>
  <p class="note">The file lets a maintainer replay the last three days. It has no passwords, card numbers or exact position, but <strong>it shows when you were home</strong>. Send it only to someone you trust.</p>
</section>
