<?php
define('DB_NAME', 'wordpress');
define('DB_USER', getenv('USER'));
define('DB_PASSWORD', '');
define('DB_HOST', 'localhost:' . dirname(__DIR__) . '/db.sock');
define('DB_CHARSET', 'utf8mb4');
define('WP_HOME', 'http://127.0.0.1:' . ($_SERVER['SERVER_PORT'] ?? 80));
define('WP_SITEURL', WP_HOME);
// Allows application passwords without TLS.
define('WP_ENVIRONMENT_TYPE', 'local');

// The site sends no request and no mail of its own.
define('DISABLE_WP_CRON', true);
define('AUTOMATIC_UPDATER_DISABLED', true);
$wp_filter['pre_http_request'][10][] = ['function' => fn() => new WP_Error('offline'), 'accepted_args' => 0];
function wp_mail() { return true; }

$table_prefix = 'wp_';
require_once ABSPATH . 'wp-settings.php';
