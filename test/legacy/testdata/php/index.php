<?php ob_start('ob_gzhandler'); session_start(); ?>
<!doctype html>
<?php if (!isset($_SESSION['user'])): ?>
<form method="post" action="login.php">Who are you? <input name="user"> <button>Sign in</button></form>
<?php else: ?>
<p>Signed in as <?= htmlspecialchars($_SESSION['user']) ?>.
<a id="gallery" href="gallery.php">Gallery</a> <a id="logout" href="/logout.php">Sign out</a>
<?php endif ?>
