<?php session_start(); ?><!doctype html><?= htmlspecialchars($_SESSION['user'] ?? '') ?>
