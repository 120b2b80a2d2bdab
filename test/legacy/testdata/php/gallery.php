<!doctype html>
<a id="home" href="index.php">Home</a>
<?php for ($i = 0; $i < 12; $i++): ?><iframe src="part.php?n=<?= $i ?>"></iframe><?php endfor ?>
