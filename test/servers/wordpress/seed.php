<?php
// Installs the site in $argv[1]. The API takes the user admin with the application password "testonly".
define('WP_INSTALLING', true);
$_SERVER['HTTP_HOST'] = '127.0.0.1';
// Leaves out the sample posts.
function wp_install_defaults() { wp_insert_term('Uncategorized', 'category'); }
require "$argv[1]/wp-load.php";
require ABSPATH . 'wp-admin/includes/upgrade.php';

wp_install('Test', 'admin', 'admin@example.test', false, '', wp_generate_password());
update_option('timezone_string', 'Europe/Oslo');
$wp_rewrite->set_permalink_structure('/%postname%/');
flush_rewrite_rules(false);
WP_Application_Passwords::create_new_application_password(1, ['name' => 'test']);
$passwords = WP_Application_Passwords::get_user_application_passwords(1);
$passwords[0]['password'] = wp_hash_password('testonly');
update_user_meta(1, '_application_passwords', $passwords);

// Users 2 to 4, tags 2 to 6, and posts 1 to 120, one a day. The last is a draft.
foreach (range(1, 3) as $n) {
    $users[] = wp_insert_user([
        'user_login' => "writer$n",
        'user_pass' => wp_generate_password(),
        'user_email' => "writer$n@example.test",
        'role' => 'author',
    ]);
}
foreach (range(1, 5) as $n) $tags[] = wp_insert_term("Tag $n", 'post_tag')['term_id'];
foreach (range(1, 120) as $n) {
    wp_insert_post([
        'post_title' => "Post $n",
        'post_content' => "Body $n",
        'post_status' => $n < 120 ? 'publish' : 'draft',
        'post_author' => $users[$n % 3],
        'post_date' => gmdate('Y-m-d 12:00:00', gmmktime(0, 0, 0, 1, $n, 2020)),
        'tags_input' => [$tags[$n % 5], $tags[($n + 1) % 5]],
    ]);
}
foreach ([1, 1, 2] as $post) {
    wp_insert_comment(['comment_post_ID' => $post, 'comment_content' => "On $post", 'comment_approved' => 1]);
}
