<?php
// Debian's Adminer, told to take a password for SQLite, which has none of its own.
function adminer_object() {
    return new class extends Adminer {
        function credentials() { return ['', '', '']; }
        function login($login, $password) { return $password === 'open sesame'; }
    };
}
require '/usr/share/adminer/adminer.php';
