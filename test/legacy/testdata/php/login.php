<?php
session_start();
session_regenerate_id(true);
$_SESSION['user'] = $_POST['user'];
header('Location: index.php');
