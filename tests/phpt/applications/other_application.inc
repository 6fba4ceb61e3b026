<?php

/** An application that is not WordPress, but has functions and globals of the same names. */

function get_post_meta($post_id, $key = '', $single = false)
{
    return "application meta $key of $post_id";
}

function get_metadata_raw($meta_type, $object_id, $meta_key = '', $single = false): string
{
    return "application raw meta of $meta_type $object_id";
}

function update_meta_cache($meta_type, $object_ids)
{
    yield from $object_ids;
}

function &wp_cache_get($key, $group = '', $force = false, &$found = null)
{
    static $value = 'application cache';
    $found = 'application flag';
    return $value;
}

function wp_cache_delete(): void
{
    echo "application delete\n";
}

function do_action($hook_name, ...$arg)
{
    echo "application action $hook_name ", json_encode(func_get_args()), ' ';
    echo json_encode(array_keys(get_defined_vars())), "\n";
}

$wpdb = new stdClass();
$wp_filter = 'not an array';

echo get_post_meta(7, 'color', true), "\n";
echo get_metadata_raw('post', 7), "\n";
echo implode(' ', iterator_to_array(update_meta_cache('post', [7, 8]))), "\n";
echo wp_cache_get(7, 'post_meta', false, $found), ", $found\n";
wp_cache_delete(7, 'post_meta');
do_action('updated_post_meta', 1, 7);
